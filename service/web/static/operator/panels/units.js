// The motor units: their places on the grid, a template, and a table with their switches.

import { colour, drawing, label } from "../../shared/canvas.js";
import { $, changed, h, render, setData, setText } from "../../shared/dom.js";
import { byMuscle, styleOf } from "../../shared/muscles.js";
import { fitGrid, placesOf } from "../charts/grid.js";
import { paintSides } from "../charts/sides.js";
import { fixed } from "../format.js";
import { framesBetween, live } from "../frames.js";
import { announce, command, getOrNull, service, surfaceOf, watch } from "../service.js";

const RATE_S = 1;
const FLATTERS = "Measured after the other units are subtracted: higher than other programs’";
const DEPTH = "An index with no unit, from how far the potential spreads; not anatomy";
const MEASURES = [
  ["Accuracy", "expected_accuracy", 2, "The expected agreement with its true discharges, 0 to 1"],
  ["SIL", "sil", 2, `Silhouette: how cleanly its discharges stand apart from the rest. ${FLATTERS}`],
  ["PNR dB", "pnr_db", 0, `Pulse-to-noise ratio: higher is cleaner. ${FLATTERS}`],
  ["CoV", "cov", 2, "How much its intervals vary"],
  ["DI", "di", 1, "Decomposability index: how distinct its potential is"],
];

/** @type {Api.UnitStatus[]} */
let units = [];
let chosenId = null;
/** @type {Api.UnitTemplate} */
let template = null;
let marks = [];

/** @param {Api.UnitStatus} unit */
const inkOf = (unit) => colour[styleOf(unit).ink];
const hasGrids = () => units.some((unit) => unit.grid > 1);
const chosenUnit = () => units.find((unit) => unit.id === chosenId);
/** @param {Api.UnitStatus} unit */
const change = (unit, body) => command("PATCH", `/api/units/${unit.id}`, body);

function choose(id) {
  chosenId = id;
  announce();
}

/** CT units are discs and others diamonds, larger the deeper; a dropped one is hollow. */
function paintPlaces(context, width, height) {
  const positions = surfaceOf(service.status)?.positions_mm;
  marks = [];
  if (!positions) return label(context, "Positions unknown", width / 2, height / 2);
  const grid = fitGrid(
    positions,
    { left: 16, top: 16, width: width - 32, height: height - 32 },
    { stretch: 2.5 },
  );
  context.fillStyle = colour.muted;
  for (const [x, y] of positions)
    context.fillRect(Math.round(grid.x(x)) - 1, Math.round(grid.y(y)) - 1, 2, 2);
  paintSides(context, grid);
  const located = units.filter((unit) => Number.isFinite(unit.x_mm));
  const deepest = Math.max(...located.map((unit) => unit.spread_mm ?? 0), 1);
  const size = Math.min(Math.max(grid.cellHeight * 0.4, 5), 11);
  for (const unit of located.sort((a, b) => Number(a.id === chosenId) - Number(b.id === chosenId))) {
    const [x, y] = [grid.x(unit.x_mm), grid.y(unit.y_mm)];
    const radius = size * (0.35 + (0.65 * Math.max(unit.spread_mm ?? 0, 0)) / deepest);
    context.beginPath();
    if (styleOf(unit).symbol === "●") context.arc(x, y, radius, 0, 2 * Math.PI);
    else
      for (const [across, down] of [
        [1, 0],
        [0, 1],
        [-1, 0],
        [0, -1],
      ])
        context.lineTo(x + 1.25 * radius * across, y + 1.25 * radius * down);
    context.closePath();
    context.fillStyle = inkOf(unit);
    if (!unit.dropped) context.fill();
    context.lineWidth = unit.id === chosenId ? 2 : 1;
    context.strokeStyle =
      unit.id === chosenId ? colour.text : unit.dropped ? inkOf(unit) : colour.panel;
    context.stroke();
    marks.push({ id: unit.id, x, y });
  }
}

function paintTemplate(context, width, height) {
  if (!template || !chosenUnit()) return;
  const { template_uv: samples, rate_hz, positions_mm } = template;
  const places = placesOf(positions_mm, samples[0].length);
  const grid = fitGrid(
    places,
    { left: 2, top: 18, width: width - 4, height: height - 34 },
    { stretch: 4 },
  );
  const peak = samples.flat().reduce((most, value) => Math.max(most, Math.abs(value)), 1e-6);
  context.beginPath();
  places.forEach(([x, y], channel) =>
    samples.forEach((sample, index) =>
      context[index ? "lineTo" : "moveTo"](
        grid.x(x) + (index / samples.length - 0.5) * grid.cellWidth * 0.9,
        grid.y(y) - (sample[channel] / peak) * grid.cellHeight * 0.8,
      ),
    ),
  );
  context.strokeStyle = inkOf(chosenUnit());
  context.lineJoin = "round";
  context.stroke();
  label(context, `Unit ${chosenId}`, width / 2, 7, { px: 11, fill: colour.text });
  label(
    context,
    `${fixed((1000 * samples.length) / rate_hz)} ms · peak ${fixed(peak)} µV`,
    width / 2,
    grid.bottom + 9,
    { px: 11 },
  );
}

const redrawPlaces = drawing($("unit-places"), paintPlaces);
const redrawTemplate = drawing($("unit-template"), paintTemplate);

