// The last three minutes of frames, and the markers and gestures that came with them.

import { setData } from "../shared/dom.js";
import { Link, isLate, watchFreshness } from "../shared/link.js";
import { announce, getOrNull, watch } from "./service.js";

/** @typedef {Api.FrameMessage} Frame Those from the service's history lack some keys. */

const KEPT_S = 180;
const KEPT_EVENTS = 200;

/**
 * `latest` is null while frames are not arriving, or arrive too late to describe the present.
 * @type {{ frames: Frame[], events: Api.MonitorHistory["events"], latest: Frame }}
 */
export const live = { frames: [], events: [], latest: null };

const listeners = [];

/**
 * Call `listener(frame)` with every frame, and with null when they stop.
 * @param {(frame: Frame) => void} listener
 */
export const onFrame = (listener) => listeners.push(listener);

const resetListeners = [];

/** Call `listener` when the frames so far are discarded, as for another visit. */
export const onReset = (listener) => resetListeners.push(listener);

function reset() {
  Object.assign(live, { frames: [], events: [] });
  for (const listener of resetListeners) listener();
}

/** The frames from one time up to another, found by bisection. */
export function framesBetween(frames, fromS, toS) {
  const firstAfter = (timeS) => {
    let [low, high] = [0, frames.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (frames[middle].time_s > timeS) high = middle;
      else low = middle + 1;
    }
    return low;
  };
  return frames.slice(firstAfter(fromS), firstAfter(toS + 0.002));
}

function setLatest(frame) {
  const wasFresh = live.latest !== null;
  live.latest = frame && !isLate(frame) ? frame : null;
  if (wasFresh && !live.latest) announce();
  setData(document.body, "fresh", live.latest !== null);
  for (const listener of listeners) listener(frame);
}

const arrived = watchFreshness((fresh) => fresh || setLatest(null));

function receive(text) {
  const message = JSON.parse(text);
  if (message.type === "frame") {
    // Another calibration's units have the same numbers, and are not the same units.
    const earlierUnits = live.frames.at(-1)?.units_id;
    if (earlierUnits !== undefined && earlierUnits !== message.units_id)
      for (const frame of live.frames) frame.spikes = [];
    live.frames.push(message);
    while (live.frames[0].time_s < message.time_s - KEPT_S) live.frames.shift();
    arrived();
    setLatest(message);
  } else if (message.type === "marker" || message.type === "gesture") {
    live.events = [...live.events.slice(1 - KEPT_EVENTS), message];
  }
}

/** Begin again from what the service remembers: it may have been restarted meanwhile. */
async function catchUp() {
  reset();
  const past = await getOrNull("/api/monitor/history");
  if (!past) return;
  const firstSeq = live.frames[0]?.seq ?? Infinity;
  const known = new Set(past.events.map((event) => JSON.stringify(event)));
  const earlier = /** @type {Frame[]} */ (past.frames.filter((frame) => frame.seq < firstSeq));
  live.frames.unshift(...earlier);
  live.events = [
    ...past.events,
    ...live.events.filter((event) => !known.has(JSON.stringify(event))),
  ];
}

let visitId = null;
watch(({ visit }) => {
  if (visitId !== null && visitId !== visit.id) reset();
  visitId = visit.id;
});

export const startFrames = () => new Link("/ws/frames", { onMessage: receive, onOpen: catchUp });
