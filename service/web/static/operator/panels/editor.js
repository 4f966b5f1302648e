// The protocol editor: a form for the tasks, or the file's text if it has a fault.

import { $, changed, h, setText } from "../../shared/dom.js";
import { tell } from "../../shared/toast.js";
import { clock, counted } from "../format.js";
import { request, watch } from "../service.js";
import { labelled, numberInput, rebuild, selectInput, textInput } from "./fields.js";
import { ask } from "./question.js";

const ORDERS = [["blocks", "Each task’s repeats together"], ["rounds", "Rounds through all tasks"]];
const SECONDS = { min: 0, max: 3600 };
const REPEATS = { min: 1, max: 1000, step: 1 };
const COLUMNS = [
  ["id", "Short name", textInput, { required: true, maxLength: 60 }],
  ["cue", "What the participant reads", cueInput, { required: true }],
  ["cue_es", "In Spanish", cueInput, {}],
  ["seconds", "Trial (s)", numberInput, { ...SECONDS, min: 0.1, required: true }],
  ["repeats", "Repeats", numberInput, REPEATS],
  ["prepare_s", "Ready (s)", numberInput, SECONDS],
  ["rest_s", "Rest (s)", numberInput, SECONDS],
];

const BLANK = { name: "My protocol", order: "blocks", repeats: 1, prepare_s: 3, rest_s: 2, task: [{ seconds: 5 }] };
const USES = { calibration: "Record and calibrate", placement: "Check the placement" };

/** The row of the protocols' list that is being edited, or null for a new one. */
let edited = null;
let settings = null;
let asOpened = "";
let isSending = false;

const content = () => (settings ? { settings } : { text: $("editor-text").value });
const typed = () => JSON.stringify([content(), $("editor-name").value]);
/** @type {(protocol: { name: string }) => `/api/protocols/${string}`} */
const pathOf = ({ name }) => `/api/protocols/${encodeURIComponent(name)}`;

function cueInput(task, key, properties) {
  const oninput = ({ target }) => (task[key] = target.value.replace(/\s+/g, " ").trim());
  return h("textarea", { name: key, value: task[key] ?? "", rows: 2, maxLength: 200, oninput, ...properties });
}

function taskRow(task, index, tasks) {
  const action = (sign, words, disabled, change) => {
    const onclick = () => {
      change();
      showTasks();
    };
    const name = `${words} task ${index + 1}`;
    return h("button", { type: "button", className: "quiet", title: name, "aria-label": name, disabled, onclick }, sign);
  };
  const move = (by) => () => tasks.splice(index + by, 0, ...tasks.splice(index, 1));
  const cell = ([key, words, input, properties]) =>
    h("td", {}, input(task, key, { ...properties, "aria-label": `${words}, task ${index + 1}` }));
  return h(
    "tr",
    {},
    COLUMNS.map(cell),
    h(
      "td",
      {},
      action("↑", "Move up", index === 0, move(-1)),
      action("↓", "Move down", index === tasks.length - 1, move(1)),
      action("✕", "Remove", tasks.length === 1, () => tasks.splice(index, 1)),
    ),
  );
}

function showTasks() {
  const head = [...COLUMNS.map(([key, words]) => h("th", { className: key }, words)), h("th", {}, "Order")];
  const table = h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, settings.task.map(taskRow)));
  rebuild($("editor-tasks"), [table]);
  showTotals();
}

/** An empty timing field shows the protocol's own value, which then applies. */
function showTotals() {
  if (!settings) return;
  for (const key of ["repeats", "prepare_s", "rest_s"])
    for (const input of $("editor-tasks").querySelectorAll(`[name=${key}]`)) input.placeholder = settings[key] ?? "";
  const lengthS = settings.task
    .map((task) => ({ seconds: 0, ...settings, ...task }))
    .reduce((sum, task) => sum + task.repeats * (task.prepare_s + task.seconds + task.rest_s), 0);
  const length = Number.isFinite(lengthS) ? ` in ${clock(lengthS)} min` : "";
  setText($("editor-length"), `${counted(settings.task.length, "task")}${length}. An empty time is the one set above.`);
}

function showFields() {
  const required = { required: true };
  rebuild($("editor-fields"), [
    labelled("Title", textInput(settings, "name", { ...required, maxLength: 100 }), "title"),
    labelled("Order", selectInput(settings, "order", ORDERS), "order"),
    labelled("Repeats", numberInput(settings, "repeats", { ...REPEATS, ...required })),
    labelled("Get ready (s)", numberInput(settings, "prepare_s", { ...SECONDS, ...required })),
    labelled("Rest (s)", numberInput(settings, "rest_s", { ...SECONDS, ...required })),
    labelled("Description", textInput(settings, "description", { maxLength: 1000 }), "wide"),
  ]);
}

