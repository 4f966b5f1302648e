// The page's one copy of the service's status, and the commands that change it.

import { $, setData, setText } from "../shared/dom.js";
import { poll } from "../shared/link.js";

const POLL_MS = 300;

/**
 * `status` is the last one received, and stays while `online` is false. `trouble` is what the
 * service says in place of one, and `switching` is true while it changes to another rig.
 */
export const service = { status: null, online: false, refused: false, trouble: "", switching: false };

const watchers = [];
let commandedMs = 0;

/** Call `watcher(status)` whenever a status arrives or fails to; if `first`, before all others. */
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

let toastTimer;

/** Errors stay until closed or until a later command succeeds; good news goes by itself. */
export function tell(text, kind = "bad") {
  clearTimeout(toastTimer);
  setText($("toast-words"), text);
  setData($("toast"), "kind", kind);
  $("toast").hidden = !text;
  if (text && kind === "good") toastTimer = setTimeout(() => tell(""), 6000);
}
$("toast-close").onclick = () => tell("");

function explained(detail, response) {
  if (typeof detail !== "string")
    return `The service answered ${response.status}. See its window for the cause.`;
  return detail.replace(/^\w+: Value error, (.)/, (_, first) => first.toUpperCase());
}

/** The answer's JSON. Throws an Error whose message is fit to show. */
export async function request(method, path, body) {
  const json = { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, { method, ...(body === undefined ? {} : json) }).catch(() => {
    throw new Error("The service cannot be reached. Check that crico is still running.");
  });
  const answer = await response.json().catch(() => null);
  if (!response.ok) throw new Error(explained(answer?.detail, response));
  return answer;
}

/** @type {Promise<any>} */
let queue = Promise.resolve();

/** Send a command after those before it, and show its effect or its error. True if it worked. */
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

/** The stream of a kind that is analysed. */
export function mainStream(status, kind) {
  const streams = status.streams.filter((stream) => stream.kind === kind);
  return streams.find((stream) => stream.name === "grid") ?? streams[0];
}

/** The electrodes that are analysed: those of all the rig's grids, side by side. */
export function surfaceOf(status) {
  if (!status?.channels) return null;
  const { labels, positions_mm } = status.channels;
  return { labels, positions_mm, channels: labels.length };
}

/** Whether the rig has no grid, as opposed to one whose amplifier has yet to connect. */
export const isGridless = (status) =>
  Boolean(status.console.protocol.no_calibration) && status.devices[0].state !== "connecting";

export const isSplCalibrated = (status) => mainStream(status, "audio")?.unit !== "FS";
