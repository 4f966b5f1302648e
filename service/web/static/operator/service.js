// The page's one copy of the service's status, and the commands that change it.

import { setData } from "../shared/dom.js";
import { poll } from "../shared/link.js";
import { tell } from "../shared/toast.js";

const POLL_MS = 300;

/**
 * `status` is the last one received, and stays while `online` is false. `trouble` is what the
 * service says in place of one, and `switching` is true while it changes to another rig.
 * @type {{ status: Api.Status, online: boolean, refused: boolean, trouble: string, switching: boolean }}
 */
export const service = { status: null, online: false, refused: false, trouble: "", switching: false };

const watchers = [];
let commandedMs = 0;

/**
 * Call `watcher(status)` whenever a status arrives or fails to; if `first`, before all others.
 * @param {(status: Api.Status) => void} watcher
 */
export const watch = (watcher, { first = false } = {}) =>
  watchers[first ? "unshift" : "push"](watcher);

export function announce() {
  setData(document.body, "online", service.online);
  if (service.status) for (const watcher of watchers) watcher(service.status);
}

export function startWatching(onAway) {
  poll("/api/status", POLL_MS, (status, { code, detail, askedMs }) => {
    // An answer that set out before a command would undo that command on the screen.
    if (status && askedMs < commandedMs) return;
    service.online = status !== null;
    service.refused = code === 401 || code === 403;
    service.trouble = code === 503 ? detail : "";
    service.status = status ?? service.status;
    announce();
    if (!status) onAway();
  });
}

function explained(detail, response) {
  if (typeof detail === "string") return detail;
  return `The service answered ${response.status}. See its window for the cause.`;
}

/**
 * The answer's JSON. Throws an Error whose message is fit to show.
 * @type {<M extends string, P extends Api.Path<M>>(method: M, path: P, body?: object) => Promise<Api.Answer<M, P>>}
 */
export async function request(method, path, body) {
  const json = { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, { method, ...(body === undefined ? {} : json) }).catch(() => {
    throw new Error("The service cannot be reached. Check that crico is still running.");
  });
  const answer = await response.json().catch(() => null);
  if (!response.ok) throw new Error(explained(answer?.detail, response));
  return answer;
}

/**
 * The answer to a GET, or null if there is none.
 * @type {<P extends Api.Path<"GET">>(path: P) => Promise<Api.Answer<"GET", P>>}
 */
export const getOrNull = (path) => request("GET", path).catch(() => null);

/** @type {Promise<any>} */
let queue = Promise.resolve();

/**
 * Send a command after those before it, and show its effect or its error. True if it worked.
 * @type {<M extends string>(method: M, path: Api.Path<M>, body?: object) => Promise<boolean>}
 */
export function command(method, path, body) {
  queue = queue.then(async () => {
    try {
      await request(method, path, body);
      commandedMs = performance.now();
      service.status = await request("GET", "/api/status");
      tell("");
    } catch (error) {
      tell(error.message);
      return false;
    }
    queueMicrotask(announce);
    return true;
  });
  return queue;
}

const DOUBLE_CLICK_MS = 700;

/** For a button that starts and stops: a second press so soon, by key or mouse, does not undo the first. */
export function onToggle(button, action) {
  let pressedMs = -Infinity;
  button.onclick = ({ timeStamp }) => {
    if (timeStamp - pressedMs < DOUBLE_CLICK_MS) return;
    pressedMs = timeStamp;
    action();
  };
}

/**
 * The stream of a kind that is analysed.
 * @param {Api.Status} status
 */
export function mainStream(status, kind) {
  const streams = status.streams.filter((stream) => stream.kind === kind);
  return streams.find((stream) => stream.name === "grid") ?? streams[0];
}

/**
 * The electrodes that are analysed: those of all the rig's grids, side by side.
 * @param {Api.Status} status
 */
export function surfaceOf(status) {
  if (!status?.channels) return null;
  const { labels, positions_mm } = status.channels;
  return { labels, positions_mm, channels: labels.length };
}

/**
 * Whether the rig has no grid, as opposed to one whose amplifier has yet to connect.
 * @param {Api.Status} status
 */
export const isGridless = (status) =>
  Boolean(status.console.protocol.no_calibration) && status.devices[0].state !== "connecting";

/** @param {Api.Status} status */
export const isSplCalibrated = (status) => mainStream(status, "audio")?.unit !== "FS";
