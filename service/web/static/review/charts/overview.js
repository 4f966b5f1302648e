// The overview: the CT and its interval, the wires, the voice and the raster; and the whole above it.

import { clamp, colour, drawing, label } from "../../shared/canvas.js";
import { COLUMNS } from "../../shared/columns.js";
import { $, changed } from "../../shared/dom.js";
import { byMuscle, styleOf } from "../../shared/muscles.js";
import { following, isReady, review, watch } from "../service.js";
import { change, showAround, showTab, spanQuery, view } from "../view.js";
import { LEFT, band, faded, keepFresh, laneChart, plotWidth, trace } from "./lanes.js";

const box = $("overview");
/** @type {Omit<Api.Overview, "frames"> & { frames: Record<string, any> }} The series have names of their own. */
let data = null;

const line = (name, fill) => (context, lane) =>
  data && trace(context, lane, data.frames, data.frames[name], colour[fill]);

/** @param {number[]} range */
function padded([low, high], least) {
  const margin = Math.max((high - low) * 0.1, least);
  return [low - margin, high + margin];
}

/** @param {Api.RecordingFacts} recording */
function ctLane({ limits, ct_source }) {
  const highest = Math.max(1, limits.ct?.[1] ?? 0, limits.reference?.[1] ?? 0);
  const key = [
    limits.ct && [ct_source === "surface" ? "Surface estimate" : "Model's estimate", colour.ct],
    limits.ct_high && ["90 % interval shaded", colour.muted],
    limits.reference && ["Wire", colour.wire],
    data?.frames.doubtful[1].includes(1) && ["Doubtful", colour.warn],
  ];
  return {
    title: "CT",
    unit: "activation",
    weight: 3,
    range: [0, Math.min(highest * 1.15, 4)],
    key: key.filter(Boolean),
    paint(context, lane) {
      if (!data) return;
      const { frames } = data;
      const [lows, highs] = [frames.ct_low[0], frames.ct_high[1]];
      band(context, lane, frames, lows, highs, colour.band);
      line("reference", "wire")(context, lane);
      faded(context, review.state.frames_are_current ? 1 : 0.45, () => line("ct", "ct")(context, lane));
      const doubtful = frames.doubtful[1].map((is) => (is ? 0 : NaN));
      const strip = { x: lane.x, y: (edge) => lane.top + lane.height + 4 - 3 * edge };
      band(context, strip, frames, doubtful, doubtful.map((zero) => zero + 1), colour.warn);
    },
  };
}

/** @param {Api.RecordingFacts} recording */
function wireLane({ limits, wires }) {
  const fills = ["wire", "other", "good", "muted"];
  const fillOf = (index) => fills[index % fills.length];
  return {
    title: "Wire",
    unit: "µV",
    weight: 1.5,
    range: [0, limits.envelopes_uv[1] * 1.15 || 1],
    key: wires.length > 1 ? wires.slice(0, 8).map((name, at) => [name || `Wire ${at + 1}`, colour[fillOf(at)]]) : [],
    paint: (context, lane) => wires.forEach((_, at) => line(`wire${at}`, fillOf(at))(context, lane)),
  };
}

/** @param {Api.UnitRow[]} units */
function rasterLane(units) {
  const rows = byMuscle(units);
  const rowHeight = (lane) => lane.height / rows.length;
  return {
    title: "Motor units",
    weight: clamp(rows.length / 5, 1.5, 6),
    paintLabels(context, lane) {
      const every = Math.ceil(11 / rowHeight(lane));
      rows.forEach(({ id }, row) => {
        const y = lane.top + (row + 0.5) * rowHeight(lane);
        if (row % every === 0) label(context, id, LEFT - 6, y, { align: "right", px: 10 });
      });
    },
    paint(context, lane) {
      const { first_s, step_s, units: trains } = data?.raster || { units: [] };
      const height = Math.max(rowHeight(lane) * 0.75, 1);
      for (const { id, counts, added } of trains) {
        const row = rows.findIndex((unit) => unit.id === id);
        if (row < 0) continue;
        const top = lane.top + row * rowHeight(lane);
        const [own, most] = [rows[row].dropped ? "line" : styleOf(rows[row]).ink, Math.max(...counts)];
        for (const { marks, fill } of [{ marks: counts, fill: own }, { marks: added, fill: "good" }]) {
          context.fillStyle = colour[fill];
          marks.forEach((count, at) => {
            if (!count) return;
            context.globalAlpha = fill === own && most > 3 ? 0.2 + (0.8 * count) / most : 1;
            context.fillRect(Math.round(lane.x(first_s + at * step_s)), top, 1, height);
          });
        }
      }
      context.globalAlpha = 1;
    },
    onClick(lane, { px, py }) {
      change({ unit: rows[clamp(Math.floor((py - lane.top) / rowHeight(lane)), 0, rows.length - 1)].id });
      if (px < LEFT) showTab("unit");
    },
  };
}

