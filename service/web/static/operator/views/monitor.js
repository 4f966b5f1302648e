// The monitor: scrolling charts with their readings, and the voice map.

import { colour, font, onNextPaint, onTheme } from "../../shared/canvas.js";
import { COLUMNS } from "../../shared/columns.js";
import { $, h, render, setData, setText } from "../../shared/dom.js";
import { byMuscle } from "../../shared/muscles.js";
import { noteName } from "../../shared/pitch.js";
import { paintDoubt } from "../charts/doubt.js";
import { showRamp } from "../charts/ramp.js";
import { createRaster } from "../charts/raster.js";
import { Strip, covering, following } from "../charts/strip.js";
import { createVoiceMap } from "../charts/voicemap.js";
import { fixed, percent } from "../format.js";
import { framesBetween, live, onFrame } from "../frames.js";
import { framesInView, isFrozen, onWindowChange, spanS } from "../panels/freeze.js";
import { command, isGridless, isSplCalibrated, mainStream, service, watch } from "../service.js";
import { onSignal, want } from "../signals.js";

const FRAMES_PER_READING = 5;
const TAG_HOLD_S = 1;
const INPUTS = { ...Object.fromEntries(COLUMNS.map(({ name, title }) => [name, title])), pattern: "CT amplitude" };
const SOURCES = { surface: "From the surface EMG", model: "From the trained model" };

let shown = false;
let nowS = 0;
let visible = [];
/** @type {Api.UnitStatus[]} */
let rows = [];
let splUnit = "dB";
let wireIndex = 0;

const wireOf = (frame) => frame.wires_uv?.[wireIndex] ?? null;
const gestures = () => live.events.filter((event) => event.type === "gesture");

const paintRaster = createRaster();

/** A lane for each kind of gesture seen, with its name at the left. */
function paintGestures(plot) {
  const { ctx, bbox } = plot;
  const events = gestures();
  const labels = [...new Set(events.map((event) => event.label))].sort();
  const pitch = bbox.height / Math.max(labels.length, 3);
  const x = (timeS) => Math.max(plot.valToPos(timeS - nowS, "x", true), bbox.left);
  ctx.save();
  Object.assign(ctx, {
    font: font(12 * devicePixelRatio),
    textAlign: "left",
    textBaseline: "middle",
  });
  for (const { start_s, stop_s, label } of events) {
    ctx.fillStyle = label === "unknown" ? colour.muted : colour.good;
    ctx.fillRect(
      x(start_s),
      bbox.top + (labels.indexOf(label) + 0.2) * pitch,
      x(stop_s) - x(start_s),
      0.6 * pitch,
    );
  }
  ctx.fillStyle = colour.text;
  labels.forEach((label, lane) => ctx.fillText(label, 12, bbox.top + (lane + 0.5) * pitch));
  ctx.restore();
}

/** As many unit numbers as fit, each beside its row. */
const RASTER_AXIS = {
  grid: { show: false },
  splits(plot) {
    const every = Math.ceil((rows.length * 14 * devicePixelRatio) / plot.bbox.height);
    return rows.map((_, row) => rows.length - row - 0.5).filter((_, row) => row % every === 0);
  },
  values: (_plot, places) => places.map((place) => rows[rows.length - place - 0.5]?.id),
};

/** `ink` names a colour of the theme. */
const line = (pick, { ink = undefined, ...style }) => ({
  pick: typeof pick === "string" ? (frame) => frame[pick] : pick,
  column: typeof pick === "string" ? pick : null,
  style: ink ? { ...style, stroke: () => colour[ink] } : style,
});
const BLANK = [line(() => null, {})];

