// The form for the participant's target. A value that is refused stays in it until it is mended.

import { $, changed, h, render, setText } from "../../shared/dom.js";
import { styleOf } from "../../shared/muscles.js";
import { noteName } from "../../shared/pitch.js";
import { command, mainStream, service, watch } from "../service.js";

/** `levels` and `widest` are the limits of `service/live/console/feedback.py`. */
export const SIGNALS = {
  ct: { unit: "CT", digits: 2, levels: [0, 2], widest: 0.5, start: { level: 0.4, tolerance: 0.1, glide_to: 0.7 } },
  f0: { unit: "Hz", digits: 0, levels: [60, 2000], widest: 200, start: { level: 180, tolerance: 15, glide_to: 300 } },
  spl: { unit: "dB", digits: 1, levels: [0, 140], widest: 20, start: { level: 75, tolerance: 3, glide_to: 85 } },
  rate: { unit: "/s", digits: 1, levels: [0, 60], widest: 20, start: { level: 18, tolerance: 4, glide_to: 26 } },
};
const NUMBERS = ["level", "tolerance", "glide_to", "glide_s", "smoothing_s", "round_s"];
const LEVEL_NAMES = { band: "Centre", glide: "From", ceiling: "Ceiling" };
const UNCHANGED = "The last target stays, and no round starts.";

const form = $("target");
const fields = form.elements;
const labelOf = (name) => fields[name].closest("label");

let unanswered = 0;

/** Show the fields that the chosen signal and task need, with their names and limits. */
function arrange() {
  const [signal, mode] = [fields.signal.value, fields.mode.value];
  const shown = { unit: signal === "rate", tolerance: mode !== "ceiling", glide_to: mode === "glide", glide_s: mode === "glide" };
  for (const name of ["mode", "unit", ...NUMBERS]) labelOf(name).hidden = !signal || shown[name] === false;
  if (!signal) return;
  const { unit, levels, widest } = SIGNALS[signal];
  for (const name of ["level", "glide_to"]) [fields[name].min, fields[name].max] = levels;
  fields.tolerance.max = widest;
  const note = (name) => (signal === "f0" && fields[name].validity.valid ? `, ${noteName(fields[name].valueAsNumber)}` : "");
  setText($("level-name"), `${LEVEL_NAMES[mode]} (${unit})${note("level")}`);
  setText($("tolerance-name"), `± (${unit})`);
  setText($("glide_to-name"), `To (${unit})${note("glide_to")}`);
}

const isValid = (name) => fields[name].validity.valid && !(name === "tolerance" && fields[name].valueAsNumber === 0);

function typedTarget() {
  const signal = fields.signal.value;
  if (!signal) return null;
  const unit = signal === "rate" && fields.unit.value ? Number(fields.unit.value) : null;
  const numbers = NUMBERS.filter(isValid).map((name) => [name, fields[name].valueAsNumber]);
  return { signal, unit, mode: fields.mode.value, ...Object.fromEntries(numbers) };
}

/** Mark these fields as wrong, and say what the first one takes. */
function showFaults(names) {
  for (const name of NUMBERS) fields[name].setAttribute("aria-invalid", names.includes(name));
  const [name] = names;
  if (!name) return setText($("target-error"), "");
  const { min, max } = fields[name];
  const range = name === "tolerance" ? `above 0, up to ${max}` : `from ${min} to ${max}`;
  setText($("target-error"), `“${labelOf(name).textContent}” takes a number ${range}. ${UNCHANGED}`);
}

/** Put the form's target to use. True if it is now the one that the participant has. */
export async function applyTarget() {
  arrange();
  const faults = NUMBERS.filter((name) => !labelOf(name).hidden && !isValid(name));
  showFaults(faults);
  if (faults.length) return false;
  unanswered++;
  const accepted = await command("PUT", "/api/feedback/target", { target: typedTarget() });
  unanswered--;
  // The form may have been typed in since, so it is not filled with its own target again.
  if (accepted) changed(form, service.status.console.feedback.target);
  else setText($("target-error"), `This target was not taken. ${UNCHANGED}`);
  return accepted;
}

function chooseSignal(signal) {
  fields.signal.value = signal;
  for (const [name, value] of Object.entries(SIGNALS[signal]?.start ?? {})) fields[name].value = value;
  return applyTarget();
}

/** Show the participant their CT against a band, unless they already have a CT target. */
export async function startFeedback() {
  if (service.status.console.feedback.target?.signal === "ct") return true;
  form.reset();
  return chooseSignal("ct");
}

form.onsubmit = (event) => event.preventDefault();
form.onchange = ({ target: field }) => (field === fields.signal ? chooseSignal(field.value) : applyTarget());
$("sound").onchange = ({ target }) => command("PATCH", "/api/participant", { sound: target.checked });

/**
 * Show a target of the service's, leaving the field `spared` alone.
 * @param {Api.Target} target
 */
function fill(target, spared) {
  fields.signal.value = target?.signal ?? "";
  for (const name of ["mode", "unit", ...NUMBERS])
    if (target?.[name] != null && fields[name] !== spared) fields[name].value = target[name];
  arrange();
  showFaults([]);
}

/**
 * @param {Api.Status} status
 * @param {Api.Target} target
 */
function offerSignals(status, target) {
  const units = status.units.filter((unit) => !unit.dropped || unit.id === target?.unit).map((unit) => [unit.id, styleOf(unit).title]);
  render(fields.unit, units, () =>
    units.map(([id, muscle]) => h("option", { value: id, selected: id === target?.unit }, `Unit ${id} (${muscle})`)),
  );
  const hears = Boolean(mainStream(status, "audio"));
  const offered = { "": true, ct: Boolean(status.ct_source), f0: hears, spl: hears, rate: units.length > 0 };
  for (const option of fields.signal.options) option.disabled = !offered[option.value];
}

watch((status) => {
  const { feedback: { target }, participant: { sound } } = status.console;
  offerSignals(status, target);
  if (changed(fields, status.visit.id)) {
    form.reset();
    fill(target, null);
  }
  if (!unanswered && changed(form, target)) fill(target, form.querySelector("input:focus"));
  if (changed($("sound"), sound)) $("sound").checked = sound;
});
