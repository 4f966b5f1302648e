// Next doubt: go to the likeliest error, and take or refuse the proposed correction.

import { $, h, render, setText } from "../shared/dom.js";
import { tell } from "../shared/toast.js";
import { announce, get, isBusy, isReady, review, watch } from "./service.js";
import { edit } from "./units.js";
import { change, nothingSelected, showAround, showTab, timeOf, view } from "./view.js";

const SHOWN_S = 1.2;
const WEAK = 0.75;

const skipped = new Set();
export const nameOf = ({ unit, sample }) => `${unit} ${sample}`;
let onlyUnit = null;
let isSearching = false;
/** The doubts that this page has answered, for an undo to show again. */
export const answered = new Map();

/** @param {Api.ProposedEdit} doubt */
export function showDoubt(doubt) {
  const { selected } = nothingSelected();
  selected[doubt.action === "add" ? "peaks" : "discharges"] = [doubt.sample];
  change({ unit: doubt.unit, doubt, selected, cursorS: timeOf(doubt.sample) });
  showAround(view.cursorS, SHOWN_S);
  showTab("unit");
}

async function search(unit) {
  isSearching = true;
  announce();
  try {
    return (await get("doubts", { unit })).doubts;
  } finally {
    isSearching = false;
    announce();
  }
}

/** Of all units or, given its id, of one. A doubt that is on the screen is skipped. */
export async function nextDoubt(unit = null) {
  if (isSearching) return;
  if (view.doubt) skipped.add(nameOf(view.doubt));
  onlyUnit = unit;
  const { revision } = review.state;
  const doubts = await search(unit);
  if (review.state.revision !== revision) return; // edited meanwhile, as by an undo
  const doubt = doubts.find((each) => !skipped.has(nameOf(each)));
  if (doubt) return showDoubt(doubt);
  const where = unit === null ? "" : ` in unit ${unit}`;
  tell(doubts.length ? `Only skipped doubts are left${where}. They come round again.` : `No doubts are left${where}.`, "good");
  skipped.clear();
  change(nothingSelected());
}

export const skipDoubt = () => nextDoubt(onlyUnit);

/** Either answer is saved, so the doubt does not come back. */
export async function answerDoubt(agrees) {
  const { doubt } = view;
  if (!doubt || isSearching) return;
  answered.set(nameOf(doubt), doubt);
  const { action, sample, to, to_sample } = doubt;
  const other = agrees && action === "reassign" ? { to, to_samples: [to_sample] } : {};
  view.doubt = null; // a second press must not answer it again
  if (await edit(agrees ? action : action === "add" ? "decline" : "confirm", { samples: [sample], ...other })) await nextDoubt(onlyUnit);
}

/** @param {Api.ProposedEdit} doubt */
function wordsFor({ action, height, to }) {
  const size = `${Math.round(100 * height)} % of the template`;
  if (action === "add") return [`A near miss: this peak is ${size}, and the unit may have fired here.`, "Add it", "Leave it out"];
  if (action === "reassign") return [`A close rival: this discharge may be unit ${to}'s.`, `Move it to unit ${to}`, "Keep it"];
  const cause = height < WEAK ? `A weak discharge: it is ${size}.` : `This discharge is ${size}, but does not fit the unit's firing.`;
  return [cause, "Delete it", "Keep it"];
}

watch(() => {
  if (!isReady()) return;
  setText($("next-doubt"), isSearching ? "Searching…" : "Next doubt");
  for (const id of ["next-doubt", "accept", "refuse", "skip"]) $(id).disabled = isSearching || isBusy();
  $("doubt").hidden = !view.doubt;
  if (!view.doubt) return;
  const [words, yes, no] = wordsFor(view.doubt);
  setText($("doubt-words"), words);
  render($("accept"), yes, () => [yes, h("kbd", {}, "Y")]);
  render($("refuse"), no, () => [no, h("kbd", {}, "X")]);
});
