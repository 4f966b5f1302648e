// Every command, with its key and its button.

import { $, h, targetOf } from "../shared/dom.js";
import { tell } from "../shared/toast.js";
import { turnChannels } from "./charts/channels.js";
import { selectNext } from "./charts/pulsetrain.js";
import { answerDoubt, nextDoubt, skipDoubt } from "./doubts.js";
import { chooseExport, startExport } from "./exports.js";
import { command, isReady } from "./service.js";
import { renameTrial } from "./table.js";
import { addTrial, rejectTrial, stepTrial, trimAtCursor } from "./trials.js";
import { undo } from "./undo.js";
import { stepUnit, unitCommands } from "./units.js";
import { change, nothingSelected, show, showTab, spanS, view, zoom } from "./view.js";
import { togglePlaying } from "./voice.js";

const pan = (share) => () => show(view.startS + share * spanS());
const inUnit = (action) => () => view.tab === "unit" && action();
/** @returns {[string[], string, () => unknown]} */
const tabCommand = (tab, at) => [[`${at + 1}`], `View: ${tab.textContent}`, () => tab.hidden || showTab(tab.hash.slice(1))];
const step = (by) => () => (view.tab === "channels" ? turnChannels(by) : stepUnit(by));

/**
 * Keys, the first of which is listed; what it does; the action; and the id of its button.
 * @type {[string[], string, () => unknown, string?][]}
 */
const COMMANDS = [
  [["N"], "Next doubt", () => nextDoubt(), "next-doubt"],
  [["Shift+N"], "Next doubt of this unit", () => view.unit !== null && nextDoubt(view.unit)],
  [["Y", "Enter"], "Take the proposed correction", inUnit(() => answerDoubt(true)), "accept"],
  [["X"], "Refuse it", inUnit(() => answerDoubt(false)), "refuse"],
  [["A"], "Add the selected peaks, or a discharge at the cursor", inUnit(unitCommands.add), "add"],
  [["D", "Delete", "Backspace"], "Delete the selected discharges", inUnit(unitCommands.delete), "delete"],
  [["M"], "Reassign them to another unit", inUnit(unitCommands.reassign), "reassign"],
  [["G"], "Merge the unit into another", inUnit(unitCommands.merge), "merge"],
  [["S"], "Split off the selection, or split by shape", inUnit(unitCommands.split), "split"],
  [["Shift+D"], "Drop or restore the unit", inUnit(unitCommands.drop), "drop"],
  [["V"], "Mark the unit as reviewed", inUnit(unitCommands.reviewed), "reviewed"],
  [["F"], "Refit: learn from the edits and decode anew", () => command("refit"), "refit"],
  [["C"], "Calibrate, if there is no calibration", () => command("calibrate", { start_s: view.startS, stop_s: view.stopS }), "calibrate"],
  [["U"], "Update the CT from the edits", () => command("update"), "update"],
  [["Ctrl+Z"], "Undo", () => undo("undo"), "undo"],
  [["Ctrl+Y", "Ctrl+Shift+Z"], "Redo", () => undo("redo"), "redo"],
  [["."], "Select the next discharge", inUnit(() => selectNext(1))],
  [[","], "Select the previous discharge", inUnit(() => selectNext(-1))],
  [[">"], "Select the next mark of any kind", inUnit(() => selectNext(1, true))],
  [["<"], "Select the previous mark of any kind", inUnit(() => selectNext(-1, true))],
  [["Escape"], "Select nothing", () => change(nothingSelected())],
  [["↓"], "Next unit or channels", step(1), "channels-later"],
  [["↑"], "Previous unit or channels", step(-1), "channels-earlier"],
  [["→"], "Later", pan(0.25)],
  [["←"], "Earlier", pan(-0.25)],
  [["+", "="], "Zoom in", () => zoom(0.5), "zoom-in"],
  [["-"], "Zoom out", () => zoom(2), "zoom-out"],
  [["0", "Home"], "Show all", () => show(0, Infinity), "zoom-all"],
  [["Space"], "Play the voice from the cursor, or stop", togglePlaying, "play"],
  [["PageDown"], "Next trial", () => stepTrial(1)],
  [["PageUp"], "Previous trial", () => stepTrial(-1)],
  [["R"], "Reject or restore the trial at the cursor, or in view", rejectTrial],
  [["I"], "Begin that trial at the cursor", () => trimAtCursor("start_s")],
  [["O"], "End it at the cursor", () => trimAtCursor("stop_s")],
  [["F2"], "Rename it", renameTrial],
  [["T"], "Add the part in view as a trial", addTrial, "trial-add"],
  ...[...$("tabs").children].map(tabCommand),
  [["E"], "Export", chooseExport, "export-open"],
  [["Shift+E"], "Summarize the trials to CSV", () => startExport("summary"), "summarize"],
  [["?"], "This list", () => $("keys").showModal(), "keys-open"],
];

const NAMES = { " ": "Space", ArrowUp: "↑", ArrowDown: "↓", ArrowLeft: "←", ArrowRight: "→" };
const MAY_REPEAT = /^[↑↓←→+=\-.,<>]$|^Page/;

function nameOf({ key, ctrlKey, metaKey, shiftKey }) {
  const isLetter = /^[a-z]$/i.test(key);
  const modifiers = (ctrlKey || metaKey ? "Ctrl+" : "") + (shiftKey && isLetter ? "Shift+" : "");
  return modifiers + (NAMES[key] ?? (isLetter ? key.toUpperCase() : key));
}

async function run(action) {
  try {
    await action();
  } catch (error) {
    tell(error.message);
  }
}

for (const [[key], words, action, id] of COMMANDS) {
  $("keys-list").append(h("div", {}, h("dt", {}, h("kbd", {}, key)), h("dd", {}, words)));
  if (id) Object.assign($(id), { title: `${words} (${key})`, onclick: () => run(action) });
}
$("skip").onclick = () => run(skipDoubt);
$("cancel").onclick = () => command("work", undefined, { method: "DELETE" });

// A double click presses once, also where the first click has put another button under the pointer.
// A button that was clicked gives up the focus, or Space and Enter would press it again.
let beganOnButton = false;
addEventListener("mousedown", (event) => {
  if (event.detail === 1) beganOnButton = Boolean(targetOf(event).closest("button, a"));
  else if (beganOnButton) event.preventDefault(); // a dialog that has just opened keeps its focus
});
addEventListener("click", (event) => {
  const pressed = targetOf(event).closest("button, a");
  if (!pressed || !event.detail) return;
  if (!pressed.closest("dialog")) pressed.blur();
  if (event.detail === 1) return;
  event.preventDefault();
  event.stopPropagation();
}, { capture: true });

addEventListener("keydown", (event) => {
  const name = nameOf(event);
  const target = targetOf(event);
  if (!isReady() || event.altKey || document.querySelector("dialog[open]") || target.matches("input, select")) return;
  if (target.matches("button, a") && ["Enter", "Space"].includes(name)) return;
  const [, , action, id] = COMMANDS.find(([keys]) => keys.includes(name)) ?? [];
  if (!action) return;
  event.preventDefault();
  const isOff = id && $(id).disabled && !id.startsWith("channels");
  if (!isOff && (!event.repeat || MAY_REPEAT.test(name))) run(action);
});
