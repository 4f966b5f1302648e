// What was typed, ticked or opened for one visit is gone from the page when another begins.

import { $, changed } from "../shared/dom.js";
import { tell } from "../shared/toast.js";
import { watch } from "./service.js";

/** The forms that follow the visit by themselves, and the views that belong to no visit. */
const KEPT = "#view-setup *, #target *, #sound, #notes, #f0-range, [type=range], .picker li *";

function clearDrafts() {
  const fields = /** @type {NodeListOf<HTMLInputElement>} */ ($("work").querySelectorAll("input, textarea"));
  for (const field of fields) {
    if (field.matches(KEPT)) continue;
    if (field.type === "checkbox") field.checked = field.defaultChecked;
    else field.value = field.defaultValue;
  }
  for (const open of $("work").querySelectorAll("details[open]:not(#view-setup *)")) open.removeAttribute("open");
  $("code-dialog").close();
  $("code").value = "";
  tell("");
}

let hasBegun = false;
watch(
  ({ visit }) => {
    if (changed(clearDrafts, visit.id) && hasBegun) clearDrafts();
    hasBegun = true;
  },
  { first: true },
);
