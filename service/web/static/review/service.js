// The page's one copy of the review's state, and the requests that read and change it.

import { $, setData } from "../shared/dom.js";
import { tell } from "../shared/toast.js";

const IDLE_POLL_MS = 1000;
const BUSY_POLL_MS = 150;
const UNREACHABLE = "crico cannot be reached. Start it again; the saved edits will be there.";
const EDITED_ELSEWHERE = "Nothing was done, as the recording was edited in another window meanwhile. Look at it as it is now, and try again.";
/** Commands that mean the same whatever has been edited. */
const ALWAYS_VALID = ["update", "work"];
const ARRAYS = { float32: Float32Array, int32: Int32Array, int8: Int8Array };

/** The recording's name in the console's data folder; null under `crico review`. */
export const fileInConsole = new URLSearchParams(location.search).get("file");

/**
 * @typedef {{ state: Api.ReviewState & Partial<Api.EditedState>, recording: Api.RecordingFacts, trouble: string, version: string, saving: number, outsideChanges: number }} Review
 */

/**
 * @template {string} Name
 * @typedef {Api.Answer<"GET", `/api/review/${Name}`>} View
 */

/**
 * `state` and `recording` are the service's last answers, and `trouble` says why there is no newer.
 * `version` changes whenever the charts have to be fetched again. `outsideChanges` counts the changes
 * of the edits that were no answer to a command of this page.
 * @type {Review}
 */
export const review = { state: null, recording: null, trouble: "", version: "", saving: 0, outsideChanges: 0 };

const watchers = [];

/** @param {(review: Review) => void} watcher */
export const watch = (watcher) => watchers.push(watcher);
export const announce = () => watchers.forEach((watcher) => watcher(review));
export const isReady = () => Boolean(review.state?.ready && review.recording);

/** Whether work is under way that edits have to wait for. */
export const isBusy = () => review.state.work.state === "running" && review.state.work.kind !== "update";

export function address(path, query = {}) {
  const given = Object.entries({ file: fileInConsole, ...query }).filter(([, v]) => v != null);
  return `/api/review/${path}?${new URLSearchParams(given)}`;
}

function unpacked(_, value) {
  if (value?.base64 === undefined) return value;
  const text = atob(value.base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new ARRAYS[value.dtype](bytes.buffer);
}

/** The answer's JSON. Throws an Error whose message is fit to show. */
export async function request(method, url, body) {
  const json = body && { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(url, { method, ...json }).catch(() => {
    throw new Error(UNREACHABLE);
  });
  const text = await response.text();
  if (response.ok) return JSON.parse(text, unpacked);
  const detail = text.startsWith("{") && JSON.parse(text).detail;
  throw new Error(detail || `crico answered ${response.status}. See its window for the cause.`);
}

/** @type {<Name extends string>(path: Name, query?: object) => Promise<View<Name>>} */
export const get = (path, query) => request("GET", address(path, query));

let framesVersion;
let nReconnections = 0;

/** Errors of a lost connection go once it is back. A command may have been lost with it. */
function noteConnection() {
  const wasTold = !$("toast").hidden && [UNREACHABLE, review.trouble].includes($("toast-words").textContent);
  if (review.trouble || wasTold) nReconnections++;
  if (wasTold) tell("Connected again. The page shows every edit that was saved.", "good");
}

/**
 * `isOwn` if the state answers a command of this page.
 * @param {Api.ReviewState} state
 */
async function take(state, isOwn = false) {
  noteConnection();
  const frames = `${state.name} ${state.work.number} ${state.work.state === "running"} ${state.ready} ${state.units_key} ${nReconnections}`;
  if (state.ready && frames !== framesVersion) review.recording = await get("recording");
  framesVersion = frames;
  const differs = state.revision !== review.state?.revision || state.units_key !== review.state?.units_key;
  if (differs && !isOwn) review.outsideChanges++;
  Object.assign(review, { state, trouble: "", version: `${state.revision} ${frames}` });
}

/** @type {Promise<any>} */
let queue = Promise.resolve();
let pollTimer;

/** One request for a state at a time, so that an older answer never replaces a newer. */
function inTurn(action) {
  clearTimeout(pollTimer);
  queue = queue.then(action).finally(() => {
    clearTimeout(pollTimer);
    const isWorking = review.state?.work.state === "running" && !review.trouble;
    if (review.state) pollTimer = setTimeout(look, isWorking ? BUSY_POLL_MS : IDLE_POLL_MS);
    announce();
  });
  return queue;
}

function look(method = "GET", path = "state") {
  return inTurn(() =>
    request(method, address(path))
      .then(take)
      .catch((error) => (review.trouble = error.message)),
  );
}

export const open = () => look("POST", "open");

/**
 * Send a command after those before it. Gives the new state, or null once the error is shown.
 * `seen` is `review.outsideChanges` from when the user began it. A command that was meant for
 * another state than there now is gets refused, here or by the service.
 * @returns {Promise<Review["state"]>}
 */
export function command(path, body, { method = "POST", seen = review.outsideChanges } = {}) {
  review.saving++;
  announce();
  return inTurn(async () => {
    try {
      if (seen !== review.outsideChanges && !ALWAYS_VALID.includes(path)) throw new Error(EDITED_ELSEWHERE);
      const { revision, units_key } = review.state;
      await take(await request(method, address(path, { revision, units_key }), body), !ALWAYS_VALID.includes(path));
      if ($("toast").dataset.kind === "bad" && path !== "update") tell("");
      return review.state;
    } catch (error) {
      tell(error.message);
      return null;
    } finally {
      review.saving--;
    }
  });
}

let nFetches = 0;

function countFetches(change) {
  nFetches += change;
  setData(document.body, "fetching", nFetches > 0);
}

/**
 * Keep a chart's data up to date. `wanted()` gives its path and query, or nothing while it is
 * hidden. Returns the function to call when that may have changed; one request runs at a time.
 * @template {string} Name
 * @param {() => false | [Name, object?]} wanted
 * @param {(view: View<Name>) => void} use
 */
export function following(wanted, use) {
  let fetched;
  let isFetching = false;
  return async function refresh() {
    const asked = isReady() && !review.trouble && wanted();
    const key = JSON.stringify([asked, review.version]);
    if (!asked || isFetching || key === fetched) return;
    [fetched, isFetching] = [key, true];
    countFetches(1);
    try {
      use(await get(...asked));
    } catch (error) {
      if (key === JSON.stringify([wanted(), review.version])) tell(error.message);
      use(null);
    }
    isFetching = false;
    refresh();
    countFetches(-1);
  };
}
