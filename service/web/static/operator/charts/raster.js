// The discharge raster. Each mark is painted once, on a canvas that wraps around in time.

import { colour } from "../../shared/canvas.js";
import { styleOf } from "../../shared/muscles.js";

const AHEAD_S = 0.05; // a frame's discharges can lie after its centre

/** Returns `paint(plot, frames, units, spanS)`, for the frames in view and a row for each unit. */
export function createRaster() {
  const ring = document.createElement("canvas");
  const context = ring.getContext("2d");
  let layout = "";
  let paintedSeq = Infinity;
  let firstSeq = 0;
  let clearedTo = 0;

  return ({ ctx, bbox }, frames, units, spanS) => {
    const [width, height] = [Math.round(bbox.width), Math.round(bbox.height)];
    if (!frames.length || width < 1 || height < 1) return;
    const column = (timeS) => Math.round((timeS * width) / spanS);
    const now = column(frames.at(-1).time_s);
    const length = width + column(AHEAD_S) + 1;
    const wrapped = (x) => ((x % length) + length) % length;
    const wanted = [width, height, spanS, colour.ct, frames.at(-1).units_id, ...units.map((unit) => `${unit.id}${styleOf(unit).ink}`)].join();
    // Frames can also arrive before those painted: the history after a reload, or a restart.
    const fresh = frames.filter((frame) => frame.seq > paintedSeq);
    const continues = fresh.length < frames.length && frames.at(-1).seq >= paintedSeq;
    const anew = wanted !== layout || !continues || frames[0].seq < firstSeq;
    if (anew) Object.assign(ring, { width: length, height });
    else {
      const [from, count] = [wrapped(clearedTo), now - width + length - clearedTo];
      context.clearRect(from, 0, count, height);
      context.clearRect(from - length, 0, count, height);
    }
    [layout, paintedSeq, clearedTo] = [wanted, frames.at(-1).seq, now - width + length];
    firstSeq = frames[0].seq;

    const pitch = height / units.length;
    const tall = Math.max(1, Math.min(Math.floor(pitch * 0.75), 14));
    const rowOf = new Map(units.map((unit, row) => [unit.id, row]));
    for (const frame of anew ? frames : fresh) {
      for (const { unit, time_s } of frame.spikes) {
        const [row, x] = [rowOf.get(unit), column(time_s)];
        if (row === undefined || x < now - width) continue;
        context.fillStyle = colour[styleOf(units[row]).ink];
        const top = Math.round((row + 0.5) * pitch - tall / 2);
        context.fillRect(wrapped(x), top, Math.round(devicePixelRatio), tall);
      }
    }
    const [left, top, start] = [Math.round(bbox.left), Math.round(bbox.top), wrapped(now - width)];
    const head = Math.min(width, length - start);
    ctx.drawImage(ring, start, 0, head, height, left, top, head, height);
    if (head < width)
      ctx.drawImage(ring, 0, 0, width - head, height, left + head, top, width - head, height);
  };
}
