// One scrolling chart of the monitor. Time runs up to 0, so the axes stand still.

import { colour, font } from "../../shared/canvas.js";
import uPlot from "../../vendor/uPlot.esm.js";

const AXIS = {
  stroke: () => colour.muted,
  font: font(12),
  labelFont: font(12),
  grid: { stroke: () => colour.faint, width: 1 },
  ticks: { show: false },
  gap: 6,
};

/** A range of whole `step`s that holds the data and always covers `low` to `high`. */
export const covering = (low, high, step) => (_plot, min, max) => [
  Math.min(low, Math.floor((min ?? low) / step) * step),
  Math.max(high, Math.ceil((max ?? high) / step) * step),
];

/** A range of whole `step`s around the data, at least two high. */
export const following = (low, high, step) => (_plot, min, max) => {
  if (min === null) return [low, high];
  const bottom = Math.floor(min / step - 0.1) * step;
  return [bottom, Math.max(Math.ceil(max / step + 0.1) * step, bottom + 2 * step)];
};

/** Where the strips' one time axis, which stands below them, has its marks. */
export const timeTicks = (spanS) => [5, 4, 3, 2, 1, 0].map((fifths) => (-fifths * spanS) / 5);

/** uPlot has no option for this, and without a graphics card blending costs more than drawing. */
function withOpaqueCanvas(create) {
  const { prototype } = HTMLCanvasElement;
  const { getContext } = prototype;
  prototype.getContext = function (kind) {
    return getContext.call(this, kind, { alpha: false });
  };
  try {
    return create();
  } finally {
    prototype.getContext = getContext;
  }
}

function paintGround({ ctx }) {
  ctx.save();
  ctx.fillStyle = colour.panel;
  ctx.fillRect(0, 0, ctx.canvas.width, ctx.canvas.height);
  ctx.restore();
}

/** Round joins are the slowest part of a noisy line, and look no different at this width. */
function bevel({ ctx }) {
  ctx.lineJoin = "bevel";
}

export class Strip {
  /**
   * `lines` are uPlot series; `unit()` and `spanS()` are read at every drawing. `underlay` paints
   * below the lines and `overlay` on top, `axis` changes the y axis, and `bands` fill between lines.
   */
  constructor(box, { lines, unit, range, spanS, underlay = undefined, overlay = undefined, axis = {}, bands = [] }) {
    const options = {
      width: 100,
      height: 100,
      pxAlign: 0,
      padding: [8, 18, 8, 0],
      cursor: { show: false },
      legend: { show: false },
      select: { show: false },
      scales: { x: { time: false, range: () => [-spanS(), 0] }, y: { range } },
      axes: [
        { ...AXIS, size: 0, splits: () => timeTicks(spanS()), values: () => [] },
        {
          ...AXIS,
          size: 40,
          values: (_plot, splits) => splits.map((each) => String(+each.toFixed(3))), // "1,400" would not fit
          space: (_plot, _axis, _min, _max, height) => Math.max(20, height / 7),
          label: unit,
          labelSize: 18,
          ...axis,
        },
      ],
      series: [{}, ...lines.map((line) => ({ width: 1.5, points: { show: false }, ...line }))],
      bands,
      hooks: { drawClear: underlay ? [paintGround, underlay] : [paintGround], drawAxes: [bevel], draw: overlay ? [overlay] : [] },
    };
    this.plot = withOpaqueCanvas(() => new uPlot(options, [[], ...lines.map(() => [])], box));
    this.visible = false;
    new ResizeObserver(
      ([
        {
          contentRect: { width, height },
        },
      ]) => {
        this.visible = width > 100 && height > 30;
        if (this.visible)
          this.plot.setSize({ width: Math.floor(width), height: Math.floor(height) });
      },
    ).observe(box);
  }

  /** `columns` are the seconds before now, then the values of each line; null is a gap. */
  draw(columns) {
    if (this.visible) this.plot.batch(() => this.plot.setData(columns));
  }
}
