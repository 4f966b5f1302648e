// Undo and redo, which go to the place of the edit.

import { tell } from "../shared/toast.js";
import { answered, nameOf, showDoubt } from "./doubts.js";
import { command } from "./service.js";
import { change, isInView, nothingSelected, show, showAround, spanS, timeOf } from "./view.js";

/** @param {Api.EditPlace} place */
function showPlace({ unit, samples }) {
  change({ unit });
  if (!samples.length) return;
  const [firstS, lastS] = [timeOf(samples[0]), timeOf(samples.at(-1))];
  change({ cursorS: firstS });
  if (isInView(firstS) && isInView(lastS)) return;
  if (lastS - firstS < spanS()) showAround((firstS + lastS) / 2);
  else show(firstS - 0.1, lastS - firstS + 0.2);
}

/** `path` is undo or redo. Undoing the answer to a doubt asks it again. */
export async function undo(path) {
  const state = await command(path);
  if (!state) return;
  const { unit, samples } = state.place;
  const doubt = path === "undo" && samples.length === 1 && answered.get(nameOf({ unit, sample: samples[0] }));
  change(nothingSelected());
  if (doubt) showDoubt(doubt);
  else if (state.units.some(({ id }) => id === unit)) showPlace(state.place);
  if (doubt) answered.delete(nameOf(doubt));
  tell(`${path === "undo" ? "Undone" : "Redone"}: ${state.done}.`, "good");
}
