// The charts of a participant's history. Each paints rows of `/api/history`, the oldest first.

import { colour, label, ticks } from "../../shared/canvas.js";
import { noteMarksIn, noteName } from "../../shared/pitch.js";
import { percent } from "../format.js";

/** For the latest visits that have a line, from the newest back. */
const INKS = ["ct", "wire", "other", "good", "voice", "muted"];
const SIGNALS = { ct: ["CT", "ct"], f0: ["Pitch", "voice"], spl: ["Loudness", "wire"], rate: ["Rate", "other"] };
const LEAST_COLUMN_PX = 34;
const GAP_SEMITONES = 4;

/** @typedef {(context: any, width: number, height: number, visits: Api.HistoryRow[]) => void} Painter */

const linear = ([low, high], [from, to]) => (value) => from + ((to - from) * (value - low)) / (high - low);
function logarithmic(range, pixels) {
  const scale = linear(range.map(Math.log), pixels);
  return (hz) => scale(Math.log(hz));
}
const pitchRange = (pitches) => [Math.min(120, ...pitches) / 1.1, Math.max(360, ...pitches) * 1.1];
const areaOf = (width, height, left) => ({ left, right: width - 12, top: 30, bottom: height - 38 });

function rule(context, x, y, width, height) {
  context.fillStyle = colour.faint;
  context.fillRect(Math.round(x), Math.round(y), width, height);
}

function levels(context, { left, right }, rows) {
  for (const [y, words] of rows) {
    rule(context, left, y, right - left, 1);
    label(context, words, left - 6, y, { align: "right" });
  }
}

/** `entries` are pairs of words and a colour. */
function legend(context, { left }, entries) {
  for (const [words, ink] of entries) {
    context.fillStyle = ink;
    context.fillRect(left, 8, 12, 4);
    label(context, words, left + 16, 10, { align: "left", fill: colour.text });
    left += 28 + context.measureText(words).width;
  }
}

const nothing = (context, width, height, words) => label(context, words, width / 2, height / 2);

/**
 * The latest visits that fit side by side, numbered below: rows of a visit, its x, and the room.
 * @param {any} context
 * @param {any} area
 * @param {Api.HistoryRow[]} visits
 */
function columns(context, { left, right, bottom }, visits) {
  const shown = visits.slice(-Math.max(1, Math.floor((right - left) / LEAST_COLUMN_PX)));
  const room = (right - left) / shown.length;
  label(context, "Visit", (left + right) / 2, bottom + 29);
  return shown.map((visit, index) => {
    const x = left + (index + 0.5) * room;
    label(context, visit.simulated ? `${visit.number} sim.` : visit.number, x, bottom + 13);
    return [visit, x, room];
  });
}

/** @type {Painter} */
export function paintCtByPitch(context, width, height, visits) {
  const shown = visits.filter((visit) => visit.ct_by_f0.length).slice(-INKS.length);
  if (!shown.length) return nothing(context, width, height, "Fills in once they use their voice after calibration");
  const area = areaOf(width, height, 40);
  const points = shown.flatMap((visit) => visit.ct_by_f0);
  const rangeHz = pitchRange(points.map(([hz]) => hz));
  const highest = Math.max(1, ...points.map(([, ct]) => ct)) * 1.03;
  const [x, y] = [logarithmic(rangeHz, [area.left, area.right]), linear([0, highest], [area.bottom, area.top])];
  levels(context, area, ticks(0, highest, 6).map((ct) => [y(ct), ct]));
  for (const hz of noteMarksIn(rangeHz)) {
    rule(context, x(hz), area.top, 1, area.bottom - area.top);
    label(context, `${Math.round(hz)} Hz`, x(hz), area.bottom + 13);
    label(context, noteName(hz), x(hz), area.bottom + 29);
  }
  const inkOf = (index) => colour[INKS[shown.length - 1 - index]];
  shown.forEach(({ ct_by_f0, comparable }, index) => {
    context.strokeStyle = context.fillStyle = inkOf(index);
    context.lineWidth = index === shown.length - 1 ? 2.5 : 1.5;
    context.setLineDash(comparable ? [] : [5, 4]);
    const line = new Path2D();
    ct_by_f0.forEach(([hz, ct], at) => {
      const joined = at && 12 * Math.log2(hz / ct_by_f0[at - 1][0]) < GAP_SEMITONES + 0.5;
      line[joined ? "lineTo" : "moveTo"](x(hz), y(ct));
      context.fillRect(x(hz) - 2, y(ct) - 2, 4, 4);
    });
    context.stroke(line);
  });
  legend(context, area, shown.map(({ number }, index) => [`Visit ${number}`, inkOf(index)]));
}

/** @type {Painter} */
export function paintRanges(context, width, height, visits) {
  const pitches = visits.flatMap((visit) => visit.range_hz ?? []);
  if (!pitches.length) return nothing(context, width, height, "No voice yet");
  const [area, rangeHz] = [areaOf(width, height, 78), pitchRange(pitches)];
  const y = logarithmic(rangeHz, [area.bottom, area.top]);
  levels(context, area, noteMarksIn(rangeHz).map((hz) => [y(hz), `${Math.round(hz)} Hz ${noteName(hz)}`]));
  for (const [{ range_hz }, x, room] of columns(context, area, visits)) {
    if (!range_hz) continue;
    const [bottom, top] = range_hz.map(y);
    const wide = Math.min(room * 0.5, 26);
    context.fillStyle = colour.ct;
    context.fillRect(x - wide / 2, top - 1, wide, bottom - top + 2);
  }
}

/** @type {Painter} */
export function paintTimeInTarget(context, width, height, visits) {
  const signals = Object.keys(SIGNALS).filter((signal) => visits.some((visit) => visit.feedback[signal]));
  if (!signals.length) return nothing(context, width, height, "No feedback round yet");
  const area = areaOf(width, height, 48);
  const y = linear([0, 1], [area.bottom, area.top]);
  levels(context, area, [0, 0.25, 0.5, 0.75, 1].map((share) => [y(share), percent(share)]));
  for (const [{ feedback, comparable }, x, room] of columns(context, area, visits)) {
    const wide = Math.min((room * 0.7) / signals.length, 26);
    signals.forEach((signal, index) => {
      const share = feedback[signal]?.share ?? null;
      if (share === null) return;
      const bar = [x + (index - signals.length / 2) * wide + 1, y(share) - 1, wide - 2, y(0) - y(share) + 2];
      context.strokeStyle = context.fillStyle = colour[SIGNALS[signal][1]];
      context[comparable || signal !== "ct" ? "fillRect" : "strokeRect"](...bar);
    });
  }
  legend(context, area, signals.map((signal) => [SIGNALS[signal][0], colour[SIGNALS[signal][1]]]));
}