/** @param {Api.RecordingFacts} recording */
export const pitchLane = ({ limits }, paint) =>
  limits.f0_hz && { title: "f0", unit: "Hz", weight: 1.5, range: padded(limits.f0_hz, 10), paint };

/** The columns that are drawn in a way of their own, or on purpose not at all. */
const DESIGNED = ["ct", "ct_low", "ct_high", "cst", "cst_other", "reference", "f0_hz", "spl_db"];

/** @param {Api.RecordingFacts} recording */
const plainLanes = ({ limits }) =>
  COLUMNS.filter(({ name }) => limits[name] && !DESIGNED.includes(name)).map(({ name, title, unit, digits }) => ({
    title,
    unit,
    weight: 1.5,
    range: padded(limits[name], 10 ** -digits),
    paint: line(name, "voice"),
  }));

function lanes() {
  const { recording, state } = review;
  const { limits } = recording;
  return [
    (limits.ct || limits.reference) && ctLane(recording),
    !limits.ct && limits.cst && { title: "CST", weight: 2, range: [0, limits.cst[1] * 1.15 || 1], paint: line("cst", "ct") },
    limits.envelopes_uv && wireLane(recording),
    pitchLane(recording, line("f0_hz", "voice")),
    limits.spl_db && {
      title: recording.spl_calibrated ? "SPL" : "Level",
      unit: recording.spl_calibrated ? "dB" : "relative dB",
      weight: 1.5,
      range: padded([Math.max(limits.spl_db[0], limits.spl_db[1] - 70), limits.spl_db[1]], 2),
      paint: line("spl_db", "voice"),
    },
    ...plainLanes(recording),
    state.units.length && rasterLane(state.units),
  ].filter(Boolean);
}

export const hasOverview = () => lanes().length > 0;

const redraw = laneChart(box, lanes);
keepFresh(box, following(
  () => view.tab === "overview" && ["overview", spanQuery(plotWidth(box))],
  (answer) => {
    data = answer;
    box.dataset.startS = (answer?.raster || null)?.first_s ?? view.startS;
    redraw();
  },
));

// The whole recording, with the part in view framed.

const whole = $("whole");
let outline = null;

const redrawWhole = drawing(whole, (context, _width, height) => {
  if (!isReady()) return;
  const { duration_s, limits } = review.recording;
  const x = (timeS) => LEFT + (timeS / duration_s) * plotWidth(whole);
  label(context, "Whole", LEFT - 6, height / 2, { align: "right", px: 11 });
  context.fillStyle = colour.ground;
  context.fillRect(LEFT, 0, plotWidth(whole), height);
  const name = ["ct", "cst", "spl_db", "f0_hz"].find((each) => limits[each]);
  if (outline && name) {
    const [low, high] = limits[name];
    const y = (value) => height - 2 - clamp((value - low) / (high - low || 1), 0, 1) * (height - 5);
    const highs = outline[name][1];
    faded(context, 0.45, () => band(context, { x, y }, outline, highs.map(() => low), highs, colour.muted));
  }
  const frame = [x(view.startS), 0.5, Math.max(x(view.stopS) - x(view.startS), 2), height - 1];
  context.fillStyle = context.strokeStyle = colour.ct;
  faded(context, 0.12, () => context.fillRect(...frame));
  context.strokeRect(...frame);
});
watch(() => changed(whole, [view.startS, view.stopS]) && redrawWhole());
keepFresh(whole, following(
  () => ["overview", { ...spanQuery(plotWidth(whole)), start_s: 0, stop_s: review.recording.duration_s, raster: false }],
  (answer) => {
    outline = answer?.frames;
    redrawWhole();
  },
));
whole.onpointerdown = whole.onpointermove = ({ buttons, offsetX, pointerId }) => {
  if (buttons !== 1) return;
  whole.setPointerCapture(pointerId);
  showAround(((offsetX - LEFT) / plotWidth(whole)) * review.recording.duration_s);
};
