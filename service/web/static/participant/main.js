// The participant's display. It reads frames and settings, and sends nothing.

import { $, setBar, setData, setText } from "../shared/dom.js";
import { Link, isLate, poll, watchFreshness } from "../shared/link.js";
import { noteName } from "../shared/pitch.js";
import { stayAwake } from "./awake.js";
import { createScene, written } from "./scene.js";
import { setTone, soundLocked } from "./tone.js";
import { WORDS } from "./words.js";

const FRAMES_PER_READING = 6;
const LETTERS_AT_FULL_SIZE = 60;

const scene = createScene($("scene"));
/** @type {Partial<Api.Display>} */
let settings = { language: "en", target: null, revision: null };
/** @type {Pick<Api.FrameMessage, "seq" | "time_s" | "cue" | "feedback">} */
let frame = null;
/** Whether the last frame had a target, and no cue that stands alone. It outlasts a lost signal. */
let targetIsDue = false;

const showsTarget = () => targetIsDue && Boolean(settings.target);

function showCue(words) {
  const cue = frame?.cue;
  const timed = ["prepare", "task", "rest"].includes(cue?.phase);
  const cued = timed && cue.phase !== "rest";
  const waiting = frame ? words.idle : words.offline;
  $("cue").hidden = showsTarget() && !timed;
  $("cue").classList.toggle("compact", showsTarget());
  setData($("cue"), "phase", timed ? cue.phase : "none");
  setText($("phase"), cued ? words[cue.phase] : "");
  setText($("words"), cued ? cue.text : cue ? words[cue.phase] : waiting);
  // A long cue takes no more area than a short one, so that the countdown stays on the screen.
  const fit = Math.sqrt(LETTERS_AT_FULL_SIZE / $("words").textContent.length);
  $("words").style.setProperty("--fit", Math.min(fit, 1).toFixed(2));
  setText($("countdown"), cued ? String(Math.ceil(cue.remaining_s)) : "");
  setBar($("time"), timed ? cue.remaining_s / cue.length_s : 0);
}

/** The frame's feedback, unless it is old or for a target that this page has not fetched yet. */
function feedbackNow() {
  const current =
    frame?.feedback && frame.feedback.revision === settings.revision && !isLate(frame);
  return current ? frame.feedback : null;
}

/**
 * @param {any} words
 * @param {Api.FrameFeedback} feedback
 */
function advice(words, feedback) {
  const { signal } = settings.target;
  if (!feedback) return ["absent", words.offline];
  if (feedback.doubtful) return ["absent", words.doubtful];
  if (feedback.inside) return ["inside", `✓ ${words.inside}`];
  if (feedback.value === null) return ["absent", feedback.silent ? words.silent : words.absent];
  return [
    "outside",
    feedback.value > feedback.high ? `▼ ${words.down[signal]}` : `▲ ${words.up[signal]}`,
  ];
}

/**
 * The heading and the figure of the round under way, or else of the last one.
 * @param {any} words
 * @param {Api.FrameFeedback} feedback
 */
function result(words, feedback) {
  const isCurrent = frame?.feedback?.revision === settings.revision;
  const running = isCurrent && frame.feedback.score;
  /** @type {Api.RunningScore | false} */
  const score = running || (isCurrent && settings.last_score);
  if (!score) return ["", ""];
  const isPaused = running && (!feedback || feedback.paused);
  const name = isPaused ? words.roundPaused : running ? words.score : words.lastScore;
  if (score.share === null) return [name, running ? "" : words.notScored];
  return [name, `${Math.floor(score.in_target_s)} s · ${Math.round(score.share * 100)} %`];
}

function showFeedback(words) {
  const feedback = feedbackNow();
  const { signal, round_s } = settings.target;
  const note = signal === "spl" && !settings.spl_calibrated ? ` (${words.uncalibrated})` : "";
  const [state, text] = advice(words, feedback);
  const [scoreName, score] = result(words, feedback);
  setText($("signal"), words.signal[signal] + note);
  const pitch = signal === "f0" ? noteName(feedback?.value) : "";
  const known = feedback?.value != null && !feedback.doubtful;
  setText($("value"), known ? `${written(signal, feedback.value)} ${pitch}`.trim() : "–");
  setData($("advice"), "state", state);
  setText($("advice"), text);
  setText($("score-name"), scoreName);
  setText($("score"), score);
  setBar($("round"), (frame?.feedback?.score?.elapsed_s ?? 0) / round_s);
}

function show() {
  const words = WORDS[settings.language];
  showCue(words);
  setData(document.body, "fresh", frame !== null && !isLate(frame));
  $("display").hidden = !showsTarget();
  if (showsTarget()) showFeedback(words);
  else for (const id of ["signal", "value", "advice", "score-name", "score"]) setText($(id), "");
  const cautions = [words.origin[settings.origin], settings.other_participant && words.notTheirs];
  setText($("origin"), cautions.filter(Boolean).join(" · "));
  setText($("unlock"), settings.sound && soundLocked() ? words.unlock : "");
}

const arrived = watchFreshness((fresh) => {
  if (fresh) return;
  frame = null;
  setTone(false);
  show();
});

stayAwake();

new Link("/ws/frames", {
  onMessage(text) {
    const message = JSON.parse(text);
    if (message.type !== "frame") return;
    arrived();
    const [before, wasDue] = [frame, targetIsDue];
    frame = message;
    targetIsDue = Boolean(frame.feedback) && frame.feedback.paused !== "cue";
    // Another revision is another target, or another visit.
    const isRevised = before && before.feedback?.revision !== frame.feedback?.revision;
    if (isRevised) scene.setTarget(settings.target);
    const feedback = feedbackNow();
    if (feedback && targetIsDue) scene.add(frame.time_s, feedback);
    setTone(Boolean(settings.sound && feedback?.inside));
    // Words and numbers that change forty times a second cannot be read.
    if (frame.seq % FRAMES_PER_READING === 0 || isRevised || targetIsDue !== wasDue) show();
    else if (frame.cue) showCue(WORDS[settings.language]);
  },
});

poll("/api/feedback", 400, (next) => {
  if (next) {
    /** @param {Partial<Api.Display>} display */
    const drawn = ({ target, revision }) => JSON.stringify([target, revision]);
    if (drawn(next) !== drawn(settings)) scene.setTarget(next.target);
    settings = next;
    document.documentElement.lang = next.language;
  }
  show();
});
