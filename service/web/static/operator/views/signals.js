// Check signals: raw traces and the microphone, beside the electrodes and the wire's sound.

import { colour } from "../../shared/canvas.js";
import { $, changed, h, render, setBar, setData, setText } from "../../shared/dom.js";
import { watchFreshness } from "../../shared/link.js";
import { createTraces } from "../charts/traces.js";
import { fixed } from "../format.js";
import { markTraced } from "../panels/electrodes.js";
import "../panels/listen.js";
import { isGridless, isSplCalibrated, mainStream, service, watch } from "../service.js";
import { onSignal, want } from "../signals.js";

const PAGE = 8;
const FEW = 12;
const MOST_WIRES = 4;
const CLIP_HOLD_MS = 2000;
const [LOWEST_DB, HIGHEST_DB] = [40, 120];
const UNITS = { uV: "µV", FS: "FS" };

let shown = false;
let pages = [];
let clippedMs = -Infinity;

/** @param {Api.StreamStatus} stream */
function nameOf({ name, kind, labels, muscles, channels }, channel) {
  if (kind === "iemg") return `Wire ${muscles[channel] || labels[channel]}`;
  return channels > FEW || /^\d+$/.test(labels[channel])
    ? `${name} ${channel + 1}`
    : labels[channel];
}

/** @param {Api.StreamStatus} stream */
const laneOf = (stream, channel, more = {}) => ({
  stream: stream.name,
  channel,
  name: nameOf(stream, channel),
  kind: stream.kind,
  unit: UNITS[stream.unit] ?? stream.unit,
  group: `${stream.name} ${channel}`,
  weight: 1.7,
  leastScale: stream.unit === "uV" ? 100 : 0.01,
  ...more,
});

/**
 * The streams in pages of channels. The first wires and the microphone go below each of the grid's.
 * @param {Api.Status} status
 */
function pagesOf(status) {
  const [wire, sound] = [mainStream(status, "iemg"), mainStream(status, "audio")];
  const below = [
    ...(wire?.labels.slice(0, MOST_WIRES).map((_, channel) => laneOf(wire, channel)) ?? []),
    ...(sound ? [laneOf(sound, 0, { name: "Microphone" })] : []),
  ];
  return status.streams.flatMap((stream) => {
    const surface = stream.kind === "emg";
    const size = stream.channels <= FEW ? stream.channels : PAGE;
    return Array.from({ length: Math.ceil(stream.channels / size) }, (_, page) => {
      const channels = [...stream.labels.keys()].slice(page * size, (page + 1) * size);
      const lanes = channels.map((channel) =>
        laneOf(stream, channel, surface && { group: stream.name, weight: 1 }),
      );
      const range = stream.channels > size ? ` ${channels[0] + 1}–${channels.at(-1) + 1}` : "";
      const traced = stream === mainStream(status, "emg") && range ? channels : [];
      return { name: stream.name + range, traced, lanes: surface ? [...lanes, ...below] : lanes };
    });
  });
}

function inkOf({ kind, stream, channel }) {
  if (kind !== "emg") return kind === "iemg" ? colour.wire : colour.muted;
  const channels =
    stream === mainStream(service.status, "emg")?.name ? service.status.channels : null;
  if (channels?.excluded.includes(channel)) return colour.line;
  return channels && channels.states[channel] !== "ok" ? colour.bad : colour.ct;
}

const traces = createTraces($("traces"), { inkOf, onResize: ask });
const pageNow = () => pages[$("trace-page").selectedIndex];

function ask() {
  const request =
    shown && pageNow() ? traces.reset(pageNow().lanes, Number($("trace-span").value)) : null;
  want({ traces: request, level: shown });
}
$("trace-page").onchange = $("trace-span").onchange = ask;

onSignal("traces", traces.add);

function showLevel(levelDb, state, words) {
  setText($("level"), fixed(levelDb));
  setBar($("level-bar"), (levelDb - LOWEST_DB) / (HIGHEST_DB - LOWEST_DB) || 0);
  setData($("level-verdict"), "state", state);
  setText($("level-verdict"), words);
}

const showNoLevel = () =>
  showLevel(NaN, "idle", mainStream(service.status, "audio") ? "no signal" : "none");
const levelArrived = watchFreshness((fresh) => fresh || showNoLevel());

onSignal("level", ({ clipped }, [levelDb, peak]) => {
  levelArrived();
  if (clipped) clippedMs = performance.now();
  if (performance.now() - clippedMs < CLIP_HOLD_MS) showLevel(levelDb, "bad", "clipping");
  else if (Number.isNaN(levelDb)) showLevel(NaN, "bad", "silent");
  else if (Number.isNaN(peak)) showLevel(levelDb, "idle", "limit unknown");
  else
    showLevel(levelDb, peak > 0.7 ? "warn" : "good", `${fixed(-20 * Math.log10(peak))} dB spare`);
});

watch((status) => {
  const next = pagesOf(status);
  if (changed($("traces-card"), next)) {
    pages = next;
    render(
      $("trace-page"),
      pages.map((page) => page.name),
      (names) => names.map((name) => h("option", {}, name)),
    );
    showNoLevel();
    ask();
  }
  if (shown) markTraced(pageNow()?.traced ?? []);
  setText($("level-hint"), isSplCalibrated(status) ? "SPL" : "uncalibrated");
  $("signals-next").href = isGridless(status) ? "#monitor" : "#place";
});

export function showSignals(on) {
  shown = on;
  ask();
}
