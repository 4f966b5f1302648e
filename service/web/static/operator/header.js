// What is always in view: origin, devices, sync, losses, latency, disk, recording and the job.

import { $, changed, h, render, setBar, setData, setText } from "../shared/dom.js";
import { tell } from "../shared/toast.js";
import { baseName, bytes, capital, clock, fixed, percent } from "./format.js";
import { command, onToggle, service, watch } from "./service.js";

const DEVICE_STATES = {
  streaming: "good",
  connecting: "warn",
  silent: "bad",
  reconnecting: "bad",
  ended: "idle",
};
const SYNC_STATES = { "one clock": "good", pulses: "good", timestamps: "warn" };
const SLOW_MS = 50;
const JOBS = {
  calibration: ["Calibrating", "The calibration is in use."],
  placement: ["Checking the placement", ""],
  normalization: ["Normalising", "The normalisation is in use."],
  training: ["Training", "The model is in use."],
  report: ["Making the report", "The report is ready."],
};

function showVital(id, text, state, title = "") {
  setText($(id), text);
  setData($(id), "state", state);
  $(id).title = title;
}

/** @param {Api.Status} status */
export function showOrigin(status) {
  const replay = status?.simulated ? "Replay · simulated" : "Replay";
  const names = { live: "Live", simulated: "Simulated", replay, offline: service.switching ? "Connecting" : "No connection" };
  const origin = service.online ? status.origin : "offline";
  setData($("origin"), "origin", origin);
  setText($("origin"), names[origin]);
}

let shownJob = null;

/** @param {Api.Status["job"]} job */
function showJob(job) {
  const running = job?.state === "running";
  const [doing, done] = JOBS[job?.kind] ?? [capital(job?.kind ?? ""), "Done."];
  const wasRunning = shownJob === job?.number;
  shownJob = running ? job.number : null;
  $("job").hidden = !running;
  if (running) {
    setText($("job-title"), doing);
    setText($("job-words"), `${percent(job.fraction)} · ${job.step}`);
    setBar($("job-bar"), job.fraction);
  } else {
    for (const id of ["job-title", "job-words"]) setText($(id), "");
    if (wasRunning && job.state === "done" && !job.result?.poor) tell(done, "good");
  }
}

watch((status) => {
  const { devices, sync, lost_samples, latency_ms, recording } = status;
  showOrigin(status);
  render(
    $("devices"),
    devices.map(({ name, state, message }) => [name, state, message]),
    (rows) =>
      rows.map(([name, state, message]) =>
        h(
          "li",
          { title: message },
          h("small", {}, capital(name)),
          h("span", { "data-state": DEVICE_STATES[state] }, state),
        ),
      ),
  );
  showVital("sync", sync.method, SYNC_STATES[sync.method] ?? "idle", sync.message);
  const losses = status.streams
    .filter((stream) => stream.lost_samples)
    .map((stream) => `${stream.name}: ${stream.lost_samples}`);
  showVital("lost", String(lost_samples), lost_samples ? "warn" : "good", losses.join("\n"));
  const { median, p99 } = latency_ms;
  const pace = median === null ? "idle" : median > SLOW_MS ? "warn" : "good";
  showVital(
    "latency",
    median === null ? "–" : `${fixed(median)} ms`,
    pace,
    `Median of the last 10 s; 99 % within ${fixed(p99)} ms`,
  );
  const hours =
    recording.disk_left_s === null
      ? ""
      : ` · ${fixed(recording.disk_left_s / 3600, recording.disk_left_s < 36000 ? 1 : 0)} h`;
  showVital(
    "disk",
    bytes(recording.disk_free_bytes) + hours,
    recording.error ? "bad" : recording.warning ? "warn" : "good",
  );

  setData($("record"), "active", recording.active);
  setText($("record-words"), recording.active ? "Stop" : "Record");
  setText($("record-time"), clock(recording.active ? recording.seconds : 0));
  if (changed($("record"), recording.active))
    document.title = `${recording.active ? "● Recording · " : ""}crico console`;
  showJob(status.job);
});

$("job-cancel").onclick = () => command("DELETE", "/api/job");
onToggle($("record"), async () => {
  const {
    recording,
    console: { feedback },
  } = service.status;
  if (!recording.active) return command("POST", "/api/recording/start");
  // The round's score belongs in this recording.
  if (feedback.scoring) command("POST", "/api/feedback/stop");
  if (await command("POST", "/api/recording/stop"))
    tell(`Saved as ${baseName(service.status.recording.file)}`, "good");
});