/**
 * Open the editor on a row of the protocols' list, or with null on a new one.
 * A shipped one is offered under another name.
 */
export async function editProtocol(protocol) {
  const answer = protocol ? await request("GET", pathOf(protocol)).catch((error) => error) : { settings: structuredClone(BLANK) };
  [edited, settings] = [protocol, answer.settings ?? null];
  if (settings && protocol && !protocol.own) settings.name = `${settings.name}, my version`;
  $("editor-text").value = answer.text ?? "";
  $("editor-text").hidden = Boolean(settings);
  for (const id of ["editor-fields", "editor-tasks", "editor-more"]) $(id).hidden = !settings;
  for (const id of ["editor-fields", "editor-tasks"]) $(id).replaceChildren();
  if (settings) {
    showFields();
    showTasks();
  }
  $("editor-name").value = protocol?.own ? protocol.name : `my_${protocol?.name ?? "protocol"}`;
  $("editor-delete").hidden = !protocol?.own;
  setText($("editor-delete"), protocol?.shipped ? "Restore crico’s" : "Delete");
  setText($("editor-title"), protocol ? "Edit the protocol" : "New protocol");
  setText($("editor-error"), answer.message ?? protocol?.error ?? "");
  asOpened = typed();
  $("editor").showModal();
}

/** Make one change at a time. The editor closes if `change` returns true, and shows a refusal. */
async function attempt(change) {
  if (isSending) return;
  isSending = true;
  try {
    if (await change()) $("editor").close();
  } catch (error) {
    setText($("editor-error"), error.message);
  }
  isSending = false;
}

/** Name the first field that is empty or out of range, and go to it. False if there is none. */
function showFault() {
  const isEmpty = (field) => field.required && !field.value.trim();
  const field = [...$("editor-form").elements].find((each) => isEmpty(each) || !each.validity.valid);
  if (!field) return false;
  const name = field.ariaLabel ?? field.closest("label").firstChild.textContent.trim();
  const whole = field.step === "1" ? "whole " : "";
  const remedy = field.type === "number" ? `takes a ${whole}number from ${field.min} to ${field.max}.` : "is empty. Fill it in.";
  setText($("editor-error"), `“${name}” ${remedy}`);
  field.focus();
  return true;
}

/** Ask the service for the shipped protocol whose place a file of this name would take. */
async function shippedNamesake(name) {
  const { protocols } = await request("GET", "/api/protocols");
  const letters = (text) => text.replace(/\.toml$/, "").replace(/[^\p{L}\p{N}]/gu, "");
  return protocols.find((each) => !each.own && letters(each.name) === letters(name));
}

async function save() {
  if (showFault()) return false;
  const name = $("editor-name").value.trim();
  const body = { name, ...structuredClone(content()), replace: Boolean(edited?.own) && name === edited.name };
  const namesake = await shippedNamesake(name);
  if (!$("editor").open) return false;
  if (namesake) {
    const use = USES[namesake.name] ? ` “${USES[namesake.name]}” would then cue your tasks, for every participant.` : "";
    const words = `“${namesake.name}” is one of crico’s own protocols, and yours would take its place.${use} You can restore crico’s under Edit.`;
    if (!(await ask(words, "Replace it"))) return false;
  }
  await request("POST", "/api/protocols", body);
  return true;
}

async function remove() {
  const after = edited.shipped ? "crico’s own then applies again." : "Recordings made with it stay.";
  if (!(await ask(`Delete your protocol “${edited.title}” for good? ${after}`, "Delete it"))) return false;
  await request("DELETE", pathOf(edited));
  return true;
}

async function leave() {
  if (typed() === asOpened || (await ask("This protocol has changes that are not saved.", "Discard them"))) $("editor").close();
}

$("editor-form").oninput = showTotals;
$("editor-form").onsubmit = (event) => {
  event.preventDefault();
  attempt(save);
};
$("editor-cancel").onclick = leave;
// The key itself is caught, as a browser lets a dialog refuse to close only once in a row.
addEventListener("keydown", (event) => {
  if (event.key !== "Escape" || !$("editor").open || $("question").open) return;
  event.preventDefault();
  if (!event.repeat) leave();
});
$("editor-add").onclick = () => {
  settings.task.push({ seconds: 5 });
  showTasks();
  $("editor-tasks").querySelector("tbody tr:last-child input").focus();
};
$("editor-delete").onclick = () => attempt(remove);

watch(({ visit }) => {
  if (!changed($("editor"), visit.id)) return;
  if ($("editor").open) {
    tell("Another visit has begun, so the protocol editor was closed without saving.");
    for (const id of ["question", "editor"]) $(id).close();
  }
  [edited, settings, asOpened] = [null, null, ""];
  for (const id of ["editor-fields", "editor-tasks", "editor-error"]) $(id).replaceChildren();
  $("editor-form").reset();
});
