// Starting and stopping a feedback round, and how it stands.

import { $, setData, setText } from "../../shared/dom.js";
import { fixed } from "../format.js";
import { live, onFrame } from "../frames.js";
import { command, onToggle, service, watch } from "../service.js";
import { scoreInWords } from "./scores.js";
import { applyTarget, SIGNALS } from "./target.js";

const PAUSES = {
  cue: "Round paused until the protocol’s next trial, or its end",
  signal: "Round paused: the signal is lost",
  late: "Round paused: the signal comes too late to be shown",
};

onToggle($("round"), async () => {
  if (service.status.console.feedback.scoring) command("POST", "/api/feedback/stop");
  else if (await applyTarget()) command("POST", "/api/feedback/start");
});

/** @param {Api.Status} status */
function hint({ recording, console: { feedback } }) {
  if (!feedback.target) return "Choose what the participant’s screen shows.";
  return recording.active ? "" : "Scores are kept. To keep the signals too, press Record.";
}

watch((status) => {
  const { feedback: { target, scoring, scores }, protocol } = status.console;
  $("round").disabled = !target || protocol.calibrating;
  setText($("round"), scoring ? "Stop round" : "Start round");
  setText($("feedback-hint"), hint(status));
  setText($("last-score"), scores.length && !scoring ? scoreInWords(scores.at(-1)) : "");
});

/**
 * The state and the words of the line beside the button.
 * @param {Api.FeedbackStatus} status
 * @param {Partial<Api.FrameFeedback>} feedback
 */
function standing({ target, scoring }, { value = null, inside = null, doubtful = false, paused = null, score = null }) {
  if (!target) return ["idle", ""];
  if (scoring && paused) return ["warn", PAUSES[paused]];
  if (paused === "cue") return ["idle", "Their screen shows the cue alone"];
  const now = fixed(value, SIGNALS[target.signal].digits) + (doubtful ? " (doubtful)" : "");
  const scored = score ? ` · ${fixed(score.in_target_s, 1)} of ${fixed(score.elapsed_s, 0)} s in target` : "";
  return [inside ? "good" : inside === false ? "warn" : "idle", now + scored];
}

onFrame((frame) => {
  if (!service.status || (frame && frame.seq % 8)) return;
  // Of a late frame, only the reason for a pause is still true.
  const feedback = live.latest?.feedback ?? { paused: frame?.feedback?.paused };
  const [state, words] = standing(service.status.console.feedback, feedback);
  setText($("feedback-now"), words);
  setData($("feedback-now"), "state", state);
});
