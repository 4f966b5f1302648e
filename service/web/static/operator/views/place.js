// Place: where the grid goes, and a check from one cued glide that says how to move it.

import { colour, drawing, label } from "../../shared/canvas.js";
import { $, changed, render, setData, setText } from "../../shared/dom.js";
import { fitGrid } from "../charts/grid.js";
import { neckDrawing } from "../charts/neck.js";
import { ramp } from "../charts/ramp.js";
import { moveInWords, sideLabels } from "../charts/sides.js";
import { clock } from "../format.js";
import { showPanel } from "../panels/participant.js";
import { command, mainStream, watch } from "../service.js";

/** @type {Api.PlacementStatus} */
let result = null;
let positionsMm = null;

/** White on black, which shows on any colour of the map. */
function outlined(context, shape) {
  for (const [strokeStyle, lineWidth] of [["#000", 6], ["#fff", 2.5]])
    Object.assign(context, { strokeStyle, lineWidth, lineCap: "round", lineJoin: "round" }).stroke(shape);
}

/** @param {number[]} from @param {number[]} to */
function arrowShape([fromX, fromY], [toX, toY]) {
  const angle = Math.atan2(toY - fromY, toX - fromX);
  const back = (by, turn) => `${toX - by * Math.cos(angle + turn)} ${toY - by * Math.sin(angle + turn)}`;
  return new Path2D(`M${fromX} ${fromY}L${back(12, 0)}M${back(22, 0.3)}L${back(12, 0)}L${back(22, -0.3)}`);
}

/** The electrodes as on the neck, with a cross on the cricothyroid, which may be off the grid. */
function paint(context, width, height) {
  if (!positionsMm) return;
  const grid = fitGrid(positionsMm, { left: 84, top: 24, width: width - 168, height: height - 48 });
  const [cellWidth, cellHeight] = [grid.cellWidth - 1, grid.cellHeight - 1];
  positionsMm.forEach(([x, y], channel) => {
    const power = result?.map?.[channel] ?? null;
    context.fillStyle = power === null ? colour.line : ramp(Math.sqrt(power));
    context.fillRect(grid.x(x) - cellWidth / 2, grid.y(y) - cellHeight / 2, cellWidth, cellHeight);
  });
  sideLabels(grid, 40, 12).forEach(([name, x, y], edge) => {
    const channel = result?.edge_channels[edge];
    const number = channel === undefined ? "" : `(${channel + 1})`;
    if (edge >= 2) return label(context, `${name} ${number}`.trim(), x, y);
    label(context, `their ${name}`, x, y);
    label(context, number, x, y + 16);
  });
  if (!result?.map) return;
  const within = (value, size) => Math.min(Math.max(value, 10), size - 10);
  const [x, y] = [within(grid.x(result.x_mm), width), within(grid.y(result.y_mm), height)];
  const middle = [(grid.left + grid.right) / 2, (grid.top + grid.bottom) / 2];
  if (!result.centred) outlined(context, arrowShape(middle, [x, y]));
  outlined(context, new Path2D(`M${x - 6} ${y - 6}l12 12m0 -12l-12 12`));
}

const redraw = drawing($("placement-map"), paint);

$("place").onclick = async () => {
  if (await command("POST", "/api/protocol/place")) showPanel("protocol");
};

/** @param {Api.Status} status */
function whyNot(status) {
  if (status.console.protocol.no_calibration) return status.console.protocol.no_calibration;
  if (!mainStream(status, "audio")) return "The check follows the pitch, so it needs a microphone.";
  return positionsMm ? "" : "The check needs the grid’s model. Choose it under Set-up.";
}

watch((status) => {
  const { placement, job, time_s, rig, console: { protocol } } = status;
  const checking = protocol.calibrating || (job?.kind === "placement" && job.state === "running");
  positionsMm = mainStream(status, "emg")?.positions_mm ?? null;
  result = checking || placement?.positions_mm.length !== positionsMm?.length ? null : placement;
  const moveMm = result?.found && !result.centred ? result.move_mm : null;
  $("place").disabled = job?.state === "running" || protocol.calibrating || Boolean(whyNot(status));
  $("place").classList.toggle("primary", !result?.centred);
  $("place-next").classList.toggle("primary", Boolean(result?.centred));
  setText($("place"), result ? "Check again" : "Check the placement");
  const ageS = time_s - result?.time_s;
  const when = ageS >= 0 ? `Checked ${clock(ageS)} ago.` : "Checked earlier in this visit.";
  const how = "The participant glides once from their lowest pitch to their highest and back.";
  setText($("place-hint"), whyNot(status) || (result ? when : how));
  $("placement-advice").hidden = !result;
  $("placement-key").hidden = !result?.map;
  setText($("placement-advice"), moveMm ? moveInWords(moveMm) : (result?.advice ?? ""));
  setData($("placement-advice"), "state", result?.centred ? "good" : "warn");
  render($("neck"), { positionsMm, turn: rig?.connector_turn ?? null, moveMm }, neckDrawing);
  if (changed($("placement-map"), [result, positionsMm])) redraw();
});
