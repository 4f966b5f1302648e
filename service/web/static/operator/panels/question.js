// Asking before something is lost.

import { $, setText } from "../../shared/dom.js";

/** @type {(isYes: boolean) => void} */
let settle = () => {};

/** Resolves to true if the operator presses the button with `yesWords`. Esc and Enter go back. */
export function ask(words, yesWords) {
  const dialog = $("question");
  settle(!dialog.open && dialog.returnValue === "yes");
  setText($("question-words"), words);
  setText($("question-yes"), yesWords);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (settle = resolve));
}

// The event comes a moment after the closing, when the next question may be open already.
$("question").onclose = () => {
  if (!$("question").open) settle($("question").returnValue === "yes");
};
