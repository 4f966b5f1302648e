// Calibrate: cue the participant for the surface estimate and the motor units, or use earlier work.

import { $, h, render, setText } from "../../shared/dom.js";
import { baseName, counted, percent } from "../format.js";
import { factList, noteList } from "../panels/facts.js";
import { fileLoader, trialPicker } from "../panels/files.js";
import { showPanel } from "../panels/participant.js";
import { startFeedback } from "../panels/target.js";
import { command, mainStream, watch } from "../service.js";

const HINT =
  "The participant’s screen cues a low, a usual and a high vowel, then a glide: half a minute in all.";

const startOnTrials = trialPicker($("calibrate-trials"));
fileLoader($("load-calibration"), "calibration", "calibration");
fileLoader($("load-pooled"), "model", "model");

$("calibrate").onclick = async () => {
  if (await command("POST", "/api/protocol/calibrate")) showPanel("protocol");
};
$("calibrate-feedback").onclick = async () => {
  if (!(await startFeedback())) return;
  location.hash = "monitor";
  showPanel("feedback");
};
$("calibrate-files").onclick = () => startOnTrials("/api/calibration");

/** @param {Api.CalibrationStatus} calibration */
function facts(calibration) {
  if (!calibration) return h("p", { className: "hint" }, "None yet.");
  const { file, units, ct_units, evidence, confidence, surface, simulated, notices } = calibration;
  const pairs = [
    ["File", baseName(file)],
    ["Estimate", surface.scale ?? `None: ${surface.reason}`],
    ["Found", `${counted(units, "unit")}, ${ct_units} in the CT`],
    ["Muscles from", evidence],
    ["Confidence", confidence && percent(confidence)],
    ["Data", simulated && "simulated"],
  ];
  return [factList(pairs), noteList(notices)];
}

watch((status) => {
  const { calibration, job, console: { protocol } } = status;
  const busy = job?.state === "running" || protocol.calibrating;
  $("calibrate").disabled = $("calibrate-files").disabled =
    busy || Boolean(protocol.no_calibration);
  $("calibrate").classList.toggle("primary", !calibration);
  const wired = Boolean(mainStream(status, "iemg"));
  $("calibrate-feedback").hidden = !status.ct_source || busy;
  $("calibrate-feedback").classList.toggle("primary", !wired);
  $("calibrate-next").hidden = !wired || !calibration || busy;
  $("calibrate-next").classList.toggle("primary", wired);
  $("pooled").hidden = wired || Boolean(status.model);
  setText($("calibrate"), calibration ? "Calibrate again" : "Record and calibrate");
  setText($("calibrate-hint"), protocol.no_calibration || HINT);
  render($("calibration"), calibration, facts);
});
