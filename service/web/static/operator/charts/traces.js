// Scrolling raw traces. Each pixel column spans its samples' extremes, so no spike is lost.

import { clamp, colour, drawing, label, ticks } from "../../shared/canvas.js";
import { watchFreshness } from "../../shared/link.js";

const LEFT = 96;
const RIGHT = 18;
const BOTTOM = 24;

/** The newest columns of one channel, as pairs of least and greatest. */
class Lane {
  constructor(about, columns, redraw) {
    Object.assign(this, about);
    this.extremes = new Float32Array(2 * columns).fill(NaN);
    this.next = null;
    this.arrived = watchFreshness((fresh) => {
      this.fresh = fresh;
      redraw();
    });
  }

  append(first, count, read) {
    const columns = this.extremes.length / 2;
    const ahead = this.next === null || first < this.next ? columns : first + count - this.next;
    const shift = Math.min(ahead, columns);
    this.extremes.copyWithin(0, 2 * shift).fill(NaN, 2 * (columns - shift));
    for (let index = Math.max(0, count - columns); index < count; index++) {
      this.extremes.set(read(index), 2 * (columns - count + index));
    }
    this.next = first + count;
    this.arrived();
  }

  /** The middle of the trace, which takes off an amplifier's offset, and its largest swing. */
  extent() {
    let [sum, count, least, greatest] = [0, 0, Infinity, -Infinity];
    for (const value of this.extremes) {
      if (Number.isNaN(value)) continue;
      sum += value;
      count++;
      least = Math.min(least, value);
      greatest = Math.max(greatest, value);
    }
    const middle = sum / count;
    return { middle, swing: count ? Math.max(greatest - middle, middle - least) : 0 };
  }
}

const shortened = (name) => (name.length > 16 ? `…${name.slice(-15)}` : name);

/** The next round number at or above a value. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return Number(
    ([1, 2, 3, 5, 10].find((factor) => factor * power >= value) * power).toPrecision(1),
  );
}

/** A colour of the style sheet as one pixel of an image. */
function pixelOf(hex) {
  const parts = [...hex.slice(1).match(/../g).map((part) => parseInt(part, 16)), 255];
  return new Uint32Array(Uint8Array.from(parts).buffer)[0];
}

/** Pixels that are set by hand: a rectangle a column costs the browser several times as much. */
class Bitmap {
  constructor(width, height) {
    this.width = width;
    this.height = height;
    this.image = new ImageData(width, height);
    this.pixels = new Uint32Array(this.image.data.buffer);
  }

  column(x, fromY, toY, pixel) {
    const { pixels, width } = this;
    for (let at = fromY * width + x, end = toY * width; at < end; at += width) pixels[at] = pixel;
  }
}

/** `top` and `height` are in the bitmap's pixels. */
function paintLane(bitmap, { extremes }, ink, middle, scale, top, height) {
  const y = (value) => top + height * clamp(0.5 - (value - middle) / (2 * scale), 0, 1);
  const [pixel, step] = [pixelOf(ink), extremes.length / 2 / bitmap.width];
  for (let x = 0; x < bitmap.width; x++) {
    const at = 2 * Math.floor(x * step);
    if (Number.isNaN(extremes[at])) continue;
    // Reaching to the column before keeps a steep edge unbroken. NaN compares as false.
    const least = extremes[at - 1] < extremes[at] ? extremes[at - 1] : extremes[at];
    const greatest = extremes[at - 2] > extremes[at + 1] ? extremes[at - 2] : extremes[at + 1];
    const from = Math.floor(y(greatest));
    bitmap.column(x, from, Math.max(from + 1, Math.round(y(least))), pixel);
  }
}

/** `inkOf(lane)` gives a lane's colour; `onResize` is called when the number of columns changes. */
export function createTraces(box, { inkOf, onResize }) {
  let lanes = [];
  let columns = 0;
  let seconds = 1;
  let bitmap = null;

  function paint(context, width, height) {
    const fitting = Math.max(1, Math.floor(width) - LEFT - RIGHT);
    if (fitting !== columns) {
      columns = fitting;
      onResize();
    }
    const ratio = devicePixelRatio;
    const size = [columns, height - BOTTOM].map((px) => Math.max(1, Math.round(px * ratio)));
    if (bitmap?.width !== size[0] || bitmap.height !== size[1]) bitmap = new Bitmap(...size);
    bitmap.pixels.fill(pixelOf(colour.panel));
    for (const at of ticks(-seconds, 0, columns / 110)) {
      const share = 1 + at / seconds;
      bitmap.column(Math.round((size[0] - 1) * share), 0, size[1], pixelOf(colour.faint));
      label(context, at ? `−${-at} s` : "now", LEFT + columns * share, height - 10);
    }
    const extents = lanes.map((lane) => lane.extent());
    const share = (height - BOTTOM) / lanes.reduce((sum, lane) => sum + lane.weight, 0);
    let top = 0;
    lanes.forEach((lane, index) => {
      // A grid's lanes share the scale of a typical one, so that a bad channel stands out.
      const swings = extents
        .filter((_, other) => lanes[other].group === lane.group)
        .map((each) => each.swing);
      const scale = roundUp(
        Math.max(swings.sort((a, b) => a - b)[swings.length >> 1], lane.leastScale),
      );
      const laneHeight = share * lane.weight;
      const centre = top + laneHeight / 2;
      const scaled = lanes[index - 1]?.group !== lane.group;
      if (scaled && index) {
        context.fillStyle = colour.line;
        context.fillRect(0, Math.round(top), LEFT, 1);
        const row = Math.round(top * ratio) * bitmap.width;
        bitmap.pixels.fill(pixelOf(colour.line), row, row + bitmap.width);
      }
      label(context, shortened(lane.name), 0, centre - (scaled ? 7 : 0), {
        align: "left",
        fill: colour.text,
      });
      if (scaled)
        label(context, `±${scale} ${lane.unit}`, 0, centre + 8, { align: "left", px: 11 });
      const ink = lane.fresh ? inkOf(lane) : colour.line;
      const place = [top + 2, laneHeight - 4].map((px) => px * ratio);
      paintLane(bitmap, lane, ink, extents[index].middle, scale, ...place);
      top += laneHeight;
    });
    context.putImageData(bitmap.image, Math.round(LEFT * ratio), 0);
  }

  const redraw = drawing(box, paint);
  return {
    redraw,
    /** Start afresh with these lanes. Returns the request for their columns. */
    reset(descriptions, spanS) {
      seconds = spanS;
      lanes = descriptions.map((about) => new Lane(about, columns, redraw));
      const channels = {};
      for (const lane of lanes) (channels[lane.stream] ??= []).push(lane.channel);
      redraw();
      return columns ? { channels, seconds, columns } : null;
    },
    /** @param {Api.SignalHeader} header */
    add({ stream, channels, first, shape: [count] }, values) {
      channels.forEach((channel, place) => {
        const at = (index) => 2 * (index * channels.length + place);
        const lane = lanes.find((each) => each.stream === stream && each.channel === channel);
        lane?.append(first, count, (index) => values.subarray(at(index), at(index) + 2));
      });
      redraw();
    },
  };
}
