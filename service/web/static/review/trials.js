// The table of trials, in which they are also rejected, restored, renamed and trimmed.

import { $, changed, h, setData, setText } from "../shared/dom.js";
import { command, following, isReady, review, tell, watch } from "./service.js";
import { change, show, showTab, view } from "./view.js";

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

const editTrial = (number, changes) => command("trial", { number, ...changes });
const hundredths = (timeS) => Math.round(timeS * 100) / 100;

export const addTrial = () => editTrial(null, { task: "new trial", start_s: hundredths(view.startS), stop_s: hundredths(view.stopS) });

/** The trial under the cursor, or else the nearest. */
function trialAtCursor() {
  const away = ({ start_s, stop_s }) => Math.max(start_s - view.cursorS, view.cursorS - stop_s);
  return review.state.trials.toSorted((a, b) => away(a) - away(b))[0];
}

export async function rejectAtCursor() {
  const { number, rejected } = trialAtCursor();
  if (await editTrial(number, { rejected: !rejected })) tell(`Trial ${number} is ${rejected ? "restored" : "rejected"}.`, "good");
}

/** `edge` is start_s or stop_s. */
export const trimAtCursor = (edge) => editTrial(trialAtCursor().number, { [edge]: hundredths(view.cursorS) });

export function renameAtCursor() {
  showTab("summary");
  $("trials").querySelector(`[data-trial="${trialAtCursor().number}"] input`).select();
}

function showTrial({ start_s, stop_s }) {
  const marginS = 0.05 * (stop_s - start_s);
  show(start_s - marginS, stop_s - start_s + 2 * marginS);
  change({ cursorS: start_s + 1e-3 });
}

export function stepTrial(step) {
  const { trials } = review.state;
  showTrial(trials[trials.indexOf(trialAtCursor()) + step] ?? trialAtCursor());
}

const trialNumbered = (number) => review.state.trials.find((trial) => trial.number === number);

function row(number) {
  const field = (name, words, type) => {
    const input = h("input", { name, type, step: "any", maxLength: 200, "aria-label": `${words} of trial ${number}` });
    input.onchange = async () => {
      if (type === "text" || input.value) await editTrial(number, { [name]: type === "text" ? input.value : input.valueAsNumber });
      fill(input, trialNumbered(number));
    };
    input.onkeydown = ({ key }) => key === "Enter" && input.blur();
    return h("td", {}, input);
  };
  const button = (name, words, onclick) => h("button", { name, className: "quiet", onclick }, words);
  return h(
    "tr",
    { "data-trial": number },
    h("td", {}, number),
    field("task", "Task", "text"),
    field("start_s", "Start", "number"),
    field("stop_s", "Stop", "number"),
    COLUMNS.map(([key]) => h("td", { "data-column": key })),
    h(
      "td",
      {},
      button("show", "Show", () => (showTrial(trialNumbered(number)), showTab("overview"))),
      button("reject", "", () => editTrial(number, { rejected: !trialNumbered(number).rejected })),
    ),
  );
}

const fill = (input, trial) => (input.value = input.type === "text" ? trial.task : trial[input.name].toFixed(2));

let summary = [];

/** The rows are rebuilt only when trials come or go, so that typing is not interrupted. */
function showTable() {
  if (!isReady() || view.tab !== "summary") return;
  const { trials, frames_are_current } = review.state;
  const numbers = trials.map(({ number }) => number);
  if (changed($("trials"), numbers)) {
    const titles = ["Trial", "Task", "Start, s", "Stop, s"].map((title) => h("th", {}, title));
    const head = h("tr", {}, titles, COLUMNS.map(([key, title]) => h("th", { "data-column": key }, title)), h("th"));
    $("trials").replaceChildren(h("table", {}, h("thead", {}, head), h("tbody", {}, numbers.map(row))));
  }
  for (const [at, line] of [...$("trials").querySelectorAll("tbody tr")].entries()) {
    const trial = trials[at];
    const values = summary.find((each) => each.trial === trial.number) ?? {};
    setData(line, "rejected", trial.rejected);
    setText(line.querySelector('[name="reject"]'), trial.rejected ? "Restore" : "Reject");
    for (const input of line.querySelectorAll("input")) if (input !== document.activeElement) fill(input, trial);
    for (const [key, , format] of COLUMNS) {
      const isOutdated = key.startsWith("ct_") && !frames_are_current;
      setText(line.querySelector(`[data-column="${key}"]`), isOutdated ? "…" : values[key] == null ? "–" : format(values[key], values));
    }
  }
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
