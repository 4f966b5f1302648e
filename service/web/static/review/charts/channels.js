// Every channel's trace, a page of them at a time.

import { clamp, colour, label } from "../../shared/canvas.js";
import { $, setText } from "../../shared/dom.js";
import { following, review } from "../service.js";
import { spanQuery, view } from "../view.js";
import { LEFT, keepFresh, laneChart, plotWidth, trace } from "./lanes.js";

const ROW_PX = 17;
const FILLS = { emg: "ct", iemg: "wire" };

const box = $("channels");
/** @type {Api.ChannelsView} */
let data = null;
let page = 0;

function pages() {
  const rows = review.recording.streams.flatMap(({ labels, kind }, stream) =>
    labels.map((name, channel) => ({ name, kind, stream, channel, width: labels.length })),
  );
  const count = Math.ceil((rows.length * ROW_PX) / Math.max(box.clientHeight - 52, 200));
  const size = Math.ceil(rows.length / count);
  page = clamp(page, 0, Math.ceil(rows.length / size) - 1);
  return { rows: rows.slice(page * size, (page + 1) * size), first: page * size, total: rows.length };
}

function describe({ rows, first, total }) {
  const scales = [...new Set(rows.map(({ stream }) => stream))].slice(0, 4).map((index) => {
    const { name, unit } = review.recording.streams[index];
    return `${name} ±${Number(data.streams[index].scale.toPrecision(2))} ${unit.replace("uV", "µV")}`;
  });
  const what = data.is_raw ? "As recorded, less the mean" : "Amplitudes; zoom in for the samples";
  setText($("channels-words"), `Channels ${first + 1}–${first + rows.length} of ${total}. ${what}. A row spans ${scales.join(", ")}.`);
  $("channel-pages").hidden = rows.length === total;
  $("channels-earlier").disabled = !first;
  $("channels-later").disabled = first + rows.length === total;
}

function lanes() {
  const shown = pages();
  const { rows } = shown;
  if (data) describe(shown);
  const middle = (lane, row) => lane.top + ((row + 0.5) * lane.height) / rows.length;
  const paintLabels = (context, lane) =>
    rows.forEach(({ name }, row) => label(context, name.slice(-12), LEFT - 6, middle(lane, row), { align: "right", px: 11 }));
  const paint = (context, lane) =>
    rows.forEach(({ kind, stream, channel, width }, row) => {
      const series = data?.streams[stream];
      if (!series) return;
      const length = series.low.length / width;
      const own = (steps) =>
        Float32Array.from(steps.subarray(channel * length, (channel + 1) * length)).map((v) => (v === data.absent ? NaN : v));
      const y = (steps) => middle(lane, row) - (steps / data.steps) * (lane.height / rows.length / 2);
      trace(context, { x: lane.x, y }, series, [own(series.low), own(series.high)], colour[FILLS[kind] ?? "voice"], 0.8);
    });
  return [{ weight: 1, paintLabels, paint }];
}

const redraw = laneChart(box, lanes);
keepFresh(box, following(
  () => view.tab === "channels" && ["channels", spanQuery(plotWidth(box) / 2)],
  (answer) => {
    data = answer;
    box.dataset.startS = view.startS;
    redraw();
  },
));

export function turnChannels(pagesOn) {
  page += pagesOn;
  redraw();
}
