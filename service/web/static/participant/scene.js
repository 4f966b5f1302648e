// The target, the path ahead, and the participant's own trace.

import { clamp, colour, drawing, label, ticks } from "../shared/canvas.js";

const PAST_S = 5;
const AHEAD_S = 3;
const MARGINS = { f0: 40, spl: 10, rate: 8 };
const SHRINK_A_FRAME = 0.01;

/** A value as the participant reads it. Activation is a percentage, as that needs no explaining. */
export function written(signal, value) {
  if (signal === "ct") return `${Math.round(value * 100)} %`;
  return `${Math.round(value)} ${{ f0: "Hz", spl: "dB", rate: "/s" }[signal]}`;
}

/** @param {Api.Target} target */
function range({ signal, mode, level, glide_to, tolerance }) {
  const levels = mode === "glide" ? [level, glide_to] : [level];
  const reach = mode === "ceiling" ? 0 : tolerance;
  const [low, high] = [Math.min(...levels) - reach, Math.max(...levels) + reach];
  if (signal === "ct") return [0, Math.max(1, high)];
  const margin = Math.max(MARGINS[signal], reach * 1.5);
  const bottom = low - margin * (mode === "ceiling" ? 2.5 : 1);
  return [signal === "spl" ? bottom : Math.max(bottom, 0), high + margin];
}

/**
 * The target's edges `aheadS` from a frame. A glide moves only during a round.
 * @param {Api.Target} target
 */
function edgesAhead(target, point, aheadS) {
  if (target.mode !== "glide" || !point.score) return point;
  const way = ((point.score.elapsed_s + aheadS) / target.glide_s) % 2;
  const centre = target.level + (target.glide_to - target.level) * (1 - Math.abs(way - 1));
  return { low: centre - target.tolerance, high: centre + target.tolerance };
}

export function createScene(box) {
  let target = null;
  let points = [];
  let shownRange = [0, 1];

  /** The axis widens at once to hold the trace, and returns slowly to the target's own range. */
  function fitRange() {
    const [low, high] = range(target);
    const values = points.map((point) => point.value).filter((value) => value !== null);
    const room = 0.04 * (high - low);
    const lowest = Math.min(low, ...values.map((value) => (value < low ? value - room : low)));
    const highest = Math.max(high, ...values.map((value) => value + room));
    const eased = (from, to) => from + (to - from) * SHRINK_A_FRAME;
    shownRange = [
      Math.min(lowest, eased(shownRange[0], lowest)),
      Math.max(highest, eased(shownRange[1], highest)),
    ];
  }

  function paint(context, width, height) {
    if (!target || !points.length) return;
    const size = Math.min(width, height * 1.4) / 100;
    const [left, top, bottom] = [11 * size, 3 * size, height - 3 * size];
    const [lowest, highest] = shownRange;
    const now = points.at(-1);
    const x = (offsetS) => left + ((offsetS + PAST_S) / (PAST_S + AHEAD_S)) * (width - left);
    const y = (value) =>
      bottom - clamp((value - lowest) / (highest - lowest), 0, 1) * (bottom - top);

    for (const value of ticks(lowest, highest, 5)) {
      context.fillStyle = colour.faint;
      context.fillRect(left, Math.round(y(value)), width - left, 1);
      const style = { align: "right", px: 2.4 * size };
      label(context, written(target.signal, value), left - 1.5 * size, y(value), style);
    }

    const path = points.map((point) => [point.time_s - now.time_s, point]);
    path.unshift([-PAST_S, points[0]]);
    for (let step = 1; step <= 60; step++) {
      const aheadS = (step / 60) * AHEAD_S;
      path.push([aheadS, edgesAhead(target, now, aheadS)]);
    }
    const band = new Path2D();
    for (const [offsetS, { high }] of path) band.lineTo(x(offsetS), y(high));
    for (const [offsetS, { low }] of path.reverse()) band.lineTo(x(offsetS), y(low ?? lowest));
    context.fillStyle = colour.band;
    context.fill(band);

    context.beginPath();
    let drawn = false;
    for (const { time_s, value } of points) {
      if (value !== null) context[drawn ? "lineTo" : "moveTo"](x(time_s - now.time_s), y(value));
      drawn = value !== null;
    }
    context.lineWidth = 0.6 * size;
    context.lineJoin = "bevel";
    context.strokeStyle = colour.voice;
    context.stroke();

    if (now.value === null) return;
    // Filled in the target and hollow outside it, for eyes that do not tell the colours apart.
    context.beginPath();
    context.arc(x(0), y(now.value), 2.3 * size, 0, 2 * Math.PI);
    context.fillStyle = now.inside ? colour.ct : colour.ground;
    context.strokeStyle = now.inside ? colour.ct : colour.wire;
    context.fill();
    context.stroke();
  }

  const redraw = drawing(box, paint, "ground");
  return {
    setTarget(next) {
      target = next;
      points = [];
      if (target) shownRange = range(target);
      redraw();
    },
    add(timeS, feedback) {
      const last = points.at(-1);
      if (last && !(timeS > last.time_s && timeS < last.time_s + 0.2)) points = [];
      points.push({ ...feedback, time_s: timeS });
      while (points[0].time_s < timeS - PAST_S) points.shift();
      if (target) fitRange();
      redraw();
    },
  };
}
