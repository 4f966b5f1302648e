// The form for a rig file. It edits the file's settings in place, so keys that it has no field
// for, such as filters, stay as they are.

import { $, h } from "../../shared/dom.js";
import { neckDrawing } from "../charts/neck.js";
import { oriented } from "../charts/sides.js";
import { checkField, labelled, numberInput, rebuild, selectInput, textInput } from "../panels/fields.js";
import { announce, request } from "../service.js";
import { rigs } from "./rigs.js";

const USUAL_GRID = "GR04MM1305";
const CONNECTOR = [[0, "Down, to the chest"], [90, "To their right"], [180, "Up, to the chin"], [270, "To their left"]];
const MUSCLES = [["CT", "Cricothyroid (CT)"], ["TA", "Thyroarytenoid (TA)"], ["LCA", "Lateral cricoarytenoid"], ["", "Another"]];
const OWN_MAP = ["layout", "pitch_mm", "positions_mm"];

let draft = null;
/** What each search found: `found`, or an `error`. */
const searches = {};

const same = (values) => values.map((value) => [value, value]);
const amplifierFacts = () => rigs.amplifiers[draft.amplifier.device];
const amplifierFields = () => rigs.forms[draft.amplifier.device]?.fields ?? [];
const without = (object, keys) => keys.forEach((key) => delete object[key]);
const hint = (text) => h("p", { className: "hint wide" }, text);
const button = (words, onclick) => h("button", { type: "button", onclick }, words);
const card = (id, title, ...children) =>
  h("section", { className: "card", id }, h("header", {}, h("h2", {}, title)), children);
const fields = (...children) => h("div", { className: "fields" }, children);

/** The settings as they now stand in the form. */
export function draftSettings() {
  return Object.fromEntries(Object.entries(draft).filter(([, value]) => value?.length !== 0));
}

/** Show these settings, or with none those of a usual rig. */
export function editRig(settings) {
  draft = structuredClone(settings ?? { amplifier: {}, grid: [{ model: USUAL_GRID }] });
  if (!settings) chooseAmplifier(Object.keys(rigs.forms)[0]);
  else redraw();
}

function chooseAmplifier(device) {
  const facts = rigs.amplifiers[device];
  draft.amplifier = { device };
  for (const field of amplifierFields()) {
    if (field.kind === "choice" && field.default !== null) draft.amplifier[field.key] = field.default;
    if (field.kind === "check" && field.required) draft.amplifier[field.key] = false;
  }
  for (const each of [draft.grid, draft.wire, draft.channel].flatMap((list) => list ?? [])) delete each.input;
  if (facts && draft.grid?.[0]) draft.grid[0].input = [facts.grid_input];
  if (draft.microphone?.device === "aux" && facts && !facts.aux_channels) delete draft.microphone;
  delete draft.sync;
  redraw();
}

/** A choice among the attached devices of a kind. Nothing is searched for until it is asked. */
function searchField(words, kind, object, key, emptyWords) {
  const { found, error, busy } = searches[kind] ?? {};
  const search = async () => {
    searches[kind] = { busy: true };
    redraw();
    searches[kind] = await request("POST", `/api/rig/search/${kind}`).catch(({ message }) => ({ error: message }));
    redraw();
  };
  const choices = [["", emptyWords], ...(found ?? []).map(({ value, label }) => [value, label])];
  const outcome = found && (found.length ? `${found.length} found. Choose from the list.` : "None was found.");
  return h(
    "div",
    { className: "search wide" },
    labelled(words, selectInput(object, key, choices)),
    button(busy ? "Searching…" : "Search", search),
    (error || outcome) && h("p", { className: error ? "error" : "hint", role: "status" }, error || outcome),
  );
}

