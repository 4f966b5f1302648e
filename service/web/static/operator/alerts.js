// What the operator must know now stands above the view; the rest waits behind a button.

import { $, changed, h, render, setText } from "../shared/dom.js";
import { isLate } from "../shared/link.js";
import { capital, counted, dayAndTime, fixed } from "./format.js";
import { resumeVisit } from "./panels/visit.js";
import { announce, command, service, watch } from "./service.js";
import { connect, rigs } from "./setup/rigs.js";

const JOBS = {
  calibration: ["calibration", "calibrate"],
  placement: ["placement check", "place"],
  normalization: ["normalisation", "train"],
  training: ["training", "train"],
  report: ["report", "report"],
};

/** The buttons of alerts. Any other action is a view, and becomes a link. */
const ACTIONS = {
  dismiss(key) {
    sessionStorage.setItem(`dismissed ${key}`, "yes");
    announce();
  },
  connect,
  resume: resumeVisit,
  decline: () => command("DELETE", "/api/visit/offer"),
  /** @param {"calibration" | "model" | "normalization"} kind */
  unload: (kind) => command("PUT", `/api/${kind}`, { file: null }),
};
const isDismissed = (key) => sessionStorage.getItem(`dismissed ${key}`) !== null;

function connectionAlert() {
  if (service.switching) return ["idle", "Connecting to the devices…"];
  if (service.refused)
    return ["bad", "The service no longer accepts this page. Open the link that crico printed."];
  return [
    "bad",
    service.trouble ||
      "No connection to the service; trying again. If crico is still running, so is any recording.",
  ];
}

/** @param {Api.Status} status */
function* deviceAlerts({ alarms, devices, latency_ms, recording, voice_alerts }) {
  for (const alarm of alarms) yield ["bad", alarm];
  for (const { name, state, message, details } of devices) {
    const said = message.startsWith(name) ? message : `${capital(name)}: ${message}`;
    if (state === "ended") yield ["idle", `${capital(name)} has ended.`];
    else if (state === "connecting")
      yield ["warn", message ? `${said} Still trying.` : `${capital(name)} is not connected yet.`];
    else if (state === "silent") yield ["bad", `${said} Check its cable and power; crico reconnects by itself.`];
    else if (state !== "streaming") yield ["bad", `${said} crico reconnects by itself.`];
    if (details.warning) yield ["warn", `${capital(name)}: ${details.warning}`];
  }
  for (const text of voice_alerts) yield ["warn", text];
  if (isLate({ latency_ms: latency_ms.median }))
    yield ["warn", "The analysis has fallen behind, so values come late. Close other programs."];
  if (recording.error) yield ["bad", recording.error];
  if (recording.warning) yield ["warn", recording.warning];
}

/**
 * The saved rig and the last visit are offered, in that order, and never taken up unasked.
 * @param {Api.Status} status
 */
function* offers({ rig, visit }, view) {
  if (view === "setup") return;
  const { offer } = visit;
  const saved = rigs.saved.find((each) => each.settings)?.name;
  const take = saved ? [`Connect “${saved}”`, "connect", saved] : ["Set up your devices", "setup"];
  if (rig?.error) yield ["bad", `The rig did not start. ${rig.error}`, ["Set-up", "setup"]];
  else if (rig && !rig.name && !isDismissed("rig") && !offer?.waits)
    yield ["idle", "No device is connected, so these signals are simulated.", take, ["Hide", "dismiss", "rig"]];
  if (!offer) return;
  const whose = `${offer.participant ? `${offer.participant}’s visit` : "The visit"} of ${dayAndTime(offer.started)}`;
  if (offer.waits)
    yield ["warn", `${whose} goes on as soon as its rig is connected. These signals are not part of it.`, take, ["Do not resume", "decline"]];
  else if (!visit.recordings.length)
    yield ["idle", `${whose} can be resumed, if the electrodes are still in place.`, ["Resume", "resume", offer.id], ["No", "decline"]];
}

/** @param {Api.Status} status */
function* visitAlerts({ visit }) {
  for (const text of visit.warnings) {
    const key = `${visit.id} ${text}`;
    if (!isDismissed(key)) yield ["warn", text, ["Hide", "dismiss", key]];
  }
}

/**
 * A failure is shown until it is dismissed, or until what the job was given has changed.
 * @param {Api.Status} status
 */
