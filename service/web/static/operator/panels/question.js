// Asking before something is lost.

import { $, setText } from "../../shared/dom.js";

/** Resolves to true if the operator presses the button with `yesWords`. Esc and Enter go back. */
export function ask(words, yesWords) {
  setText($("question-words"), words);
  setText($("question-yes"), yesWords);
  $("question").returnValue = "";
  $("question").showModal();
  return new Promise((resolve) => ($("question").onclose = () => resolve($("question").returnValue === "yes")));
}
