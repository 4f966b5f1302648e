// Building and updating the page. Text only ever becomes text nodes, never markup.

/** @type {(id: string) => any} The type checker cannot know which kind of element an id names. */
export const $ = (id) => document.getElementById(id);

/** @type {(event: Event) => any} The element at which an event happened. */
export const targetOf = (event) => event.target;

/** An element with properties and children. Keys with a hyphen, and `role`, are attributes. */
export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [key, value] of Object.entries(properties)) {
    if (key.includes("-") || key === "role") element.setAttribute(key, value);
    else element[key] = value;
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setData(element, key, value) {
  if (element.dataset[key] !== String(value)) element.dataset[key] = value;
}

export function setBar(bar, fraction) {
  bar.firstElementChild.style.transform = `scaleX(${Math.min(Math.max(fraction, 0), 1)})`;
}

const seen = new WeakMap();

/** Whether `data` differs from what was last given for this element. */
export function changed(element, data) {
  const key = JSON.stringify(data);
  if (seen.get(element) === key) return false;
  seen.set(element, key);
  return true;
}

/**
 * Rebuild an element only when its data change, so that clicks and focus survive.
 * @type {<const Data>(element: any, data: Data, build: (data: Data) => any) => void}
 */
export function render(element, data, build) {
  if (changed(element, data)) element.replaceChildren(...present([build(data)]));
}
