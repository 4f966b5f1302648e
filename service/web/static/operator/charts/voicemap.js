// The f0-SPL map: a cell for each pitch and loudness visited, coloured by CT activation.

import { colour, drawing, label, ticks } from "../../shared/canvas.js";
import { noteMarksIn, noteName } from "../../shared/pitch.js";
import { ramp } from "./ramp.js";

const HALF_SEMITONE = 2 ** (1 / 24);
const HALF_STEP_DB = 1;
const MIN_CELL_S = 0.05;

/** Returns a function that shows rows of f0, SPL, seconds and mean CT, given the SPL's unit. */
export function createVoiceMap(box) {
  let cells = [];
  let splUnit = "dB";

  function paint(context, width, height) {
    const [left, right, top, bottom] = [46, width - 14, 8, height - 34];
    const pitches = cells.map((cell) => cell[0]);
    const levels = cells.length ? cells.map((cell) => cell[1]) : [60, 90];
    const [lowHz, highHz] = [Math.min(100, ...pitches) / 1.1, Math.max(400, ...pitches) * 1.1];
    const lowDb = Math.floor((Math.min(...levels) - 2) / 10) * 10;
    const highDb = Math.max(Math.ceil((Math.max(...levels) + 2) / 10) * 10, lowDb + 30);
    const x = (hz) =>
      Math.round(left + ((right - left) * Math.log(hz / lowHz)) / Math.log(highHz / lowHz));
    const y = (db) => Math.round(bottom - ((bottom - top) * (db - lowDb)) / (highDb - lowDb));

    for (const hz of noteMarksIn([lowHz, highHz])) {
      context.fillStyle = colour.faint;
      context.fillRect(x(hz), top, 1, bottom - top);
      label(context, Math.round(hz), x(hz), bottom + 12, { px: 11 });
      label(context, noteName(hz), x(hz), bottom + 26, { px: 11 });
    }
    for (const db of ticks(lowDb, highDb, (bottom - top) / 24)) {
      context.fillStyle = colour.faint;
      context.fillRect(left, y(db), right - left, 1);
      label(context, db, left - 6, y(db), { align: "right" });
    }
    for (const [hz, db, , ct] of cells) {
      const [from, to] = [x(hz / HALF_SEMITONE), x(hz * HALF_SEMITONE)];
      context.fillStyle = Number.isNaN(ct) ? colour.muted : ramp(ct);
      context.fillRect(
        from,
        y(db + HALF_STEP_DB),
        to - from,
        y(db - HALF_STEP_DB) - y(db + HALF_STEP_DB),
      );
    }
    if (!cells.length)
      label(context, "Fills in during phonation", (left + right) / 2, (top + bottom) / 2);
    label(context, "Hz", 0, bottom + 12, { px: 11, align: "left" });
    context.rotate(-Math.PI / 2);
    label(context, splUnit, -(top + bottom) / 2, 8);
  }

  const redraw = drawing(box, paint);
  return (values, unit) => {
    cells = [];
    // A single frame in a cell is an onset or a passing note.
    for (let at = 0; at < values.length; at += 4) {
      if (values[at + 2] >= MIN_CELL_S) cells.push(values.subarray(at, at + 4));
    }
    splUnit = unit;
    redraw();
  };
}
