// The review page: its header, notes, tabs and the progress of long work.

import { $, h, render, setBar, setData, setText } from "../shared/dom.js";
import { tell } from "../shared/toast.js";
import { hasOverview } from "./charts/overview.js";
import "./charts/potential.js";
import "./keys.js";
import { command, isBusy, isReady, open, review, watch } from "./service.js";
import { counted } from "./units.js";
import { change, nothingSelected, restorePlace, showTab, spanS, timeText, view } from "./view.js";

/** @import { Review } from "./service.js" */

/** In a recording no longer than this, the CT follows the edits by itself after a pause. */
const UPDATED_UP_TO_S = 120;
const PAUSE_MS = 2000;
const WORK = { refit: "Refit", update: "Updating CT", export: "Export", calibrate: "Calibrating", open: "Opening" };

const tabs = [...$("tabs").children];
const tabInAddress = () => tabs.find(({ hash }) => hash === location.hash)?.hash.slice(1) ?? "overview";
view.tab = tabInAddress();
addEventListener("hashchange", () => showTab(tabInAddress()));
$("notes-open").onclick = () => $("all-notes").showModal();

/** @param {Review} review */
function showOpening({ state, trouble }) {
  const problem = trouble || state?.work.error;
  setText($("opening-title"), problem ? "The recording could not be opened" : `Opening ${state?.name ?? ""}`);
  const step = state ? `${state.work.step}: ${Math.round(100 * state.work.fraction)} %. This is done once; next time it opens at once.` : "";
  setText($("opening-words"), problem || step);
  $("opening-bar").hidden = Boolean(problem);
  setBar($("opening-bar"), state?.work.fraction ?? 0);
}

/** @param {Review} review */
function showHeader({ state, recording, trouble, saving }) {
  const { name, participant, duration_s, calibration, simulated } = recording;
  document.title = `${name} · crico review`;
  setText($("name"), name);
  const whose = participant && `Participant ${participant}`;
  setText($("about"), [whose, timeText(duration_s, 1), calibration && `Units: ${calibration}`].filter(Boolean).join(" · "));
  $("simulated").hidden = !simulated;
  const saved = saving ? "Working…" : state.revision ? "All edits are saved" : "No edits";
  setText($("saved"), trouble ? "Not connected" : saved);
  setData($("saved"), "state", trouble ? "bad" : state.revision && !saving ? "good" : "idle");
  $("saved").title = trouble;
  for (const [id, key] of [["undo", "Ctrl+Z"], ["redo", "Ctrl+Y"]]) {
    $(id).disabled = isBusy() || !state[id];
    $(id).title = `${$(id).textContent}${state[id] ? `: ${state[id]}` : ""} (${key})`;
  }
  $("export-open").disabled = $("summarize").disabled = $("trial-add").disabled = $("calibrate").disabled = isBusy();
}

/** @param {Review} review */
function showNotes({ recording, trouble }) {
  const { lacks, cautions, notices, can_calibrate } = recording;
  const all = [...lacks, ...notices];
  const urgent = trouble ? [trouble] : [...cautions, ...lacks];
  $("notes").hidden = !all.length && !trouble;
  setData($("notes"), "lacking", urgent.length > 0);
  setText($("lacks"), urgent.join(" ") || (notices[0] ?? ""));
  $("calibrate").hidden = !can_calibrate;
  $("notes-open").hidden = !all.length;
  setText($("notes-open"), counted(all.length, "note"));
  render($("notes-list"), all, () => all.map((note) => h("p", { className: "note" }, note)));
}

/** @param {Review} review */
function showStage({ state, recording }) {
  const isAbsent = { overview: !hasOverview(), unit: !state.units.length };
  if (isAbsent[view.tab]) return showTab(isAbsent.overview ? "channels" : "overview");
  for (const tab of tabs) {
    const name = tab.hash.slice(1);
    tab.hidden = Boolean(isAbsent[name]);
    tab.ariaCurrent = name === view.tab ? "page" : null;
    $(`view-${name}`).hidden = name !== view.tab;
  }
  const decimals = spanS() < 5 ? 2 : 1;
  setText($("span"), `${timeText(view.startS, decimals)} – ${timeText(view.stopS, decimals)}`);
  $("play").disabled = !recording.has_sound;
}

let reported;
let updateTimer;
let updatedAfter;

/** @param {Review} review */
function showWork({ state, recording, version }) {
  const { number, kind, step, fraction, error } = state.work;
  const isRunning = state.work.state === "running";
  $("work").hidden = !isRunning;
  $("outdated").hidden = isRunning || state.frames_are_current;
  setText($("work-words"), `${WORK[kind]} ${Math.round(100 * fraction)} %`);
  $("work").title = step ?? "";
  setBar($("work-bar"), fraction);
  if (!isRunning && number !== reported) {
    const isNews = reported !== undefined;
    reported = number;
    if (isNews && error) tell(error);
    else if (isNews && kind === "refit" && state.work.state === "done") tell("Decoded anew. Your edits are in place.", "good");
    else if (isNews && kind === "calibrate" && state.work.state === "done") tell(`Calibrated: ${counted(state.units.length, "motor unit")}.`, "good");
  }
  const wasStopped = kind === "update" && state.work.state !== "done" && updatedAfter === state.revision;
  if ($("outdated").hidden || wasStopped || recording.duration_s > UPDATED_UP_TO_S) return clearTimeout(updateTimer);
  if (updatedAfter === version) return;
  updatedAfter = version;
  clearTimeout(updateTimer);
  updateTimer = setTimeout(() => {
    updatedAfter = state.revision;
    command("update");
  }, PAUSE_MS);
}

let hasOpened = false;
let seenOutside;

watch(() => {
  setData(document.body, "ready", isReady());
  if (!isReady()) return showOpening(review);
  if (!hasOpened) {
    hasOpened = true;
    return restorePlace();
  }
  if (seenOutside !== review.outsideChanges) {
    seenOutside = review.outsideChanges;
    return change(nothingSelected()); // what was selected may be gone
  }
  showHeader(review);
  showNotes(review);
  showStage(review);
  showWork(review);
});

open();
