// One unit: its pulse train with the discharges marked, its rate, and the histogram of its intervals.

import { clamp, colour, drawing, label } from "../../shared/canvas.js";
import { $ } from "../../shared/dom.js";
import { styleOf } from "../../shared/muscles.js";
import { tell } from "../../shared/toast.js";
import { following, review } from "../service.js";
import { change, currentUnit, middleS, nothingSelected, show, showAround, spanQuery, spanS, timeOf, view } from "../view.js";
import { faded, keepFresh, laneChart, plotWidth, trace } from "./lanes.js";
import { pitchLane } from "./overview.js";

const PULSE_RANGE = [-0.3, 1.7];
const PICK_PX = 12;
const LOWEST_RATE_HZ = 4;

const box = $("source");
/** @type {Api.UnitView} */
let fetched = null;
let frames = null;

/** What was fetched, unless it is still of the unit before. */
const unitData = () => (fetched?.unit === view.unit ? fetched : null);
export const unitColour = () => (currentUnit() ? styleOf(currentUnit()).ink : "other");

/** The marks in view, each with its `kind`: the key of `view.selected` that it goes under. */
function marks() {
  const data = unitData();
  const listed = ({ samples, heights }, kind) => Array.from(samples, (sample, at) => ({ sample, height: heights[at], kind }));
  return data ? [...listed(data.discharges, "discharges"), ...listed(data.deleted, "peaks"), ...listed(data.peaks, "peaks")] : [];
}

const placeOf = (lane, sample, height) => [lane.x(timeOf(sample)), lane.y(clamp(height, ...PULSE_RANGE))];

function select(chosen, { shiftKey = false } = {}) {
  const { selected } = nothingSelected();
  for (const kind of Object.keys(selected)) {
    const samples = chosen.filter((mark) => mark.kind === kind).map(({ sample }) => sample);
    selected[kind] = [...new Set([...samples, ...(shiftKey ? view.selected[kind] : [])])];
  }
  change({ selected, doubt: null, ...(chosen.length === 1 && { cursorS: timeOf(chosen[0].sample) }) });
}

/** The discharge nearest the middle of the view, or null if there is none in view. */
export function centralDischarge() {
  const away = (sample) => Math.abs(timeOf(sample) - middleS());
  const samples = [...(unitData()?.discharges.samples ?? [])];
  return samples.reduce((best, each) => (best === null || away(each) < away(best) ? each : best), null);
}

/** Select the discharge after the cursor, or with -1 the one before it. `anyMark` takes peaks too. */
export function selectNext(direction, anyMark) {
  const fromS = clamp(view.cursorS, view.startS, view.stopS);
  const ahead = ({ sample }) => (timeOf(sample) - fromS) * direction;
  const [next] = marks()
    .filter((mark) => ahead(mark) > 1e-6 && (anyMark || mark.kind === "discharges"))
    .sort((a, b) => ahead(a) - ahead(b));
  if (!next) return show(view.startS + 0.9 * direction * spanS());
  select([next]);
  if (Math.abs(view.cursorS - middleS()) > 0.35 * spanS()) showAround(view.cursorS);
}

function dot(context, x, y, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
}

/**
 * @param {any} context
 * @param {any} lane
 * @param {Api.UnitView} unit
 */
function paintMarks(context, lane, { discharges, deleted, peaks }) {
  const radius = discharges.samples.length > 1200 ? 1.2 : discharges.samples.length > 250 ? 2.2 : 3.4;
  const each = ({ samples, heights }, paint) => samples.forEach((sample, at) => paint(...placeOf(lane, sample, heights[at]), at));
  context.lineWidth = 1;
  context.strokeStyle = colour.muted;
  if (radius > 2) each(peaks, (x, y) => (dot(context, x, y, radius - 0.8), context.stroke()));
  context.fillStyle = colour[unitColour()];
  each(discharges, (x, y) => (radius < 2 ? context.fillRect(x - 1, y - 1, 2, 2) : (dot(context, x, y, radius), context.fill())));
  context.fillStyle = colour.good;
  each(discharges, (x, y, at) => discharges.edited[at] && context.fillRect(x - radius - 0.5, y - radius - 0.5, 2 * radius + 1, 2 * radius + 1));
  each(deleted, (x, y) => label(context, "✕", x, y, { fill: colour.bad, px: 5 + 2 * radius }));
  const chosen = new Set([...view.selected.discharges, ...view.selected.peaks]);
  const ringed = view.doubt ? [view.doubt] : marks().filter(({ sample }) => chosen.has(sample));
  context.lineWidth = view.doubt ? 2 : 1.3;
  context.strokeStyle = view.doubt ? colour.warn : colour.text;
  for (const { sample, height } of ringed) {
    dot(context, ...placeOf(lane, sample, height), radius + (view.doubt ? 7 : 3));
    context.stroke();
  }
}

