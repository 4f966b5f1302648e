// A chart of lanes over the shared time axis, with the trials, markers, gaps and cursor.

import { clamp, colour, drawing, font, label, ticks } from "../../shared/canvas.js";
import { changed } from "../../shared/dom.js";
import { isReady, review, watch } from "../service.js";
import { change, show, spanS, timeText, view, zoom } from "../view.js";

export const LEFT = 78;
const RIGHT = 10;
const TRIALS_HEIGHT = 22;
const AXIS_HEIGHT = 22;
const LANE_GAP = 10;
const DRAG_PX = 4;
const MINUTE_STEPS_S = [15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200];

export const plotWidth = (box) => Math.max(box.clientWidth - LEFT - RIGHT, 1);

function timeTicks(count) {
  const step = MINUTE_STEPS_S.find((each) => each >= spanS() / count);
  if (spanS() / count <= 10 || !step) return ticks(view.startS, view.stopS, count);
  const first = Math.ceil(view.startS / step);
  return Array.from({ length: Math.floor(view.stopS / step) - first + 1 }, (_, n) => (first + n) * step);
}

export function faded(context, alpha, paint) {
  context.globalAlpha = alpha;
  paint();
  context.globalAlpha = 1;
}

function clipped(context, left, top, width, height, paint) {
  context.save();
  context.beginPath();
  context.rect(left, top, width, height);
  context.clip();
  paint();
  context.restore();
}

/**
 * Draw columns that each run from a low to a high, as one line that breaks where they are NaN.
 * `series` has their `first_s` and `step_s`.
 * @param {any} context
 * @param {any} lane
 * @param {any} series
 * @param {Api.PackedArray[]} extremes
 */
export function trace(context, { x, y }, series, [lows, highs], fill, thickness = 1.3) {
  const [firstX, stepX] = [x(series.first_s), x(series.first_s + series.step_s) - x(series.first_s)];
  context.fillStyle = context.strokeStyle = fill;
  if (stepX > 2.5) {
    context.lineWidth = thickness;
    context.lineJoin = context.lineCap = "round";
    context.beginPath();
    lows.forEach((low, at) => {
      if (Number.isNaN(low)) return;
      if (!at || Number.isNaN(lows[at - 1])) context.moveTo(firstX + at * stepX, y(low));
      context.lineTo(firstX + at * stepX, y(low));
      if (highs[at] !== low) context.lineTo(firstX + at * stepX, y(highs[at]));
    });
    context.stroke();
    return;
  }
  // Dense columns are bars that reach to their neighbours, which is many times quicker to draw.
  for (let at = 0; at < lows.length; at++) {
    if (Number.isNaN(lows[at])) continue;
    const top = y(lows[at - 1] > highs[at] ? lows[at - 1] : highs[at]);
    const bottom = y(highs[at - 1] < lows[at] ? highs[at - 1] : lows[at]);
    const left = Math.round(firstX + (at - 0.5) * stepX);
    const width = Math.round(firstX + (at + 0.5) * stepX) - left;
    context.fillRect(left, top - thickness / 2, width || 1, bottom - top + thickness);
  }
}

/** Fill each column from its low to its high. */
export function band(context, { x, y }, series, lows, highs, fill) {
  const edge = (at) => Math.round(x(series.first_s + (at - 0.5) * series.step_s));
  context.fillStyle = fill;
  lows.forEach((low, at) => context.fillRect(edge(at), y(highs[at]), edge(at + 1) - edge(at), y(low) - y(highs[at])));
}

function paintTrials(context, x, bottom) {
  for (const { start_s, stop_s, task, number, rejected } of review.state.trials) {
    if (stop_s < view.startS || start_s > view.stopS) continue;
    const left = Math.max(x(start_s), LEFT);
    const width = Math.max(Math.min(x(stop_s), x(view.stopS)) - left - 1, 1);
    context.fillStyle = rejected ? colour.bad : colour.muted;
    faded(context, 0.2, () => context.fillRect(left, 0, width, TRIALS_HEIGHT - 4));
    if (rejected) faded(context, 0.07, () => context.fillRect(left, 0, width, bottom));
    const words = `${number}  ${task}${rejected ? " (rejected)" : ""}`;
    if (width > 24)
      clipped(context, left, 0, width - 3, TRIALS_HEIGHT, () =>
        label(context, words, left + 6, TRIALS_HEIGHT / 2 - 1.5, { align: "left", fill: colour.text }),
      );
  }
}

