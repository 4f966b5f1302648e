// The participant's language, pitch range and notes, markers, and the tabs of the side desk.

import { $, changed, h, render } from "../../shared/dom.js";
import { timeToTheSecond } from "../format.js";
import { command, service, watch } from "../service.js";

const SAVE_AFTER_MS = 500;

/** Keep a field and the service's copy of it alike, without disturbing someone who is typing. */
function bind(key) {
  const field = $(key);
  let timer = null;
  let unanswered = 0;
  const save = async () => {
    if (timer === null) return;
    clearTimeout(timer);
    timer = null;
    unanswered++;
    await command("PATCH", "/api/participant", { [key]: field.value });
    unanswered--;
  };
  field.oninput = () => {
    clearTimeout(timer);
    // Another code starts another visit, so a code is sent only when it is complete.
    timer = key === "subject" ? 0 : setTimeout(save, SAVE_AFTER_MS);
  };
  field.onchange = save;
  let visitId = null;
  watch(({ visit, console: { participant } }) => {
    // Text that is still unsent was meant for the visit before.
    if (visit.id !== visitId) {
      clearTimeout(timer);
      [timer, visitId, field.value] = [null, visit.id, participant[key]];
    }
    if (timer !== null || unanswered || !changed(field, participant[key])) return;
    if (field.value.trim() !== participant[key].trim()) field.value = participant[key];
  });
}
["notes", "language"].forEach(bind);

// Half a range is no range, so it is sent on Enter or on leaving the field. A refused one is undone.
const range = $("f0-range");
const showRange = () => (range.value = service.status.console.participant.f0_range_hz.join("-"));
range.onchange = async () => {
  await command("PATCH", "/api/participant", { f0_range_hz: range.value.trim() || null });
  showRange();
};
watch(({ visit, console: { participant } }) => {
  if (changed(range, [visit.id, participant.f0_range_hz])) showRange();
});

/** @type {any[]} */
const tabs = [...document.querySelectorAll("[role=tab]")];
const tabOf = (name) => tabs.find((tab) => tab.getAttribute("aria-controls") === `panel-${name}`);

function choose(chosen) {
  for (const tab of tabs) {
    tab.setAttribute("aria-selected", String(tab === chosen));
    $(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
  sessionStorage.setItem("tab", String(tabs.indexOf(chosen)));
}
export const showPanel = (name) => choose(tabOf(name));
for (const tab of tabs) tab.onclick = () => choose(tab);
choose(tabs[sessionStorage.getItem("tab")] ?? tabs[0]);

$("marker").onsubmit = async (event) => {
  event.preventDefault();
  const text = $("marker-text").value.trim() || "mark";
  if (await command("POST", "/api/markers", { text })) $("marker-text").value = "";
};

function readable(text) {
  try {
    const { event, task, trial } = JSON.parse(text);
    if (event && task) return `Trial ${trial}, ${task}: ${event}`;
  } catch {
    // Free text.
  }
  return text;
}

watch((status) => {
  const { protocol, feedback } = status.console;
  tabOf("protocol").classList.toggle(
    "running",
    Boolean(protocol.run) && protocol.run.phase !== "finished",
  );
  tabOf("feedback").classList.toggle("running", feedback.scoring);
  const token = status.viewer_token ? `?token=${encodeURIComponent(status.viewer_token)}` : "";
  if (changed($("participant-link"), token)) $("participant-link").href = `/participant${token}`;
  render($("markers"), status.visit.markers, (markers) =>
    markers.toReversed().map(({ at, text }) => h("li", {}, h("span", { className: "hint" }, timeToTheSecond(at)), readable(text))),
  );
});
