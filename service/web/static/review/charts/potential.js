// The unit's template on the grid, with one discharge laid over it and the residual beneath.

import { colour, drawing } from "../../shared/canvas.js";
import { $, h, render } from "../../shared/dom.js";
import { following, watch } from "../service.js";
import { currentUnit, middleS, sampleAt, timeOf, timeText, view } from "../view.js";
import { centralDischarge, onUnitData, unitColour } from "./pulsetrain.js";

const SETTLE_MS = 150;
/** @type {Api.PotentialView} */
let data = null;
let central = null;

const peakOf = (values) => values.reduce((peak, value) => (Math.abs(value) > peak ? Math.abs(value) : peak), 0);

/**
 * Each channel's column and row: by its position, or else in rows of eight.
 * @param {Api.PotentialView} potential
 */
function cells({ positions_mm, good }) {
  if (!positions_mm) return good.map((_, channel) => [channel % 8, Math.floor(channel / 8)]);
  const apart = positions_mm.flatMap(([x, y], at) => positions_mm.slice(0, at).map(([u, v]) => Math.max(Math.abs(x - u), Math.abs(y - v))));
  const pitch = apart.reduce((least, each) => (each > 0 && each < least ? each : least), Infinity);
  const least = [0, 1].map((axis) => Math.min(...positions_mm.map((place) => place[axis])));
  return positions_mm.map((place) => place.map((mm, axis) => (mm - least[axis]) / pitch));
}

const redraw = drawing($("potential"), (context, width, height) => {
  if (data?.unit !== view.unit) return;
  const { template_uv, potential_uv, length, good } = data;
  const places = cells(data);
  const [across, down] = [width, height].map((size, axis) => size / (1 + Math.max(...places.map((place) => place[axis]))));
  const pxPerUv = (0.36 * down) / (peakOf(template_uv) || 1);
  /** @type {[string, number, number, (at: number) => number][]} */
  const layers = [
    ["wire", 1, 0.86, (at) => potential_uv[at] - template_uv[at]],
    [unitColour(), 2, 0.4, (at) => template_uv[at]],
    ["text", 0.8, 0.4, (at) => potential_uv[at]],
  ];
  context.lineJoin = "round";
  for (const [fill, thickness, baseline, valueAt] of layers) {
    Object.assign(context, { strokeStyle: colour[fill], lineWidth: thickness });
    context.beginPath();
    places.forEach(([column, row], channel) => {
      for (let at = 0; good[channel] && at < length; at++) {
        const x = (column + 0.06 + (0.88 * at) / length) * across;
        context[at ? "lineTo" : "moveTo"](x, (row + baseline) * down - valueAt(channel * length + at) * pxPerUv);
      }
    });
    context.stroke();
  }
});

function caption() {
  if (!data) return [];
  const key = (line, words) => h("span", { "data-line": line }, words);
  return [
    key(unitColour(), `Template, peak ${peakOf(data.template_uv).toPrecision(2) * 1} µV`),
    " ",
    key("text", `Signal at ${timeText(timeOf(data.sample), 3)}`),
    " ",
    key("wire", "Residual"),
    " ",
    `${Math.round(data.duration_s * 1000)} ms a trace`,
  ];
}

const refresh = following(
  () => {
    const sample = view.selected.discharges[0] ?? view.selected.peaks[0] ?? (central?.unit === view.unit ? central.sample : null);
    return view.tab === "unit" && currentUnit() && sample !== null && ["potential", { unit: view.unit, sample }];
  },
  (answer) => {
    data = answer;
    render($("potential-words"), data && [data.unit, data.sample, peakOf(data.template_uv)], caption);
    redraw();
  },
);
watch(refresh);

// With nothing selected it shows a discharge from the middle of the view, once that is at rest.
let timer;
onUnitData(() => {
  clearTimeout(timer);
  redraw();
  timer = setTimeout(() => {
    central = { unit: view.unit, sample: centralDischarge() ?? sampleAt(middleS()) };
    refresh();
  }, SETTLE_MS);
});