function* jobAlerts({ job, calibration, normalization, model, recording, visit, rig }, view) {
  if (job?.state !== "failed" || job.cancelled) return;
  const key = JSON.stringify([rig?.changes, job.number, job.error]);
  const inputs = JSON.stringify([
    [calibration, normalization, model].map((each) => each?.file),
    recording.active && recording.file,
    visit?.id,
  ]);
  if (sessionStorage.getItem(key) === null) sessionStorage.setItem(key, inputs);
  if (sessionStorage.getItem(key) !== inputs) sessionStorage.setItem(`dismissed ${key}`, "yes");
  if (isDismissed(key)) return;
  const [name, own] = JOBS[job.kind] ?? [job.kind, view];
  const hide = ["Hide", "dismiss", key];
  yield own === view
    ? ["bad", job.error, hide]
    : ["bad", `The ${name} failed.`, ["See why", own], hide];
}

/** @param {Api.Status} status */
function* estimateAlerts(status, view) {
  const { model, visit, console: { protocol } } = status;
  for (const kind of visit?.other_participant ?? []) {
    const text = `The ${kind.replace("iz", "is")} in use is another participant’s, so its numbers do not describe this one.`;
    yield ["bad", text, ["Stop using it", "unload", kind]];
  }
  if (protocol.calibration_error && ["place", "calibrate"].includes(view))
    yield ["bad", protocol.calibration_error];
  if (status.drift) {
    const moved = status.shift_mm
      ? ` The larynx or grid has moved about ${fixed(Math.hypot(...[status.shift_mm].flat()), 1)} mm.`
      : "";
    const text = `The motor units are drifting from their calibration.${moved}`;
    yield ["warn", text, ["Calibrate again", "calibrate"]];
  }
  const choose = ["Choose a model", "train"];
  if (model?.simulated && !status.simulated)
    yield ["warn", "Simulated model on real signals: its estimate says nothing about this larynx.", choose];
  if (model?.outdated) {
    const text = "The model was trained with another calibration or normalisation, so its scale may be off.";
    yield ["warn", text, ["Train again", "train"]];
  }
  if (model?.poor) yield ["warn", `${model.poor}, so its estimate is doubtful.`, choose];
  if (view !== "monitor" || protocol.no_calibration) return;
  if (status.missing.includes("calibration"))
    yield ["idle", "There is no calibration yet, so no CT estimate.", ["Calibrate", "calibrate"]];
  else if (!status.ct_source || status.calibration.surface.verdict === "not_seen") {
    const lacking = status.ct_source ? "surface estimate" : "CT estimate";
    const text = `There is no ${lacking}: ${status.calibration.surface.reason}.`;
    yield ["warn", text, ["Calibrate again", "calibrate"]];
  }
}

/**
 * An alert is a state, a text, and any number of `[words, action, argument]`.
 * @param {any[]} alert
 */
function alertRow([state, text, ...actions], view) {
  const control = ([words, action, argument]) =>
    ACTIONS[action]
      ? h("button", { onclick: () => ACTIONS[action](argument) }, words)
      : action !== view && h("a", { className: "button", href: `#${action}` }, words);
  return h(
    "div",
    { className: state },
    h("p", { "data-state": state }, text),
    actions.map(control),
  );
}

export function showAlerts(status) {
  const view = location.hash.slice(1);
  const alerts = service.online
    ? [deviceAlerts, visitAlerts, jobAlerts, estimateAlerts, offers].flatMap((each) => [...each(status, view)])
    : [connectionAlert()];
  render($("alerts"), [view, alerts], () => alerts.map((alert) => alertRow(alert, view)));
}

watch((status) => {
  showAlerts(status);
  const lacking = status.missing.filter((part) => ["surface EMG", "microphone"].includes(part));
  const notices = [
    ...status.notices,
    ...(status.sync.method === "timestamps" ? [status.sync.message] : []),
    ...lacking.map(
      (part) => `There is no ${part} among the streams, so what depends on it is absent.`,
    ),
  ];
  $("notices-button").hidden = !notices.length;
  setText($("notices-button"), counted(notices.length, "notice"));
  if (changed($("notices"), notices))
    $("notices").replaceChildren(...notices.map((text) => h("li", {}, text)));
});
