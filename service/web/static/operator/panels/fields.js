// Form fields that write into a plain object. A field that is left empty removes its key.

import { h } from "../../shared/dom.js";

function put(object, key, value) {
  if (value === "" || value === undefined || Number.isNaN(value)) delete object[key];
  else object[key] = value;
}

export function textInput(object, key, properties = {}) {
  const oninput = ({ target }) => put(object, key, target.value.trim());
  const value = object[key] ?? "";
  return h("input", { name: key, value, autocomplete: "off", oninput, ...properties });
}

export function numberInput(object, key, properties = {}) {
  const oninput = ({ target }) => put(object, key, target.valueAsNumber);
  return textInput(object, key, { type: "number", step: "any", oninput, ...properties });
}

/** `choices` are pairs of a value and its words. A value that is not among them is added. */
export function selectInput(object, key, choices, then = (_value) => {}) {
  const now = object[key] ?? "";
  const all = now === "" || choices.some(([value]) => value === now) ? choices : [[now, now], ...choices];
  const onchange = ({ target }) => {
    put(object, key, all[target.selectedIndex][0]);
    then(object[key]);
  };
  const options = all.map(([value, words]) => h("option", { value, selected: value === now }, String(words)));
  return h("select", { name: key, onchange }, options);
}

export function checkField(words, object, key, then = () => {}) {
  const onchange = ({ target }) => {
    put(object, key, target.checked || undefined);
    then();
  };
  const box = h("input", { type: "checkbox", name: key, checked: Boolean(object[key]), onchange });
  return h("label", { className: "check wide" }, box, words);
}

export const labelled = (words, input, className = "") => h("label", { className }, words, input);

/** Build a form's contents anew, and give the focus back to the control in the same place. */
export function rebuild(box, children) {
  const controls = () => [...box.querySelectorAll("input, select, button")];
  const [focused, scrolled] = [controls().indexOf(document.activeElement), box.scrollTop];
  box.replaceChildren(...children.flat(Infinity).filter(Boolean));
  box.scrollTop = scrolled;
  controls()[focused]?.focus({ preventScroll: true });
}
