// The list of units, and the commands that edit the chosen one.

import { confirmed } from "../shared/dialog.js";
import { $, h, render, setText } from "../shared/dom.js";
import { byMuscle, styleOf } from "../shared/muscles.js";
import { tell } from "../shared/toast.js";
import { command, get, isBusy, isReady, review, watch } from "./service.js";
import { change, currentUnit, nothingSelected, sampleAt, showTab, spanS, timeOf, timeText, view } from "./view.js";

const SNAP_S = 0.002;
const ADDS_AT_CURSOR_WITHIN_S = 2;

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
/** @param {Api.UnitRow} unit */
export const muscleOf = (unit) => styleOf(unit).title + (unit.assumed ? "?" : "");
const sentence = (words) => `${words[0].toUpperCase()}${words.slice(1)}.`;

/** Edit the chosen unit. True once it is saved. */
export async function edit(action, more = {}, seen = review.outsideChanges) {
  const state = await command("edit", { action, unit: view.unit, ...more }, { seen });
  if (state) change(nothingSelected());
  return Boolean(state);
}

/** The pulse train's highest point close to the cursor. */
async function peakAtCursor() {
  const span = { start_s: Math.max(view.cursorS - SNAP_S, 0), stop_s: view.cursorS + SNAP_S };
  const { source, first_s, step_s } = await get("unit", { unit: view.unit, ...span });
  return sampleAt(first_s + source[1].indexOf(Math.max(...source[1])) * step_s);
}

const canAddAtCursor = () =>
  !view.selected.discharges.length && spanS() <= ADDS_AT_CURSOR_WITHIN_S && view.cursorS > view.startS && view.cursorS < view.stopS;

/** The units that can take discharges of the chosen one. */
const receivingUnits = () => review.state.units.filter(({ id, dropped, reviewed }) => id !== view.unit && !dropped && !reviewed);

/** Ask for another unit, and make the edit that the dialog was opened for. Gives that unit, or null. */
async function editWithOther(action, more, title, verb) {
  const [unit, seen] = [view.unit, review.outsideChanges];
  setText($("target-title"), title);
  setText($("target-yes"), verb);
  $("target-unit").replaceChildren(...receivingUnits().map((each) => h("option", { value: each.id }, `${each.id} (${muscleOf(each)}, ${counted(each.discharges, "discharge")})`)));
  if (!(await ask($("target")))) return null;
  const to = Number($("target-unit").value);
  return (await edit(action, { unit, to, ...more }, seen)) ? to : null;
}

/** Show a dialog. True if it was confirmed, by its button or by Enter. */
export function ask(dialog) {
  dialog.onkeydown = (event) => {
    if (event.key !== "Enter" || event.target.tagName === "BUTTON") return;
    event.preventDefault();
    dialog.close("yes");
  };
  return confirmed(dialog);
}

export const unitCommands = {
  async add() {
    const [unit, seen, { peaks }] = [view.unit, review.outsideChanges, view.selected];
    await edit("add", { unit, samples: peaks.length ? peaks : [await peakAtCursor()] }, seen);
  },
  delete: () => edit("delete", { samples: view.selected.discharges }),
  async reassign() {
    const samples = view.selected.discharges;
    await editWithOther("reassign", { samples }, `Move ${counted(samples.length, "discharge")} of unit ${view.unit} to`, "Reassign");
  },
  async merge() {
    const to = await editWithOther("merge", {}, `Merge unit ${view.unit} into`, "Merge");
    if (to !== null) change({ unit: to });
  },
  async split() {
    if (await edit("split", { samples: view.selected.discharges })) tell(`${sentence(review.state.done)} Refit to decode the two apart.`, "good");
  },
  drop: () => edit("dropped", { value: !currentUnit().dropped }),
  reviewed: () => edit("reviewed", { value: !currentUnit().reviewed }),
};

export function stepUnit(step) {
  const { units } = review.state;
  const next = units[units.findIndex(({ id }) => id === view.unit) + step];
  if (next) change({ unit: next.id });
}