const pulseTrainLane = () => ({
  title: "Source",
  unit: "1 is the template",
  weight: 5,
  range: PULSE_RANGE,
  key: [["● Discharge", colour[unitColour()]], ["■ Added", colour.good], ["✕ Deleted", colour.bad], ["○ Other peak", colour.muted]],
  paint(context, lane) {
    const data = unitData();
    if (!data) return;
    faded(context, 0.6, () => trace(context, lane, data, data.source, colour.muted, 1));
    paintMarks(context, lane, data);
  },
  onClick(lane, { px, py }, event) {
    const away = ({ sample, height }) => Math.hypot(...placeOf(lane, sample, height).map((v, axis) => v - [px, py][axis]));
    select(marks().filter((mark) => away(mark) < PICK_PX).sort((a, b) => away(a) - away(b)).slice(0, 1), event);
  },
  onBox(lane, [left, top, width, height], event) {
    if (!unitData()?.is_complete) return tell("Not every discharge is drawn here. Zoom in to select.");
    /** @param {number[]} place */
    const isInside = ([x, y]) => x >= left && x <= left + width && y >= top && y <= top + height;
    select(marks().filter((mark) => isInside(placeOf(lane, mark.sample, mark.height))), event);
  },
});

function rateLane() {
  const highest = Math.max(20, 2.6 * (currentUnit()?.rate_hz ?? 0));
  return {
    title: "Rate",
    unit: "per second",
    weight: 2.6,
    range: [0, highest],
    paint(context, lane) {
      const { samples = [], rates_hz } = unitData()?.discharges ?? {};
      const size = samples.length > 250 ? 2 : 4;
      context.fillStyle = colour[unitColour()];
      samples.forEach((sample, at) => {
        const x = lane.x(timeOf(sample));
        if (rates_hz[at] > highest) label(context, "▲", x, lane.top + 2, { fill: colour[unitColour()], px: 4 + size });
        else if (rates_hz[at] >= LOWEST_RATE_HZ) context.fillRect(x - size / 2, lane.y(rates_hz[at]) - size / 2, size, size);
      });
    },
  };
}

const paintPitch = (context, lane) => frames && trace(context, lane, frames, frames.f0_hz, colour.voice);
const redraw = laneChart(box, () => [pulseTrainLane(), rateLane(), pitchLane(review.recording, paintPitch)].filter(Boolean));

const redrawHistogram = drawing($("intervals"), (context, width, height) => {
  const data = unitData();
  if (!data) return;
  const [left, bottom, most] = [8, height - 22, Math.max(...data.histogram, 1)];
  const step = (width - 2 * left - 8) / data.histogram.length;
  context.fillStyle = colour[unitColour()];
  data.histogram.forEach((count, bin) => context.fillRect(left + bin * step, bottom, step - 1, count && -Math.max((count / most) * (bottom - 4), 1)));
  context.fillStyle = colour.line;
  context.fillRect(left, bottom, step * data.histogram.length, 1);
  for (let bin = 0; bin <= data.histogram.length; bin += 10)
    label(context, Math.round(bin * data.bin_s * 1000), left + bin * step, bottom + 14, { px: 11 });
  label(context, `tallest bar: ${most}`, width - left, 8, { align: "right", px: 11 });
});

const isShown = () => view.tab === "unit" && currentUnit();
const listeners = [redraw, redrawHistogram];
export const onUnitData = (listener) => listeners.push(listener);

keepFresh(box, following(
  () => isShown() && ["unit", { unit: view.unit, ...spanQuery(plotWidth(box)) }],
  (answer) => {
    fetched = answer;
    Object.assign(box.dataset, { unit: answer?.unit, startS: view.startS });
    listeners.forEach((listener) => listener());
  },
));
keepFresh(box, following(
  () => isShown() && ["overview", { raster: false, ...spanQuery(plotWidth(box)) }],
  (answer) => {
    frames = answer?.frames;
    redraw();
  },
));