/** The control for one of the amplifier's settings, as its device describes it. */
function settingField(amplifier, field) {
  const { key, label, kind, required } = field;
  const shown = { [key]: amplifier[key] ?? field.default };
  const store = (value) => {
    if (value === undefined) delete amplifier[key];
    else amplifier[key] = value;
  };
  if (kind === "search") return searchField(label, field.search, amplifier, key, field.empty);
  if (kind === "check") {
    const changed = () => store(Boolean(shown[key]) === field.default ? undefined : Boolean(shown[key]));
    return checkField(label, shown, key, changed);
  }
  if (kind === "choice") {
    const none = field.default === null ? [["", required ? "Choose…" : field.empty]] : [];
    return labelled(label, Object.assign(selectInput(shown, key, [...none, ...same(field.choices)], store), { required }));
  }
  const properties = { placeholder: field.default ?? "", required };
  if (kind === "text") return labelled(label, textInput(amplifier, key, properties));
  const range = { min: field.minimum ?? "", max: field.maximum ?? "", step: kind === "integer" ? 1 : "any" };
  return labelled(label, numberInput(amplifier, key, { ...properties, ...range }));
}

function amplifierCard() {
  const { amplifier } = draft;
  const devices = Object.entries(rigs.forms).map(([device, { title }]) => [device, title]);
  return card(
    "rig-amplifier",
    "Amplifier",
    fields(
      labelled("Model", selectInput(amplifier, "device", devices, chooseAmplifier), "wide"),
      amplifierFields().map((field) => settingField(amplifier, field)),
      rigs.problems.map((problem) => h("p", { className: "error wide" }, problem)),
    ),
  );
}

/** The amplifier's input that something is plugged into. Over LSL, that is a stream. */
function inputField(object, usual, then) {
  const facts = amplifierFacts();
  const shown = { input: [object.input].flat()[0] || usual };
  const choices = facts
    ? Object.entries(facts.inputs).map(([name, size]) => [name, `${name} (${size})`])
    : [["", "The amplifier’s stream"], ...same((searches.lsl?.found ?? []).map(({ value }) => value))];
  return labelled("Input", selectInput(shown, "input", choices, (name = "") => then(name)));
}

function gridName(model) {
  const [, pitch, rows, columns] = model.match(/(\d\d)MM(\d\d)(\d\d)/).map(Number);
  return `${model}: ${rows} × ${columns}, ${pitch} mm apart`;
}

function chooseGrid(model) {
  const [grid = { input: [amplifierFacts()?.grid_input ?? ""] }, ...others] = draft.grid ?? [];
  if (model !== "own") {
    without(grid, [...OWN_MAP, "channels", "exclude"]);
    grid.model = model;
  }
  draft.grid = model === "none" ? [] : [grid, ...others];
  if (model !== "none") delete draft.channel;
  else draft.channel ??= [{ channel: 1, label: "L_CT" }, { channel: 2, label: "R_CT" }].map(onUsualInput);
  redraw();
}

const onUsualInput = (row) => ({ input: amplifierFacts()?.wire_input ?? "", ...row });

function gridCard() {
  const grid = draft.grid?.[0];
  const model = grid?.model?.toUpperCase();
  const shown = { model: grid ? (model ?? "own") : "none" };
  const choices = [
    ...(shown.model === "own" ? [["own", "As this rig’s file has it"]] : []),
    ...Object.keys(rigs.grids).map((name) => [name, gridName(name)]),
    ["none", "No grid: a few pairs of electrodes"],
  ];
  const modelField = labelled("Model", selectInput(shown, "model", choices, chooseGrid), "wide");
  if (!grid) return card("rig-grid", "Grid", fields(modelField), channelRows("channel", "Add a pair"));
  const known = rigs.grids[model];
  const turn = (((grid.rotate ?? 0) % 360) + 360) % 360;
  const turned = (rotate) => {
    grid.rotate = rotate;
    redraw();
  };
  return card(
    "rig-grid",
    "Grid",
    h(
      "div",
      { className: "with-picture" },
      fields(
        modelField,
        inputField(grid, amplifierFacts()?.grid_input, (name) => (grid.input = [name])),
        known && [
          labelled("Connector points", selectInput({ rotate: turn }, "rotate", CONNECTOR, turned)),
          checkField("Mirrored", grid, "mirror", redraw),
          hint("Once connected, press on electrode 1 and watch Check signals. If the opposite side answers, tick Mirrored."),
        ],
      ),
      known && h("div", { className: "figure" }, neckDrawing({ positionsMm: oriented(known, grid), turn })),
    ),
  );
}