$("unit-places").onclick = ({ offsetX, offsetY }) => {
  const distance = ({ x, y }) => Math.hypot(x - offsetX, y - offsetY);
  const [nearest] = marks
    .filter((mark) => distance(mark) < 24)
    .sort((a, b) => distance(a) - distance(b));
  if (nearest) choose(nearest.id);
};

async function fetchTemplate(id) {
  template = null;
  redrawTemplate();
  const answer =
    id === null ? null : await getOrNull(`/api/units/${id}/template`);
  if (id === chosenId) template = answer;
  redrawTemplate();
}

/** @param {Api.UnitStatus} unit */
function unitRow(unit) {
  const { ink, symbol, title } = styleOf(unit);
  const muscle = {
    className: `muscle ${ink}`,
    title: `${unit.assumed ? "Assumed, as neither pitch nor wire bears it out. " : ""}Move to the other muscle`,
    onclick: () => change(unit, { is_ct: !unit.is_ct }),
  };
  const use = {
    type: "checkbox",
    checked: !unit.dropped,
    "aria-label": `Use unit ${unit.id}`,
    onchange: () => change(unit, { dropped: !unit.dropped }),
  };
  return h(
    "tr",
    { className: unit.dropped ? "out" : "", onclick: () => choose(unit.id), "data-unit": unit.id },
    h("td", {}, String(unit.id)),
    h("td", {}, h("button", muscle, `${symbol} ${title}${unit.assumed ? "?" : ""}`)),
    hasGrids() && h("td", { className: "detail" }, unit.grid),
    h("td", { className: "detail" }, fixed(unit.spread_mm, 1)),
    h("td", { className: "rate" }),
    MEASURES.map(([, key], index) => h("td", { className: `${key} ${index ? "detail" : ""}` })),
    h("td", {}, h("input", use)),
  );
}

const unitTable = () =>
  h(
    "table",
    {},
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        ["Unit", "Muscle"].map((name) => h("th", {}, name)),
        hasGrids() && h("th", { className: "detail" }, "Grid"),
        h("th", { className: "detail" }, h("abbr", { title: DEPTH }, "Depth")),
        h("th", { title: "Discharges in the last second" }, "Rate /s"),
        MEASURES.map(([name, , , title], index) =>
          h(
            "th",
            { className: index ? "detail" : "" },
            h("abbr", { title }, name, !index && h("span", { className: "detail" }, ", expected")),
          ),
        ),
        h("th", {}, "Use"),
      ),
    ),
    h("tbody", {}, units.map(unitRow)),
  );

/** Discharges a second of each unit, or null where they are not being decoded. */
function ratesHz() {
  const now = live.latest;
  if (!now || (now.cst === null && now.cst_other === null)) return null;
  const rates = {};
  for (const frame of framesBetween(live.frames, now.time_s - RATE_S + 0.01, now.time_s)) {
    for (const { unit } of frame.spikes) rates[unit] = (rates[unit] ?? 0) + 1 / RATE_S;
  }
  return rates;
}

/**
 * @param {any} row
 * @param {Api.UnitStatus} unit
 */
function showRow(row, unit, rates) {
  if (changed(row, unit.id === chosenId)) row.setAttribute("aria-current", unit.id === chosenId);
  const lost = !unit.usable && !unit.dropped;
  setData(row.cells[0], "state", lost ? "bad" : unit.dropped ? "idle" : "good");
  setText(row.querySelector(".rate"), lost ? "lost" : fixed(rates && (rates[unit.id] ?? 0)));
  const quality = { ...unit, ...unit.live };
  for (const [, key, digits] of MEASURES)
    setText(row.querySelector(`.${key}`), fixed(quality[key], Number(digits)));
}

/** Why some units are not in use. */
function whyUnused() {
  const dropped = units.filter((unit) => unit.dropped).length;
  const lost = units.filter((unit) => !unit.usable && !unit.dropped).length;
  const reasons = [
    dropped && `You dropped ${dropped}.`,
    lost && `${lost} can no longer be told apart, and may come back.`,
  ];
  return reasons.filter(Boolean).join(" ");
}

watch((status) => {
  units = [...status.units].sort((a, b) => a.id - b.id);
  if (!chosenUnit()) chosenId = byMuscle(units)[0]?.id ?? null;
  if ($("units").closest(".view").hidden) return;
  const settings = [
    status.calibration?.scale_id,
    units.map(({ id, muscle, side, dropped, assumed }) => [id, muscle, side, dropped, assumed]),
  ];
  $("units-body").hidden = $("units-note").hidden = !units.length;
  $("units-empty").hidden = units.length > 0;
  setText(
    $("units-empty"),
    status.console.protocol.no_calibration || "The units appear here after calibration.",
  );
  setText(
    $("units-count"),
    units.length ? `${units.filter((unit) => unit.usable).length} of ${units.length} in use` : "",
  );
  setText($("units-why"), whyUnused());
  render($("unit-table"), settings, unitTable);
  if (changed($("unit-places"), [settings, chosenId])) redrawPlaces();
  if (changed($("unit-template"), [settings[0], chosenId])) fetchTemplate(chosenId);
  const rates = ratesHz();
  $("unit-table")
    .querySelectorAll("tbody tr")
    .forEach((row, index) => showRow(row, units[index], rates));
});
