// The commands on trials, and which trial they mean.

import { tell } from "../shared/toast.js";
import { command, review } from "./service.js";
import { change, isInView, middleS, show, spanS, view } from "./view.js";

/** How far into a trial the cursor is put when the view goes to it. */
const INSIDE_S = 1e-3;

export const editTrial = (number, changes) => command("trial", { number, ...changes });
const hundredths = (timeS) => Math.round(timeS * 100) / 100;

export async function addTrial() {
  const known = review.state.trials.map(({ number }) => number);
  const state = await editTrial(null, { task: "new trial", start_s: hundredths(view.startS), stop_s: hundredths(view.stopS) });
  if (state) tell(`Trial ${state.trials.find(({ number }) => !known.includes(number)).number} is added.`, "good");
}

/** The trial that the view last went to. It tells apart trials that overlap. */
let shownNumber = null;

/** @param {Api.TrialRow[]} trials */
function nearestTrial(trials, timeS) {
  const shown = trials.find(({ number, start_s }) => number === shownNumber && timeS === start_s + INSIDE_S);
  /** @param {Api.TrialRow} trial */
  const away = ({ start_s, stop_s }) => Math.max(start_s - timeS, timeS - stop_s);
  return shown ?? trials.toSorted((a, b) => away(a) - away(b))[0];
}

/**
 * Of the trials in view: the one at the cursor or, if that is out of view, the one in the middle.
 * Undefined if there is none, or if the whole recording is in view and nothing picks one.
 */
export function trialInView() {
  const trials = review.state.trials.filter(({ start_s, stop_s }) => stop_s > view.startS && start_s < view.stopS);
  if (isInView(view.cursorS)) return nearestTrial(trials, view.cursorS);
  return trials.length === 1 || spanS() < review.recording.duration_s ? nearestTrial(trials, middleS()) : undefined;
}

/** `trialInView`, or an error that says how to choose one. */
export function chosenTrial() {
  const trial = trialInView();
  if (!trial) throw new Error("Choose a trial first: click in it, or press PageDown.");
  return trial;
}

export async function rejectTrial() {
  const { number, rejected } = chosenTrial();
  if (await editTrial(number, { rejected: !rejected })) tell(`Trial ${number} is ${rejected ? "restored" : "rejected"}.`, "good");
}

/** `edge` is start_s or stop_s. */
export function trimAtCursor(edge) {
  if (!isInView(view.cursorS) || view.tab === "summary") throw new Error("Click in a chart first, to put the cursor there.");
  return editTrial(chosenTrial().number, { [edge]: hundredths(view.cursorS) });
}

/** @param {Api.TrialRow} trial */
export function showTrial({ number, start_s, stop_s }) {
  const marginS = 0.05 * (stop_s - start_s);
  shownNumber = number;
  show(start_s - marginS, stop_s - start_s + 2 * marginS);
  change({ cursorS: start_s + INSIDE_S });
}

export function stepTrial(step) {
  const { trials } = review.state;
  const now = trialInView();
  const ahead = step > 0 ? trials.find(({ stop_s }) => stop_s > view.startS) : trials.findLast(({ start_s }) => start_s < view.stopS);
  showTrial(now ? (trials[trials.indexOf(now) + step] ?? now) : (ahead ?? nearestTrial(trials, middleS())));
}
