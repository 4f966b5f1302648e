// The table of trials, in which they are also rejected, restored, renamed, trimmed and deleted.

import { $, h, setData, setText } from "../shared/dom.js";
import { tell } from "../shared/toast.js";
import { following, isReady, review, watch } from "./service.js";
import { chosenTrial, editTrial, showTrial, trialInView } from "./trials.js";
import { showTab, view } from "./view.js";

const percent = (share) => `${Math.round(100 * share)} %`;
const fixed = (decimals) => (value) => value.toFixed(decimals);
/** @type {[string, string, (value: number, row: any) => string][]} */
const COLUMNS = [
  ["ct_mean", "CT mean", fixed(2)],
  ["ct_sd", "CT SD", fixed(2)],
  ["ct_doubtful_share", "Doubtful", percent],
  ["f0_hz_median", "f0, Hz", fixed(0)],
  ["spl_db_mean", "SPL, dB", (value, row) => `${row.spl_clipped_share ? "≥ " : ""}${value.toFixed(1)}`],
  ["wire_uv_mean", "Wire, µV", fixed(1)],
  ["units_active", "Units active", fixed(0)],
  ["rate_hz_mean", "Rate, /s", fixed(1)],
  ["feedback_score", "Feedback", percent],
];

const body = h("tbody");
const titles = ["Trial", "Task", "Start, s", "Stop, s"].map((title) => h("th", {}, title));
const head = h("tr", {}, titles, COLUMNS.map(([key, title]) => h("th", { "data-column": key }, title)), h("td"));
$("trials").append(h("table", {}, h("thead", {}, head), body));

/** By trial number. A row lasts as long as its trial, so that nothing interrupts typing in it. */
const rows = new Map();
/** The fields whose typed value has yet to be answered. */
const saving = new Set();

const trialNumbered = (number) => review.state.trials.find((trial) => trial.number === number);
const shownValue = (name, trial) => (name === "task" ? trial.task : trial[name].toFixed(2));

/** Seconds as they are typed, with a decimal point or comma. NaN for anything else. */
const secondsOf = (text) => (/^\s*-?(\d+[.,]?\d*|[.,]\d+)\s*$/.test(text) ? Number(text.replace(",", ".")) : NaN);

async function save(input, number) {
  const value = input.name === "task" ? input.value : secondsOf(input.value);
  if (Number.isNaN(value)) return tell(`"${input.value}" is not a time. Type the seconds, such as 12.5.`);
  saving.add(input);
  await editTrial(number, { [input.name]: value });
  saving.delete(input);
  showTable();
}

function field(number, name, words) {
  const input = h("input", { name, type: "text", maxLength: 200, autocomplete: "off", "aria-label": `${words} of trial ${number}` });
  if (name !== "task") input.inputMode = "decimal";
  let before = "";
  input.onfocus = () => {
    before = input.value;
  };
  input.onchange = () => input.value === before || save(input, number);
  input.onblur = () => setTimeout(showTable);
  input.addEventListener("keydown", ({ key }) => {
    if (key === "Escape") input.value = before;
    if (key === "Escape" || key === "Enter") input.blur();
  });
  return h("td", {}, input);
}

function row(number) {
  const button = (name, words, onclick) => h("button", { name, className: "quiet", onclick }, words);
  return h(
    "tr",
    { "data-trial": number },
    h("td", {}, number),
    field(number, "task", "Task"),
    field(number, "start_s", "Start"),
    field(number, "stop_s", "Stop"),
    COLUMNS.map(([key]) => h("td", { "data-column": key })),
    h(
      "td",
      {},
      button("show", "Show", () => (showTrial(trialNumbered(number)), showTab("overview"))),
      button("reject", "", () => editTrial(number, { rejected: !trialNumbered(number).rejected })),
      button("remove", "Delete", () => editTrial(number, { removed: true })),
    ),
  );
}

export function renameTrial() {
  const { number } = chosenTrial();
  showTab("summary");
  const input = rows.get(number).querySelector("input");
  input.focus();
  input.select();
}

/**
 * Moving a row would take the focus from it, so rows are put in order only once that has left.
 * @param {Api.TrialRow[]} trials
 */
function arrangeRows(trials) {
  const numbers = new Set(trials.map(({ number }) => number));
  for (const [number, line] of rows) if (!numbers.has(number) && rows.delete(number)) line.remove();
  for (const number of numbers) if (!rows.has(number)) rows.set(number, body.appendChild(row(number)));
  const ordered = trials.map(({ number }) => rows.get(number));
  if (!body.contains(document.activeElement) && ordered.some((line, at) => line !== body.children[at])) body.append(...ordered);
}

let summary = [];

/** @param {Api.TrialRow} trial */
function showRow(trial, isChosen) {
  const line = rows.get(trial.number);
  const values = summary.find((each) => each.trial === trial.number) ?? {};
  setData(line, "rejected", trial.rejected);
  line.ariaCurrent = isChosen ? "true" : null;
  setText(line.querySelector('[name="reject"]'), trial.rejected ? "Restore" : "Reject");
  line.querySelector('[name="remove"]').hidden = !trial.added;
  for (const input of line.querySelectorAll("input"))
    if (input !== document.activeElement && !saving.has(input)) input.value = shownValue(input.name, trial);
  for (const [key, , format] of COLUMNS) {
    const isOutdated = key.startsWith("ct_") && !review.state.frames_are_current;
    setText(line.querySelector(`[data-column="${key}"]`), isOutdated ? "…" : values[key] == null ? "–" : format(values[key], values));
  }
}

function showTable() {
  if (!isReady() || view.tab !== "summary") return;
  const chosen = trialInView();
  arrangeRows(review.state.trials);
  for (const trial of review.state.trials) showRow(trial, trial === chosen);
  for (const cell of $("trials").querySelectorAll("[data-column]")) cell.hidden = summary.every((each) => each[cell.dataset.column] === null);
  setText($("trials").querySelector('th[data-column="spl_db_mean"]'), review.recording.spl_calibrated ? "SPL, dB" : "Level, relative dB");
}

watch(showTable);
watch(following(
  () => view.tab === "summary" && ["summary"],
  (answer) => {
    summary = answer?.rows ?? [];
    showTable();
  },
));
