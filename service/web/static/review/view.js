// What the user is looking at: the tab, the stretch of time, the cursor, the unit and its selection.

import { clamp } from "../shared/canvas.js";
import { announce, review } from "./service.js";

const SHORTEST_S = 0.02;
const PLACE = `review ${location.search}`;

/** `selected` holds samples of the unit's `discharges`, and of `peaks` that could become such. */
export const view = {
  tab: "overview",
  startS: 0,
  stopS: 1,
  cursorS: 0,
  unit: null,
  selected: { discharges: [], peaks: [] },
  /** @type {Api.ProposedEdit} */
  doubt: null,
};

export function change(changes) {
  if ("unit" in changes && changes.unit !== view.unit) Object.assign(view, nothingSelected());
  Object.assign(view, changes);
  announce();
}

export const nothingSelected = () => ({ selected: { discharges: [], peaks: [] }, doubt: null });
export const spanS = () => view.stopS - view.startS;
export const middleS = () => view.startS + spanS() / 2;
export const currentUnit = () => review.state?.units?.find(({ id }) => id === view.unit);

export const timeOf = (sample) => review.recording.clock[0] + sample / review.recording.clock[1];
export const sampleAt = (timeS) =>
  Math.max(0, Math.round((timeS - review.recording.clock[0]) * review.recording.clock[1]));

export function show(startS, lengthS = spanS()) {
  const durationS = review.recording.duration_s;
  lengthS = clamp(lengthS, Math.min(SHORTEST_S, durationS), durationS);
  startS = clamp(startS, 0, durationS - lengthS);
  change({ startS, stopS: startS + lengthS });
}

export const showAround = (timeS, lengthS = spanS()) => show(timeS - lengthS / 2, lengthS);

export const isInView = (timeS) => timeS > view.startS && timeS < view.stopS;

/** Lengthen the view by a factor, while one moment keeps its place. */
export function zoom(factor, aboutS = isInView(view.cursorS) ? view.cursorS : middleS()) {
  factor = Math.max(factor, SHORTEST_S / spanS());
  show(aboutS - (aboutS - view.startS) * factor, spanS() * factor);
}

export function showTab(tab) {
  history.replaceState(null, "", `#${tab}`);
  change({ tab });
}

/** Begin with the whole recording, or where the page was before it was loaded again. */
export function restorePlace() {
  const { name, duration_s } = review.recording;
  const place = JSON.parse(sessionStorage.getItem(PLACE));
  const { startS = 0, stopS = duration_s, unit = null } = place?.name === name ? place : {};
  view.unit = unit;
  show(startS, stopS - startS);
  addEventListener("pagehide", () => sessionStorage.setItem(PLACE, JSON.stringify({ ...view, name })));
}

/** A time as seconds or, in a long recording, as minutes and seconds. */
export function timeText(timeS, decimals) {
  if (review.recording.duration_s < 120) return `${timeS.toFixed(decimals)} s`;
  const rounded = Number(timeS.toFixed(decimals));
  const seconds = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return `${Math.floor(rounded / 60)}:${seconds}`;
}

/** The query that fetches the stretch in view for a chart. */
export const spanQuery = (columns) => ({
  start_s: view.startS,
  stop_s: view.stopS,
  columns: clamp(Math.round(columns), 1, 8000),
});
