// The steps and the other views: which is shown, which apply to this rig, and which are done.

import { $, changed, setData } from "../shared/dom.js";
import { announce, isGridless, mainStream, watch } from "./service.js";
import { showMonitor } from "./views/monitor.js";
import { showSignals } from "./views/signals.js";

const STEPS = ["signals", "place", "calibrate", "train", "monitor", "report"];
const VIEWS = [...STEPS, "history", "setup"];

const linkTo = (view) => $("flow").querySelector(`a[href="#${view}"]`);
let current = null;

/** The steps that this rig has, in order. */
export const offeredSteps = () => STEPS.filter((step) => !linkTo(step).parentElement.hidden);

function show(view) {
  current = view;
  for (const each of VIEWS) {
    $(`view-${each}`).hidden = each !== view;
    linkTo(each).setAttribute("aria-current", each === view ? "page" : "false");
  }
  setData($("work"), "wide", $(`view-${view}`).classList.contains("wide"));
  $(`units-in-${view}`)?.append($("units"));
  showSignals(view === "signals");
  showMonitor(view === "monitor");
}

/**
 * Each step's progress, judged from the service's state alone; null for one that does not apply.
 * @param {Api.Status} status
 */
function progressOf(status) {
  const { devices, channels, calibration, model, placement, ct_source, recording, visit } = status;
  const { noise, feedback } = status.console;
  const gridless = isGridless(status);
  const [estimates, wired] = [calibration?.surface.verdict === "seen", mainStream(status, "iemg")];
  const usable =
    channels?.states.filter((state) => state === "ok").length >= 0.75 * channels?.states.length;
  const streaming = devices.every((device) => device.state === "streaming");
  const done = (condition) => (condition ? "done" : "open");
  const recorded = (ct_source || gridless) && recording.files.length && !recording.active;
  return {
    signals:
      channels && noise?.good === false ? "warn" : done(streaming && (!channels || (usable && noise))),
    place: gridless ? null : placement && !placement.centred ? "warn" : done(placement),
    calibrate: gridless ? null : done(estimates || (calibration?.ct_units && (wired || model))),
    train: wired || model ? done(model && !model.outdated && !model.poor) : null,
    monitor: done(feedback.scores.length || (gridless && recorded)),
    report: done(visit.reports.length),
  };
}

/**
 * Where a page opens that was not told: as far along as the visit is.
 * @param {Api.Status} status
 */
function openingView(status) {
  const { calibration, ct_source, gestures, origin } = status;
  if ((calibration && ct_source) || gestures || origin === "replay") return "monitor";
  if (!calibration) return "signals";
  return mainStream(status, "iemg") ? "train" : "calibrate";
}

watch(
  (status) => {
    if (!VIEWS.includes(location.hash.slice(1)))
      history.replaceState(null, "", `#${openingView(status)}`);
    if (location.hash.slice(1) !== current) show(location.hash.slice(1));
    for (const [view, progress] of Object.entries(progressOf(status))) {
      if (!changed(linkTo(view), progress)) continue;
      linkTo(view).parentElement.hidden = progress === null;
      linkTo(view).title = { done: "Done", warn: "Needs attention" }[progress] ?? "";
      setData(linkTo(view), "progress", progress);
    }
    linkTo("setup").hidden = !status.rig;
  },
  { first: true },
);

addEventListener("hashchange", announce);