const DESIGNED_STRIPS = {
  ct: {
    unit: () => "activation",
    range: covering(0, 1, 0.25),
    lines: [
      line("ct_high", { width: 0 }),
      line("ct_low", { width: 0 }),
      line("reference", { ink: "wire", width: 1 }),
      line("ct", { ink: "ct", width: 2.5 }),
    ],
    bands: [{ series: [1, 2], fill: () => `${colour.ct}30` }],
    underlay: (plot) => paintDoubt(plot, visible, nowS),
  },
  wire: {
    unit: () => "µV",
    range: covering(0, 50, 50),
    lines: [line(wireOf, { ink: "wire" })],
  },
  f0: {
    unit: () => "Hz",
    range: following(100, 300, 50),
    lines: [line("f0_hz", { ink: "voice", width: 2 })],
  },
  spl: {
    unit: () => splUnit,
    range: following(40, 100, 10),
    lines: [line("spl_db", { ink: "voice" })],
  },
  cst: {
    unit: () => "relative",
    range: covering(0, 1, 0.5),
    lines: [
      line("cst_other", { ink: "other", width: 1, dash: [4, 2] }),
      line("cst", { ink: "ct", width: 1 }),
    ],
  },
  gestures: {
    unit: () => "",
    range: () => [0, 1],
    lines: BLANK,
    overlay: paintGestures,
    axis: { splits: () => [] },
  },
  raster: {
    unit: () => "unit",
    range: () => [0, rows.length || 1],
    lines: BLANK,
    overlay: (plot) => paintRaster(plot, visible, rows, spanS()),
    axis: RASTER_AXIS,
  },
};

/** Put a plain strip for a column into the page, and return its name and options. */
function addStrip({ name, title, unit, meaning }) {
  const value = h("p", {}, h("b", { id: `now-${name}` }, "–"), ` ${unit}`);
  const readout = h("div", { className: "readout" }, h("h2", { title: meaning }, title), value, h("p", { className: "why", id: `why-${name}` }));
  $("strip-gestures").before(h("div", { className: "strip", id: `strip-${name}` }, readout, h("div", { className: "drawing live" })));
  return [name, { unit: () => unit, range: covering(0, 1, 0.5), lines: [line(name, { ink: "voice" })] }];
}

const drawn = Object.values(DESIGNED_STRIPS).flatMap(({ lines }) => lines.map(({ column }) => column));
const plainStrips = Object.fromEntries(COLUMNS.filter(({ name }) => !drawn.includes(name)).map(addStrip));

const strips = Object.entries({ ...DESIGNED_STRIPS, ...plainStrips }).map(([name, options]) => {
  const box = $(`strip-${name}`).querySelector(".drawing");
  const strip = new Strip(box, {
    ...options,
    lines: options.lines.map(({ style }) => style),
    spanS,
  });
  return { strip, picks: options.lines.map(({ pick }) => pick) };
});

const redraw = onNextPaint(() => {
  if (!shown) return;
  visible = framesInView();
  nowS = visible.at(-1)?.time_s ?? 0;
  // Frames that never came are a gap, not a straight line.
  const slots = visible.flatMap((frame, index) =>
    index && frame.seq !== visible[index - 1].seq + 1 ? [null, frame] : [frame],
  );
  const times = slots.map(
    (frame, index) => (frame ? frame.time_s : slots[index + 1].time_s - 0.01) - nowS,
  );
  for (const { strip, picks } of strips) {
    if (strip.visible)
      strip.draw([times, ...picks.map((pick) => slots.map((frame) => frame && pick(frame)))]);
  }
});

/** The warnings of the last moment, which would pass too quickly to be read; frozen, all in view. */
function recentWarnings(frame) {
  const recent = isFrozen() ? visible : framesBetween(live.frames, frame.time_s - TAG_HOLD_S, frame.time_s);
  const distinct = (pick) => [...new Set(recent.flatMap((each) => pick(each) ?? []))].sort();
  const outside = distinct((each) => each.out_of_range).map((key) => INPUTS[key] ?? key);
  const reasons = distinct((each) => (each.warnings?.[0] === "out_of_range" ? null : each.doubtful_reason));
  return [
    ...reasons.map((reason) => `Doubtful: ${reason}`),
    ...(outside.length ? [`Outside the training range: ${outside.join(", ")}`] : []),
  ];
}

