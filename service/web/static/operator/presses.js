// One press is one command, for every button and link of the console.

import { targetOf } from "../shared/dom.js";

function ignoreOnControls(event) {
  if (!targetOf(event).closest("button, a")) return;
  event.preventDefault();
  event.stopImmediatePropagation();
}

// The second click of a double click is dropped even if another button has come under the pointer.
addEventListener("click", (event) => event.detail > 1 && ignoreOnControls(event), { capture: true });
// A held Enter key would press the button many times a second.
addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && ignoreOnControls(event), { capture: true });
