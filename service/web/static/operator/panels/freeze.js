// Which frames the monitor shows: the newest, or a frozen copy that can be scrolled through.

import { $, h, render, setData, setText } from "../../shared/dom.js";
import { timeTicks } from "../charts/strip.js";
import { clock, fixed } from "../format.js";
import { framesBetween, live, onFrame, onReset } from "../frames.js";

let frozen = null;
/** When the newest frame was taken, and the newest frozen one, on the page's own clock. */
let newestMs = 0;
let frozenMs = 0;
let onChange = () => {};

export const spanS = () => Number($("span").value);
export const isFrozen = () => frozen !== null;

/** Call `listener` when the span, the freezing or the place in time changes. */
export const onWindowChange = (listener) => (onChange = listener);

/** The frames on the charts; the last one is at their right edge. */
export function framesInView() {
  const frames = frozen ?? live.frames;
  const endS = frozen ? $("look-back").valueAsNumber : (frames.at(-1)?.time_s ?? 0);
  return framesBetween(frames, endS - spanS(), endS);
}

/** Says how old a frozen view is, so that it cannot pass for the present. */
function showAge() {
  if (!frozen) return;
  const backS = Math.max(frozen.at(-1).time_s - $("look-back").valueAsNumber, 0);
  const agoS = backS + (performance.now() - frozenMs) / 1000;
  setText($("frozen-at"), `Frozen, ${clock(agoS)} ago`);
}

function show() {
  if (frozen) {
    const [firstS, lastS] = [frozen[0].time_s, frozen.at(-1).time_s];
    const steps = Math.max(Math.floor((lastS - firstS - spanS()) * 10), 0);
    Object.assign($("look-back"), { max: lastS + 0.001, min: (lastS - steps / 10).toFixed(3) });
  }
  $("freeze").setAttribute("aria-pressed", isFrozen());
  setText($("freeze"), frozen ? "Go live" : "Freeze");
  $("frozen-at").hidden = $("look-back").hidden = !frozen;
  setData($("strips"), "frozen", isFrozen());
  render($("time-ticks"), [spanS(), isFrozen()], () =>
    timeTicks(spanS()).map((at) => h("span", {}, at ? `${fixed(at)} s` : frozen ? "then" : "now")),
  );
  showAge();
  onChange();
}

function freeze(on) {
  frozen = on && live.frames.length ? [...live.frames] : null;
  frozenMs = newestMs;
  show();
  if (frozen) $("look-back").value = $("look-back").max;
  show();
}

$("freeze").onclick = () => freeze(!frozen);
$("span").onchange = $("look-back").oninput = show;
$("strips").addEventListener(
  "wheel",
  (event) => {
    if (!frozen) return;
    event.preventDefault();
    $("look-back").valueAsNumber += (Math.sign(event.deltaX || event.deltaY) * spanS()) / 10;
    show();
  },
  { passive: false },
);
onFrame((frame) => {
  if (frame) newestMs = performance.now() - (frame.latency_ms ?? 0);
});
// The age goes on counting when no frames come.
setInterval(showAge, 250);
onReset(() => freeze(false));
show();
