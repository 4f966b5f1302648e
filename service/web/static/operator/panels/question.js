// Asking before something is lost.

import { confirmed } from "../../shared/dialog.js";
import { $, setText } from "../../shared/dom.js";

/** Resolves to true if the operator presses the button with `yesWords`. Esc and Enter go back. */
export function ask(words, yesWords) {
  setText($("question-words"), words);
  setText($("question-yes"), yesWords);
  return confirmed($("question"));
}
