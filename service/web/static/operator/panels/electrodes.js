// The electrodes as a live map of RMS, with bad and excluded channels, and the noise level.

import { clamp } from "../../shared/canvas.js";
import { $, changed, h, setData, setText } from "../../shared/dom.js";
import { fitGrid, placesOf } from "../charts/grid.js";
import { ramp, showRamp } from "../charts/ramp.js";
import { sideLabels } from "../charts/sides.js";
import { clock, counted, fixed } from "../format.js";
import { live } from "../frames.js";
import { announce, command, service, surfaceOf, watch } from "../service.js";

const FRESH_S = 5;
const GAUGE_UV = 40;
const NOTABLE_VIBRATION_UV = 3;
const MOST_NAMED = 4;
const [LOWEST_UV, HIGHEST_UV] = [5, 200];

const box = $("grid-box");
let cells = [];

const shareOf = (uv) => Math.log(uv / LOWEST_UV) / Math.log(HIGHEST_UV / LOWEST_UV);
showRamp(
  $("grid-key"),
  [5, 10, 20, 50, 200].map((uv) => [shareOf(uv), uv]),
);
new ResizeObserver(announce).observe(box);

function toggle(channel) {
  const { channels } = service.status;
  const others = channels.excluded.filter((each) => each !== channel);
  // Kept here as well, so that a second click before the answer builds on the first.
  channels.excluded = others.length < channels.excluded.length ? others : [...others, channel];
  command("PUT", "/api/channels/excluded", { channels: channels.excluded });
}

function placed(element, left, top, size = {}) {
  for (const [key, px] of Object.entries({ left, top, ...size }))
    element.style[key] = `${Math.round(px)}px`;
  return element;
}

/** @param {ReturnType<typeof surfaceOf>} surface */
function layOut({ positions_mm, channels }) {
  const places = placesOf(positions_mm, channels);
  const [beside, above] = positions_mm ? [34, 20] : [0, 2];
  const area = {
    left: beside,
    top: above,
    width: box.clientWidth - 2 * beside,
    height: box.clientHeight - 2 * above,
  };
  const grid = fitGrid(places, area, { stretch: positions_mm ? 1.5 : 2, largest: 84 });
  const [width, height] = [Math.floor(grid.cellWidth) - 4, Math.floor(grid.cellHeight) - 4];
  box.style.fontSize = `${clamp(Math.min(height * 0.45, width * 0.36), 7, 16)}px`;
  cells = places.map(([x, y], channel) =>
    placed(
      h("button", { tabIndex: channel ? -1 : 0, onclick: () => toggle(channel) }),
      grid.x(x) - width / 2,
      grid.y(y) - height / 2,
      { width, height },
    ),
  );
  const ticks = sideLabels(grid, 17, 10).map(([name, x, y]) =>
    placed(h("span", { className: "tick" }, name), x, y),
  );
  box.replaceChildren(...cells, ...(positions_mm ? ticks : []));
}

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

// The grid is one stop for the Tab key, and the arrows move to the nearest electrode that way.
box.onkeydown = (event) => {
  const [way, from] = [ARROWS[event.key], event.target];
  if (!way) return;
  event.preventDefault();
  const offset = (cell) => [cell.offsetLeft - from.offsetLeft, cell.offsetTop - from.offsetTop];
  const [next] = cells
    .filter((cell) => offset(cell)[0] * way[0] + offset(cell)[1] * way[1] > 1)
    .sort((a, b) => Math.hypot(...offset(a)) - Math.hypot(...offset(b)));
  if (!next) return;
  for (const cell of cells) cell.tabIndex = cell === next ? 0 : -1;
  next.focus();
};

/**
 * What has been removed from a channel since the service started, in words.
 * @param {Api.ChannelsStatus} channels
 */
