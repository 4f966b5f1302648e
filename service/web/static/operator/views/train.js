// Normalise and train, or load a model.

import { $, changed, h, render, setText } from "../../shared/dom.js";
import { baseName, fixed } from "../format.js";
import { factList, noteList, table } from "../panels/facts.js";
import { fileLoader, trialPicker } from "../panels/files.js";
import { mainStream, watch } from "../service.js";

const SCORES = {
  held_out: "On trials it had not seen",
  surface: "The surface estimate instead",
  voice_only: "From the voice alone",
  cst_only: "From summed firing (CST) alone",
  subject_left_out: "On a participant it had not seen",
  random_split: "On random moments of its own trials",
};

const SCORES_HINT =
  "R is how closely it follows the wire (1 is best), and RMSE its typical error. Go by the first row. Random moments flatter it, as it was trained on their neighbours.";

const startOnTrials = trialPicker($("train-trials"));
fileLoader($("load-normalization"), "normalization", "normalisation");
fileLoader($("load-model"), "model", "model");

function start(path, options) {
  const { f0_hz, spl_db } = $("normalize").elements;
  if ($("normalize").reportValidity())
    startOnTrials(path, { f0_hz: f0_hz.valueAsNumber, spl_db: spl_db.valueAsNumber, ...options });
}
$("normalize").onsubmit = (event) => {
  event.preventDefault();
  start("/api/jobs/normalize");
};
$("train").onclick = () => start("/api/jobs/train", { quick: $("train-quick").checked });

/** @param {readonly [Api.NormalizationStatus, string[]]} shown */
function normalizationFacts([normalization, notices]) {
  if (!normalization) return h("p", { className: "hint" }, "None in use.");
  const { file, from_model, sessions } = normalization;
  const scales = Object.entries(sessions.length === 1 ? sessions[0].muscles : {}).map(
    ([muscle, { divisor_uv, target }]) => {
      const where =
        target === null ? "at its peak" : `at ${target} ${muscle === "CT" ? "Hz" : "dB"}`;
      return [muscle, `${fixed(divisor_uv)} µV ${where}`];
    },
  );
  const doubts = [
    sessions.length > 1 &&
      "It holds several visits, so it does not scale this wire. Normalise this one.",
    sessions.length === 1 &&
      from_model &&
      "It fits only while the wire lies where it lay for training.",
  ].filter(Boolean);
  return [
    factList([["From", from_model ? "the model" : baseName(file)], ...scales]),
    noteList([...doubts, ...notices]),
  ];
}

/**
 * A model that was trained and not put to use.
 * @param {Api.JobResult} result
 */
const unusedNote = (result) =>
  result &&
  noteList([
    `${result.poor}, so it was not put to use. It is saved as ${baseName(result.file)}. Train on more trials, with glides.`,
  ]);

/** @param {Api.ModelStatus} model */
function modelFacts(model, source) {
  if (!model) {
    const instead = source ? "None in use, so the surface estimate is shown." : "None in use.";
    return h("p", { className: "hint" }, instead);
  }
  const scores = Object.entries(SCORES).filter(([key]) => model.scores?.[key]);
  const kind = [
    model.pooled ? `pooled, ${model.subjects} subjects` : "one subject",
    model.simulated && "simulated",
  ];
  return [
    noteList(model.outdated ? ["Train again: the calibration or the normalisation has changed since."] : []),
    factList([
      ["File", baseName(model.file)],
      ["Data", kind.filter(Boolean).join(", ")],
      ["Scale", model.target],
    ]),
    table(
      ["Tested", "R", "RMSE"],
      scores.map(([key, name]) => [
        name,
        fixed(model.scores[key].r, 2),
        fixed(model.scores[key].rmse, 3),
      ]),
    ),
    h("p", { className: "hint" }, SCORES_HINT),
    noteList(model.notices),
  ];
}

/** @param {Api.Status} status */
function hint(status) {
  if (!mainStream(status, "iemg"))
    return "This rig has no wire, so there is nothing to train on. You can load another model, or do without one.";
  if (!status.calibration)
    return "Run the protocol from the Protocol tab, then tick its recording. Training also needs a calibration.";
  return "Run the protocol from the Protocol tab, then tick its recording. Rejected trials are left out.";
}

watch((status) => {
  const { normalization, model, job } = status;
  if (changed($("normalize"), status.visit.id)) $("normalize").reset();
  const busy = job?.state === "running";
  $("normalize-button").disabled = busy;
  $("train").disabled = busy || !status.calibration;
  $("train").classList.toggle("primary", !model);
  $("train-next").classList.toggle("primary", Boolean(model));
  setText($("train-hint"), hint(status));
  const notices = job?.result && job.result.file === normalization?.file ? job.result.notices : [];
  render($("normalization"), [normalization, notices], normalizationFacts);
  const unused = job?.result?.poor && job.result.file !== model?.file ? job.result : null;
  render($("model"), [unused, model, status.ct_source], () => [
    unusedNote(unused),
    modelFacts(model, status.ct_source),
  ]);
});