/** A row for each wire or bipolar channel. */
function channelRows(key, addWords) {
  const rows = draft[key] ?? [];
  const change = (next) => {
    draft[key] = next;
    redraw();
  };
  const fresh = onUsualInput({ channel: rows.length + 1, ...(key === "wire" && { muscle: "CT" }) });
  const row = (each) =>
    h(
      "div",
      { className: "fields channel-row" },
      inputField(each, amplifierFacts()?.[key === "wire" ? "wire_input" : "grid_input"], (name) => (each.input = name)),
      labelled("Channel", numberInput(each, "channel", { min: 1, step: 1, placeholder: 1 })),
      key === "wire"
        ? labelled("Muscle", selectInput(each, "muscle", MUSCLES))
        : labelled("Label", textInput(each, "label")),
      button("Remove", () => change(rows.filter((other) => other !== each))),
    );
  return [rows.map(row), h("div", { className: "row" }, button(addWords, () => change([...rows, fresh])))];
}

const wireCard = () =>
  card("rig-wires", "Wires", !draft.wire?.length && hint("None. Feedback needs no wire."), channelRows("wire", "Add a wire"));

function chooseMicrophone(device) {
  if (device) draft.microphone = { device };
  else delete draft.microphone;
  delete draft.sync;
  redraw();
}

function syncFields(microphone) {
  const toggle = (state) => () => {
    if (state.sync) draft.sync = {};
    else {
      delete draft.sync;
      delete microphone.sync_channel;
    }
    redraw();
  };
  const state = { sync: Boolean(draft.sync) };
  return [
    checkField("A sync pulse is wired to both the amplifier and this device", state, "sync", toggle(state)),
    draft.sync && [
      labelled("Pulse’s AUX channel", numberInput(draft.sync, "channel", { min: 1, step: 1, placeholder: 1 })),
      labelled("Its channel on this device", textInput(microphone, "sync_channel", { placeholder: "The next one" })),
    ],
  ];
}

function microphoneCard() {
  const { microphone } = draft;
  const devices = [
    ["", "None"],
    ["soundcard", "A sound card or USB microphone"],
    ["nidaq", "A National Instruments DAQ"],
    ...(amplifierFacts()?.aux_channels === 0 ? [] : [["aux", "The amplifier’s AUX input"]]),
    ["lsl", "An LSL stream"],
  ];
  const device = labelled("Connected to", selectInput({ ...microphone }, "device", devices, chooseMicrophone), "wide");
  if (!microphone) {
    const why = "Placing the grid and calibrating both need the voice.";
    return card("rig-microphone", "Microphone", fields(device, hint(why)));
  }
  const channel = labelled("Channel", textInput(microphone, "channel", { placeholder: 1, inputMode: "numeric" }));
  const own = {
    soundcard: () => [searchField("Sound card", "soundcard", microphone, "name", "The system’s default"), channel],
    nidaq: () => [
      searchField("Input", "nidaq", microphone, "channel", "The first analog input"),
      labelled("IEPE current (mA)", numberInput(microphone, "iepe_ma", { min: 0, max: 20, placeholder: "None" })),
    ],
    aux: () => channel,
    lsl: () => [searchField("Stream", "lsl", microphone, "stream", "The only audio stream"), channel],
  }[microphone.device]();
  const readsVolts = ["nidaq", "aux"].includes(microphone.device) && !microphone.calibrator_rms;
  return card(
    "rig-microphone",
    "Microphone",
    fields(
      device,
      own,
      labelled("Distance from the lips (cm)", numberInput(microphone, "distance_cm", { min: 1 })),
      readsVolts &&
        labelled("Sensitivity (mV/Pa), if known", numberInput(microphone, "sensitivity_mv_per_pa", { min: 0 })),
      microphone.device !== "aux" && syncFields(microphone),
    ),
  );
}

function triggerCard() {
  const box = draft.trigger_box ?? {};
  const field = searchField("Serial port", "serial", box, "port", "None");
  field.onchange = () => (box.port ? (draft.trigger_box = box) : delete draft.trigger_box);
  return card("rig-trigger", "Trigger box", fields(field));
}

function redraw() {
  rebuild($("rig-form"), [amplifierCard(), gridCard(), microphoneCard(), wireCard(), triggerCard()]);
  announce();
}

$("rig-form").onsubmit = (event) => event.preventDefault();
$("rig-form").addEventListener("input", announce);
$("rig-form").addEventListener("change", announce);