function artefactsOf({ repairs, repaired_s, vibration_uv }, at) {
  return [
    repairs[at] && `repaired ${counted(repairs[at], "time")}, ${fixed(repaired_s[at], 1)} s in all`,
    vibration_uv[at] >= NOTABLE_VIBRATION_UV && `${fixed(vibration_uv[at])} µV of vibration cancelled`,
  ].filter(Boolean);
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/**
 * Vibration shakes every electrode, so only those with far more than the others are marked.
 * @param {Api.ChannelsStatus} channels
 */
const muchVibrationUv = ({ vibration_uv }) => Math.max(NOTABLE_VIBRATION_UV, 1.5 * median(vibration_uv));

/**
 * A line each for the repairs and the vibration, which name the electrodes that had most.
 * @param {Api.ChannelsStatus} channels
 */
function artefactLines(channels) {
  const { repairs, vibration_uv } = channels;
  const typicalUv = median(vibration_uv);
  const worst = (values, least, unit) => {
    const found = [...values.keys()].filter((at) => values[at] >= least).sort((a, b) => values[b] - values[a]);
    const named = found.slice(0, MOST_NAMED).map((at) => `${at + 1}\u00a0(${fixed(values[at])}${unit})`);
    const more = found.length > MOST_NAMED ? ` and ${found.length - MOST_NAMED} more` : "";
    return found.length ? `electrode${found.length > 1 ? "s" : ""} ${named.join(", ")}${more}.` : "";
  };
  const [repaired, shaken] = [worst(repairs, 1, "×"), worst(vibration_uv, muchVibrationUv(channels), "\u00a0µV")];
  return [
    repaired && `Pops or loose contact repaired (underlined): ${repaired}`,
    (shaken || typicalUv >= NOTABLE_VIBRATION_UV) &&
      `Vibration cancelled: typically ${fixed(typicalUv)} µV.${shaken && ` Most (≈) at ${shaken}`}`,
  ].filter(Boolean);
}

function showCell(cell, name, named, state, uv, excluded, at) {
  const { channels } = service.status;
  const artefacts = channels ? artefactsOf(channels, at) : [];
  const bad = state !== "ok" && uv !== null;
  const text = excluded ? "off" : bad ? state : fixed(uv);
  const shaken = Boolean(channels) && !bad && channels.vibration_uv[at] >= muchVibrationUv(channels);
  if (!changed(cell, [text, excluded, artefacts, shaken])) return;
  setText(cell, named ? `${name}\n${text}` : text);
  cell.classList.toggle("bad", bad && !excluded);
  cell.setAttribute("aria-pressed", excluded);
  cell.classList.toggle("repaired", channels?.repairs[at] > 0);
  cell.classList.toggle("shaken", shaken);
  const reading = excluded ? "excluded" : bad ? state : `${text} µV`;
  cell.title = [`Electrode ${at + 1} (${name}): ${reading}`, ...artefacts].join("; ");
  cell.setAttribute("aria-label", cell.title);
  cell.style.background = uv === null ? "" : ramp(shareOf(uv));
  cell.style.color = uv === null ? "" : shareOf(uv) > 0.43 ? "#000" : "#fff";
}

/** @param {Api.Status} status */
function showNoise(status, flowing) {
  const noise = flowing ? status.console.noise : null;
  const uv = noise?.rms_uv ?? null;
  let verdict = ["idle", flowing ? "waiting" : "no signal"];
  let hint = flowing ? "Ask for silence" : "";
  if (noise) {
    verdict = noise.good ? ["good", "good"] : ["warn", "too high"];
    hint = noise.good ? "" : "Check the references";
    if (noise.age_s > FRESH_S) hint = `${clock(noise.age_s)} ago`;
  }
  setText($("noise"), fixed(uv));
  setText($("noise-hint"), hint);
  setData($("noise-verdict"), "state", verdict[0]);
  setText($("noise-verdict"), verdict[1]);
  const needle = $("noise-gauge").querySelector("i");
  needle.hidden = uv === null;
  needle.style.left = `calc(${Math.min(uv / GAUGE_UV, 1)} * (100% - 3px))`;
}

/** Outline the electrodes whose traces are on view. */
export function markTraced(channels) {
  cells.forEach((cell, channel) => cell.classList.toggle("traced", channels.includes(channel)));
}

watch((status) => {
  if ($("view-signals").hidden) return;
  const stream = surfaceOf(status);
  if (changed(box, [stream?.positions_mm, stream?.channels, box.clientWidth, box.clientHeight])) {
    cells = [];
    if (stream) layOut(stream);
    else box.replaceChildren(h("p", { className: "empty" }, "No surface EMG."));
  }
  const { states = [], excluded = [], rms_uv = [] } = status.channels ?? {};
  const current = service.online && live.latest?.flags.includes("samples_missing") === false;
  const levels = rms_uv.map((uv) => (current ? uv : null));
  const named = !stream?.positions_mm && cells.length <= 16;
  cells.forEach((cell, at) =>
    showCell(cell, stream.labels[at], named, states[at], levels[at], excluded.includes(at), at),
  );
  const seen = (at) => levels[at] !== null && !excluded.includes(at);
  const good = levels.filter((_, at) => seen(at) && states[at] === "ok");
  const bad = states.filter((state, at) => seen(at) && state !== "ok").length;
  const parts = [
    `${good.length} of ${states.length} good`,
    bad && `${bad} bad and left out`,
    excluded.length && `${excluded.length} excluded`,
  ];
  setText($("grid-artefacts"), status.channels ? artefactLines(status.channels).join("\n") : "");
  const measured = levels.some((uv) => uv !== null);
  setText(
    $("grid-summary"),
    measured
      ? `${parts.filter(Boolean).join(", ")}. All are recorded.`
      : stream
        ? "No signal."
        : "",
  );
  showNoise(status, measured);
});