/** @param {readonly [Api.UnitRow[], number]} shown */
function unitTable([units, chosen]) {
  /** @param {Api.UnitRow} unit */
  const doubts = ({ dropped, reviewed, doubts: count }) =>
    dropped ? "dropped" : reviewed ? h("span", { "data-state": "good" }, "done") : (count?.toLocaleString("en") ?? "…");
  /** @param {Api.UnitRow} unit */
  const row = (unit) =>
    h(
      "tr",
      {
        "data-unit": unit.id,
        "aria-current": unit.id === chosen,
        "data-dropped": unit.dropped,
        title: `${unit.added} added, ${unit.deleted} deleted${unit.assumed ? "; its muscle is assumed" : ""}`,
      },
      h("td", {}, unit.id, unit.edited && " ✎"),
      h("td", { "data-muscle": unit.dropped ? "" : styleOf(unit).ink }, muscleOf(unit)),
      [unit.discharges.toLocaleString("en"), unit.rate_hz?.toFixed(1) ?? "–", doubts(unit)].map((cell) => h("td", {}, cell)),
    );
  const titles = ["Unit", "Muscle", "Count", "Rate, /s", "Doubts"];
  return h("table", {}, h("thead", {}, h("tr", {}, titles.map((title) => h("th", {}, title)))), h("tbody", {}, units.map(row)));
}

// On the press and not the click, as the rows are rebuilt while the doubts are being counted.
$("units").onpointerdown = ({ target }) => {
  const id = target.closest("[data-unit]")?.dataset.unit;
  if (id === undefined) return;
  change({ unit: Number(id) });
  showTab("unit");
};

/** @param {Api.UnitRow} unit */
function selectionWords({ id, cov, added, deleted, reviewed, template_of }) {
  const { discharges, peaks } = view.selected;
  const all = [...discharges, ...peaks];
  if (reviewed && all.length) return "Reviewed, so it cannot be edited";
  if (all.length === 1) return `${peaks.length ? "Peak" : "Discharge"} at ${timeText(timeOf(all[0]), 3)}`;
  if (all.length) return `Selected: ${counted(discharges.length, "discharge")}, ${counted(peaks.length, "other peak")}`;
  if (template_of !== id) return `Unit ${template_of}'s source until a refit`;
  return [cov !== null && `Interval CoV ${cov.toFixed(2)}`, added && `${added} added`, deleted && `${deleted} deleted`].filter(Boolean).join(" · ");
}

let scrolledTo;

watch(({ state }) => {
  if (!isReady()) return;
  const { units } = state;
  $("units-card").hidden = !units.length;
  if (!units.length) return;
  if (!currentUnit()) return change({ unit: byMuscle(units)[0].id });
  render($("units"), [units, view.unit], unitTable);
  if (scrolledTo !== view.unit) $("units").querySelector('[aria-current="true"]').scrollIntoView({ block: "nearest" });
  scrolledTo = view.unit;
  const kept = units.filter(({ dropped }) => !dropped);
  setText($("units-count"), `${kept.filter(({ reviewed }) => reviewed).length} of ${kept.length} reviewed`);

  const unit = currentUnit();
  const { discharges, peaks } = view.selected;
  setText($("unit-title"), `Unit ${unit.id}`);
  setText($("selection"), selectionWords(unit));
  setText($("drop"), unit.dropped ? "Restore" : "Drop");
  $("reviewed").ariaPressed = unit.reviewed;
  const canMove = !unit.reviewed && receivingUnits().length;
  const possible = {
    add: !unit.reviewed && (peaks.length || canAddAtCursor()),
    delete: !unit.reviewed && discharges.length,
    reassign: canMove && discharges.length,
    merge: canMove,
    split: !unit.reviewed,
  };
  for (const id of [...Object.keys(unitCommands), "refit"]) $(id).disabled = isBusy() || !(possible[id] ?? true);
});