function paintEvents(context, x, top, bottom) {
  const { gaps_s, markers } = review.recording;
  for (const [startS, stopS] of gaps_s) {
    if (stopS < view.startS || startS > view.stopS) continue;
    const [left, right] = [x(Math.max(startS, view.startS)), x(Math.min(stopS, view.stopS))];
    context.fillStyle = colour.bad;
    faded(context, 0.22, () => context.fillRect(left, top, Math.max(right - left, 1.5), bottom - top));
    if (right - left > 30) label(context, "lost", (left + right) / 2, bottom - 10, { fill: colour.bad });
  }
  const inView = markers.filter(([timeS]) => timeS >= view.startS && timeS <= view.stopS);
  inView.forEach(([timeS, text], at) => {
    const room = x(inView[at + 1]?.[0] ?? view.stopS) - x(timeS) - 8;
    context.fillStyle = colour.good;
    faded(context, 0.6, () => context.fillRect(Math.round(x(timeS)), top, 1, inView.length > 60 ? 8 : bottom - top));
    if (room > 30)
      clipped(context, x(timeS), top - 8, room, 24, () =>
        label(context, text, x(timeS) + 4, top + 1, { align: "left", fill: colour.good, px: 11 }),
      );
  });
}

function paintScale(context, lane, right) {
  const { title, unit, range, top, height, y } = lane;
  if (range)
    for (const value of ticks(...range, Math.max(2, height / 38))) {
      context.fillStyle = colour.faint;
      context.fillRect(LEFT, Math.round(y(value)), right - LEFT, 1);
      label(context, value, LEFT - 6, clamp(y(value), top + 3, top + height - 3), { align: "right", px: 11 });
    }
  if (!title) return;
  context.save();
  context.translate(12, top + height / 2);
  context.rotate(-Math.PI / 2);
  label(context, title, 0, 0, { fill: colour.text });
  if (unit) label(context, unit, 0, 15, { px: 11 });
  context.restore();
}

/** Name a lane's lines in its top right corner. Each entry is words and a colour. */
function paintKey(context, { key = [], top }, right) {
  context.font = font(11);
  for (const [words, fill] of key.toReversed()) {
    const width = context.measureText(words).width;
    context.fillStyle = colour.panel;
    faded(context, 0.85, () => context.fillRect(right - width - 12, top, width + 12, 16));
    label(context, words, right - 6, top + 8, { align: "right", fill, px: 11 });
    right -= width + 12;
  }
}

function placeLanes(lanes, x, bottom) {
  let top = TRIALS_HEIGHT + 8;
  const room = bottom - top - LANE_GAP * (lanes.length - 1);
  const total = lanes.reduce((sum, { weight }) => sum + weight, 0);
  return lanes.map((lane) => {
    const [low, high] = lane.range ?? [0, 1];
    const placed = { ...lane, x, top, height: (room * lane.weight) / total };
    placed.y = (value) => placed.top + (placed.height * (high - value)) / (high - low);
    top += placed.height + LANE_GAP;
    return placed;
  });
}

