// The protocol runner's controls.

import { $, changed, h, render, setBar, setData, setText } from "../../shared/dom.js";
import { counted } from "../format.js";
import { onFrame } from "../frames.js";
import { announce, command, onToggle, request, service, watch } from "../service.js";
import { editProtocol } from "./editor.js";

const PHASES = {
  prepare: "Get ready",
  task: "Trial running",
  rest: "Rest, and then",
  paused: "Paused before",
  finished: "Finished",
};

/** @type {Api.ProtocolRow[]} */
let protocols = [];

const runNow = () => service.status.console.protocol.run;
const chosenNow = () =>
  protocols.find((each) => each.name === service.status.console.protocol.chosen);
const send = (action, body) => command("POST", `/api/protocol/${action}`, body);

async function fetchProtocols() {
  ({ protocols } = await request("GET", "/api/protocols").catch(() => ({ protocols })));
  announce();
}

/**
 * A protocol's title, with its file's name if another has the same title.
 * @param {Api.ProtocolRow} protocol
 */
function titleOf({ name, title, own }) {
  const isShared = protocols.filter((each) => each.title === title).length > 1;
  return own && isShared ? `${title} (${name})` : title;
}

/**
 * What the main button does and says.
 * @param {Api.Status} status
 */
function mainAction({
  console: {
    protocol: { run, calibrating },
  },
  recording,
}) {
  if (calibrating) return ["end", "Cancel"];
  if (!run) return ["start", recording.active ? "Run" : "Record and run"];
  if (run.phase === "finished") return ["end", "Close"];
  if (run.pausing) return ["resume", "Pausing…"];
  return run.phase === "paused" ? ["resume", "Resume"] : ["pause", "Pause"];
}

/**
 * @param {Api.TaskRow & Partial<Api.TaskProgress>} task
 * @param {number} index
 * @param {Api.RunStatus} run
 */
function taskRow(task, index, run) {
  const tally = task.skipped ? "skipped" : `${task.kept ?? 0}/${task.wanted}`;
  const done = task.kept >= task.wanted;
  const properties = {
    className: done || task.skipped ? "done" : "",
    disabled: !run || service.status.console.protocol.calibrating,
    title: `${task.id}: ${task.cue}`,
    onclick: () => send("go", { index }),
    "aria-current": run?.index === index && run.phase !== "finished",
  };
  const rejected =
    task.rejected > 0 && h("small", { title: "Rejected trials" }, `✕ ${task.rejected}`);
  return h(
    "li",
    {},
    h(
      "button",
      properties,
      h("span", {}, task.cue),
      rejected,
      task.late > 0 && h("small", { title: "Trials whose cue came late" }, `⚑ ${task.late}`),
      h("small", {}, done ? `✓ ${tally}` : tally),
    ),
  );
}

/**
 * @param {Api.Status} status
 * @param {Api.RunStatus} run
 * @param {Api.ProtocolRow} chosen
 */
function hint(status, run, chosen) {
  if (run?.phase === "finished" && status.recording.active)
    return `${run.notice} Stop the recording when no trial needs redoing.`.trim();
  if (run) return run.notice;
  if (!chosen) return "";
  const replaces = chosen.own && chosen.shipped ? ` Yours, in place of crico’s “${chosen.name}”.` : "";
  return (
    chosen.error ??
    `${counted(chosen.tasks.length, "task")} in about ${Math.ceil(chosen.duration_s / 60)} min.${replaces} ${chosen.description}`
  );
}

watch((status) => {
  const { run, chosen: name, revision, calibrating } = status.console.protocol;
  if (changed($("protocol-choice"), [revision, service.online])) fetchProtocols();
  const chosen = chosenNow();
  render($("protocol"), [protocols, name], () =>
    protocols.map((each) =>
      h(
        "option",
        { value: each.name, selected: each.name === name },
        titleOf(each),
      ),
    ),
  );
  for (const part of ["choice", "edit", "new"]) $(`protocol-${part}`).hidden = Boolean(run);
  $("protocol-edit").disabled = !chosen;
  $("cue").hidden = !run;
  $("protocol-controls").hidden = !run || calibrating;
  $("protocol-end").hidden = !run || calibrating || run.phase === "finished";
  $("protocol-go").disabled = !run && (!chosen || Boolean(chosen.error));
  $("protocol-go").classList.toggle(
    "primary",
    Boolean(run) || (location.hash === "#train" && !status.model),
  );
  setText($("protocol-go"), mainAction(status)[1]);
  setText($("protocol-hint"), hint(status, run, chosen));
  $("protocol-repeat").disabled = !run?.can_repeat || calibrating;
  $("protocol-reject").disabled = !run?.can_reject || calibrating;
  $("protocol-skip").disabled = !run || calibrating || run.phase === "finished";

  const tasks = run?.tasks ?? chosen?.tasks ?? [];
  render($("tasks"), [tasks, run?.index, run?.phase === "finished"], () =>
    tasks.map((task, index) => taskRow(task, index, run)),
  );
  if (changed($("cue"), run?.index ?? null) && run) {
    $("tasks").scrollTop = $("tasks").children[run.index].offsetTop - $("tasks").clientHeight / 3;
  }
});

onFrame((frame) => {
  const cue = frame?.cue;
  const run = service.status && runNow();
  if (!run || (frame && !cue)) return;
  const timed = cue?.length_s > 0;
  setData($("cue"), "phase", cue?.phase ?? "none");
  setText($("cue-phase"), cue ? PHASES[cue.phase] : "Waiting for the signal");
  setText(
    $("cue-words"),
    cue?.phase === "finished" ? run.name : (run.tasks[cue?.index ?? run.index]?.cue ?? ""),
  );
  setText($("cue-time"), timed ? `${Math.ceil(cue.remaining_s)} s` : "");
  setBar($("cue-bar"), timed ? cue.remaining_s / cue.length_s : 0);
});

$("protocol").onchange = ({ target }) => command("PUT", "/api/protocol", { name: target.value });
// Files may have been added or mended in a text editor meanwhile.
$("protocol").onpointerenter = fetchProtocols;
addEventListener("focus", fetchProtocols);
onToggle($("protocol-go"), () => send(mainAction(service.status)[0]));
for (const action of ["end", "repeat", "reject", "skip"])
  $(`protocol-${action}`).onclick = () => send(action);

$("protocol-edit").onclick = () => editProtocol(chosenNow());
$("protocol-new").onclick = () => editProtocol(null);