/** @param {Api.FrameMessage} frame */
function aboutEstimate({ ct, ct_low, ct_high, ct_source }) {
  if (ct === null) return "";
  const interval = ct_low === null ? "" : `90 % within ${fixed(ct_low, 2)}–${fixed(ct_high, 2)}\n`;
  return interval + SOURCES[ct_source];
}

function showReadings() {
  if (isFrozen()) visible = framesInView();
  const frame = isFrozen() ? visible.at(-1) : live.latest;
  for (const { name, digits } of COLUMNS) {
    const [reading, why] = [$(`now-${name}`), $(`why-${name}`)];
    if (!reading) continue;
    setText(reading, fixed(frame?.[name], digits));
    setData(reading, "absent", (frame?.[name] ?? null) === null);
    if (why) setText(why, frame ? (frame.absent?.[name] ?? "") : "no current data");
  }
  $("cst-values").hidden = (frame?.cst ?? frame?.cst_other ?? null) === null;
  if (!$("cst-values").hidden) setText($("why-cst"), "");
  $("cst-values").title = frame?.absent?.cst ?? frame?.absent?.cst_other ?? "";
  if (frame?.flags?.includes("spl_clipped")) setText($("why-spl_db"), "clipped: reads too low");
  setText($("now-note"), noteName(frame?.f0_hz));
  setText($("now-wire"), fixed(frame && wireOf(frame)));
  setText($("about-ct"), frame ? aboutEstimate(frame) : "");
  setData($("now-ct"), "doubtful", Boolean(frame?.doubtful));
  render($("tags"), frame ? recentWarnings(frame) : [], (texts) =>
    texts.map((text) => h("li", { "data-state": "warn" }, text)),
  );
  const last = gestures().at(-1);
  setText($("gesture"), last ? `${last.label} · ${percent(last.confidence)}` : "–");
}

onFrame((frame) => {
  if (!shown) return;
  if (frame && !isFrozen()) redraw();
  if (!frame || frame.seq % FRAMES_PER_READING === 0) showReadings();
});

watch((status) => {
  rows = byMuscle(status.units.filter((unit) => !unit.dropped));
  const calibrated = isSplCalibrated(status);
  splUnit = calibrated ? "dB" : "dB, rel.";
  setText($("spl-name"), calibrated ? "Loudness (SPL)" : "Loudness, uncalibrated");
  const wired = mainStream(status, "iemg");
  wireIndex = Math.max(wired?.muscles.indexOf("CT") ?? 0, 0);
  $("reference").hidden = !wired || !status.normalization;
  $("strip-wire").hidden = !wired || status.normalization?.sessions.length === 1;
  // Without a grid, the place goes to what this rig can measure.
  $("strip-cst").hidden = $("strip-raster").hidden = isGridless(status);
  $("strip-ct").hidden = isGridless(status) && !(wired && status.normalization);
  $("strip-gestures").hidden = !status.gestures && !gestures().length;
  const { r, rmse, window_s } = status.console.agreement;
  setText(
    $("agreement"),
    rmse === null || !live.latest || isFrozen() ? "" : `R ${fixed(r, 2)} · RMSE ${fixed(rmse, 2)}`,
  );
  $("agreement").title = `The estimate against the wire, over the last ${window_s} s`;
  const ctCount = rows.filter((unit) => unit.muscle === "ct").length;
  setText(
    $("firing"),
    rows.length
      ? `${ctCount} CT units above,\n${rows.length - ctCount} others below`
      : "no motor units",
  );
});

const showMap = createVoiceMap($("voice-map"));
showRamp($("map-key"), [
  [0, "0"],
  [1, "1"],
]);
onSignal("voice_map", (_header, values) => showMap(values, splUnit));
$("map-clear").onclick = () => command("DELETE", "/api/monitor/map");

onTheme(redraw);
onWindowChange(() => {
  redraw();
  if (shown) showReadings();
});

export function showMonitor(on) {
  shown = on;
  want({ voice_map: on });
  if (on && service.status) showReadings();
  redraw();
}