function followPointer(box, placedLanes, redraw) {
  const placeOf = ({ clientX, clientY }) => {
    const { left, top } = box.getBoundingClientRect();
    const [px, py] = [clientX - left, clientY - top];
    return { px, py, timeS: view.startS + clamp((px - LEFT) / plotWidth(box), 0, 1) * spanS() };
  };
  box.addEventListener("wheel", (event) => {
    event.preventDefault();
    const sideways = event.shiftKey ? event.deltaY || event.deltaX : event.deltaX;
    if (event.shiftKey || Math.abs(sideways) > Math.abs(event.deltaY))
      show(view.startS + (sideways / plotWidth(box)) * spanS());
    else zoom(Math.exp(clamp(event.deltaY, -200, 200) / 400), placeOf(event).timeS);
  }, { passive: false });

  const pointer = { box: null };
  box.onpointerdown = (down) => {
    if (down.button) return;
    const from = placeOf(down);
    const startS = view.startS;
    const lane = placedLanes().find(({ top, height }) => from.py >= top && from.py <= top + height);
    let isDrag = false;
    box.setPointerCapture(down.pointerId);
    box.onpointermove = (event) => {
      const { px, py } = placeOf(event);
      isDrag ||= Math.hypot(px - from.px, py - from.py) > DRAG_PX;
      if (!isDrag) return;
      if (!lane?.onBox) return show(startS - ((px - from.px) / plotWidth(box)) * spanS());
      const [left, top] = [Math.min(px, from.px), Math.min(py, from.py)];
      pointer.box = [left, top, Math.abs(px - from.px), Math.abs(py - from.py)];
      redraw();
    };
    box.onpointerup = box.onpointercancel = (event) => {
      box.onpointermove = box.onpointerup = box.onpointercancel = null;
      if (pointer.box) lane.onBox(lane, pointer.box, event);
      else if (!isDrag) {
        if (from.px >= LEFT) change({ cursorS: from.timeS });
        lane?.onClick?.(lane, from, event);
      }
      pointer.box = null;
      redraw();
    };
  };
  return pointer;
}

/**
 * Fill `box` with the lanes that `lanesNow()` gives. Each has a `weight` and `paint(context, lane)`,
 * and may have a `title`, `unit`, `range`, `key`, `paintLabels`, `onClick` and `onBox`.
 * Returns its redraw.
 */
export function laneChart(box, lanesNow) {
  let placed = [];
  const redraw = drawing(box, (context, width, height) => {
    if (!isReady()) return;
    const [right, bottom] = [width - RIGHT, height - AXIS_HEIGHT];
    const x = (timeS) => LEFT + ((timeS - view.startS) / spanS()) * (right - LEFT);
    placed = placeLanes(lanesNow(), x, bottom);
    const times = timeTicks(width / 110);
    const decimals = clamp(Math.ceil(-Math.log10(times[1] - times[0]) - 1e-6) || 0, 0, 3);
    for (const timeS of times) {
      context.fillStyle = colour.faint;
      context.fillRect(Math.round(x(timeS)), TRIALS_HEIGHT, 1, bottom - TRIALS_HEIGHT + 4);
      label(context, timeText(timeS, decimals), Math.min(x(timeS), width - 20), bottom + 14, { px: 11 });
    }
    label(context, "Trials", LEFT - 6, TRIALS_HEIGHT / 2 - 1.5, { align: "right", px: 11 });
    paintTrials(context, x, bottom);
    for (const lane of placed) {
      paintScale(context, lane, right);
      lane.paintLabels?.(context, lane);
      clipped(context, LEFT, lane.top - 4, right - LEFT, lane.height + 8, () => lane.paint(context, lane));
      paintKey(context, lane, right);
    }
    paintEvents(context, x, TRIALS_HEIGHT + 6, bottom);
    context.fillStyle = context.strokeStyle = colour.text;
    if (view.cursorS > view.startS && view.cursorS < view.stopS)
      faded(context, 0.45, () => context.fillRect(Math.round(x(view.cursorS)), TRIALS_HEIGHT, 1, bottom - TRIALS_HEIGHT));
    if (pointer.box) {
      faded(context, 0.08, () => context.fillRect(...pointer.box));
      faded(context, 0.6, () => context.strokeRect(...pointer.box));
    }
  });
  const pointer = followPointer(box, () => placed, redraw);
  watch(() => changed(box, [view, review.version]) && redraw());
  return redraw;
}

/** Call `refresh` whenever the state, the view or the box's size changes. */
export function keepFresh(box, refresh) {
  watch(refresh);
  new ResizeObserver(refresh).observe(box);
}
