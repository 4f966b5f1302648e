// The scores of this visit's feedback rounds.

import { $, h, render } from "../../shared/dom.js";
import { fixed, percent, timeOfDay } from "../format.js";
import { watch } from "../service.js";
import { table } from "./facts.js";

const seconds = (value) => `${fixed(value, 1)} s`;
const below = (text) => text && h("small", {}, text);

/**
 * The time that counted neither for nor against the participant.
 * @param {Partial<Api.RunningScore>} score
 */
const notCounted = ({ paused_s, doubtful_s }) =>
  [paused_s > 0 && `${seconds(paused_s)} paused`, doubtful_s > 0 && `${seconds(doubtful_s)} doubtful`].filter(Boolean);

/** @param {Api.ListedScore} score */
export function scoreInWords(score) {
  const { number, measured_s, share } = score;
  const result = score.void ? "void, as nothing was measured" : `${percent(share)} of ${seconds(measured_s)} in target`;
  return `Round ${number}: ${[result, ...notCounted(score)].join("; ")}.`;
}

// A round from an earlier version has no time of day.
/** @param {Api.ListedScore} score */
const row = (score) => [
  [[score.number, score.started && timeOfDay(score.started)].filter(Boolean).join(" · "), below(score.words)],
  [seconds(score.elapsed_s), notCounted(score).map(below)],
  score.void ? "void" : [percent(score.share), below(`${fixed(score.in_target_s, 1)} of ${seconds(score.measured_s)}`)],
];

watch((status) =>
  render($("scores"), status.console.feedback.scores, (scores) =>
    scores.length
      ? table(["Round", "Length", "In target"], scores.map(row).reverse())
      : h("p", { className: "hint" }, "No round yet in this visit. Start one under Target."),
  ),
);
