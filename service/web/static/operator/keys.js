// Keyboard shortcuts. Each presses a button, so what cannot be clicked cannot be typed either.

import { $, h, targetOf } from "../shared/dom.js";
import { offeredSteps } from "./flow.js";
import { showPanel } from "./panels/participant.js";

const press = (id, panel) => () => {
  if (panel) showPanel(panel);
  $(id).click();
};

/** @type {[string, string, () => void][]} */
const SHORTCUTS = [
  ["P", "New participant", press("new-participant")],
  ["Shift+S", "Start or stop recording", press("record")],
  ["Space", "Run, pause or resume the protocol", press("protocol-go", "protocol")],
  ["R", "Repeat: keep the trial and do one more", press("protocol-repeat", "protocol")],
  ["X", "Reject the trial and do it again", press("protocol-reject", "protocol")],
  ["N", "Skip to the next task", press("protocol-skip", "protocol")],
  ["F", "Start or stop a feedback round", press("round", "feedback")],
  ["Z", "Freeze the charts, or go live", press("freeze")],
  ["M", "Put a marker", press("marker-button", "notes")],
  ["L", "Listen to the wire, or mute it", press("listen")],
  ["?", "This help", press("keys-button")],
];

const row = (key, words) => [h("dt", {}, h("kbd", {}, key)), h("dd", {}, words)];
$("keys").append(
  ...row("1–6", "Go to a step"),
  ...SHORTCUTS.flatMap(([key, words]) => row(key, words)),
);

function nameOf({ key, shiftKey }) {
  if (key === " ") return "Space";
  return /^[a-z]$/i.test(key) ? `${shiftKey ? "Shift+" : ""}${key.toUpperCase()}` : key;
}

addEventListener("keydown", (event) => {
  // A dialog keeps the keys even when none of its fields has the focus.
  if (document.querySelector("dialog[open]")) return;
  const typing = targetOf(event).closest("input:not([type=checkbox], [type=range]), textarea, select");
  if (typing && event.key === "Escape") targetOf(event).blur();
  if (typing || event.ctrlKey || event.metaKey || event.altKey) return;
  const name = nameOf(event);
  // Space still presses whatever was reached with the Tab key.
  if (name === "Space" && targetOf(event).matches("button, input, summary")) return;
  const view = /^[1-6]$/.test(name) && offeredSteps()[name - 1];
  const action = view ? () => (location.hash = view) : SHORTCUTS.find(([key]) => key === name)?.[2];
  if (!action) return;
  event.preventDefault();
  if (!event.repeat) action();
});

// A button that was clicked gives up the focus, or the next Space would press it again.
addEventListener("click", (event) => {
  if (event.detail && !targetOf(event).closest("dialog"))
    targetOf(event).closest("button, summary, [type=checkbox]")?.blur();
});
