// History: one participant's visits side by side, with their files.

import { drawing } from "../../shared/canvas.js";
import { $, changed, h, render } from "../../shared/dom.js";
import { noteName } from "../../shared/pitch.js";
import { paintCtByPitch, paintRanges, paintTimeInTarget } from "../charts/history.js";
import { capital, counted, dayAndTime, fixed, percent } from "../format.js";
import { table } from "../panels/facts.js";
import { fileLink, reviewLinks } from "../panels/files.js";
import { askForCode, fetchCodes, resumeVisit } from "../panels/visit.js";
import { announce, command, getOrNull, service, watch } from "../service.js";

const REFRESH_S = 5;
const NONE = { visits: [], warnings: [] };
const SOURCES = { surface: "Surface EMG", model: "Trained model" };

let code = "";
let codes = [];
/** @type {Api.VisitHistory} */
let history = NONE;

const redraws = Object.entries({ ct: paintCtByPitch, range: paintRanges, target: paintTimeInTarget }).map(
  ([name, paint]) => drawing($(`history-${name}`), (context, width, height) => paint(context, width, height, history.visits)),
);

function choose(next) {
  if (next !== code) [code, history] = [next, NONE];
}

async function fetchHistory(asked) {
  const answer = await getOrNull(`/api/history?participant=${encodeURIComponent(asked)}`);
  if (answer && asked === code) history = answer;
  announce();
}

/** @param {Api.HistoryRow} visit */
async function resume({ id, participant, started }) {
  const question = `Resume ${participant}’s visit of ${dayAndTime(started)}? Its calibration holds only if the electrodes have stayed in place. Otherwise, begin a new visit.`;
  if (confirm(question) && (await resumeVisit(id))) location.hash = "monitor";
}

/** @param {Api.HistoryRow} visit */
async function remove({ id, number, simulated }) {
  const what = simulated ? "It is simulated. Its files and notes go with it" : "Nothing was measured in it. Its notes go with it";
  if (!confirm(`Delete visit ${number}? ${what}, and cannot be brought back.`)) return;
  if (await command("DELETE", `/api/visits/${encodeURIComponent(id)}`)) await Promise.all([fetchHistory(code), listCodes()]);
}

async function listCodes() {
  codes = await fetchCodes();
  announce();
}

const hint = (text) => h("p", { className: "hint" }, text);

function rangeCell(rangeHz) {
  if (!rangeHz) return "–";
  const semitones = Math.round(12 * Math.log2(rangeHz[1] / rangeHz[0]));
  return [
    `${rangeHz.map((hz) => fixed(hz)).join("–")} Hz`,
    hint(`${rangeHz.map(noteName).join("–")}, ${counted(semitones, "semitone")}`),
  ];
}

/** @param {Api.HistoryRow} visit */
function scaleCell({ ct_scale: scale, comparable }) {
  if (!scale) return "–";
  const words = scale.target_hz ? `1 at ${fixed(scale.target_hz)} Hz` : "Not scaled at a pitch";
  return [
    h("p", comparable ? {} : { "data-state": "warn" }, words),
    hint(SOURCES[scale.source] ?? ""),
  ];
}

/** @param {Api.HistoryRow["feedback"]} feedback */
function feedbackCell(feedback) {
  /** @param {Api.FeedbackTotal} total */
  const each = ({ share, in_target_s, measured_s, rounds, targets }) => [
    h("p", {}, `${percent(share)}: ${fixed(in_target_s, 1)} of ${fixed(measured_s, 1)} s`),
    hint(`${capital(targets.join("; "))}, ${counted(rounds, "round")}`),
  ];
  return Object.keys(feedback).length ? Object.values(feedback).map(each) : "–";
}

/** @param {Api.HistoryRow} visit */
function filesCell({ recordings, reports, old_code_in }) {
  if (!recordings.length && !reports.length) return "–";
  const counts = [counted(recordings.length, "recording"), reports.length && counted(reports.length, "report")];
  const row = (name, links) =>
    h("li", {}, h("div", {}, fileLink(name), old_code_in.includes(name) && hint("Stored with the code from before the correction")), links);
  const rows = [...reports.map((name) => row(name)), ...recordings.map((name) => row(name, reviewLinks(name)))];
  return h("details", {}, h("summary", {}, counts.filter(Boolean).join(", ")), h("ul", { className: "files" }, rows));
}

/** @param {Api.HistoryRow} visit */
const visitRow = (visit) => [
  [h("b", {}, `Visit ${visit.number}`), hint(dayAndTime(visit.started)), visit.simulated && h("p", { "data-state": "warn" }, "Simulated")],
  rangeCell(visit.range_hz),
  scaleCell(visit),
  feedbackCell(visit.feedback),
  h("p", { className: "notes" }, visit.notes || "–"),
  filesCell(visit),
  visit.id === service.status.visit.id
    ? hint("Under way")
    : h(
        "div",
        { className: "row wrap" },
        h("button", { className: "small", onclick: () => resume(visit) }, "Resume"),
        visit.disposable && h("button", { className: "small", onclick: () => remove(visit) }, "Delete"),
      ),
];

/** @param {{ visits: Api.HistoryRow[], now: string }} shown */
function visitTable({ visits }) {
  const head = ["Visit", "Pitch range", "CT scale", "Time in target", "Notes", "Files", "State"];
  return visits.length > 0 && table(head, visits.map(visitRow).reverse());
}

$("history-code").onchange = ({ target }) => {
  choose(target.value);
  announce();
};
$("history-new").onclick = () => askForCode("visit", code);

watch(({ visit, time_s }) => {
  const shown = !$("view-history").hidden;
  // While it is not shown it holds nothing, so nobody's history waits behind the next participant's steps.
  if (changed($("history-card"), [shown, visit.id, visit.participant])) {
    [code, codes, history] = [shown ? visit.participant : "", [], NONE];
    if (shown) listCodes();
  }
  const offered = [...new Set([code, ...codes])].filter(Boolean).toSorted();
  if (!code) choose(offered[0] ?? "");
  if (changed($("history-charts"), [code, visit.id, Math.floor(time_s / REFRESH_S)]) && code) fetchHistory(code);
  render($("history-code"), [offered, code], () => offered.map((value) => h("option", { value, selected: value === code }, value)));
  $("history-empty").hidden = Boolean(code);
  for (const id of ["code", "new", "charts", "key"]) $(`history-${id}`).hidden = !code;
  render($("history-warnings"), history.warnings, (texts) => texts.map((text) => h("p", { "data-state": "warn" }, text)));
  // The curve grows with every breath, and the table's open lists must not close with it.
  const rows = history.visits.map((each) => ({ ...each, ct_by_f0: null }));
  render($("history-visits"), { visits: rows, now: visit.id }, visitTable);
  if (changed($("history-ct"), history)) for (const redraw of redraws) redraw();
});
