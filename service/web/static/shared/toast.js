// The one line in which a page tells of an error or of good news.

import { $, setData, setText } from "./dom.js";

const GOOD_NEWS_MS = 6000;

let timer;

/** Errors stay until closed or until a later command succeeds; good news goes by itself. */
export function tell(text, kind = "bad") {
  clearTimeout(timer);
  setText($("toast-words"), text);
  setData($("toast"), "kind", kind);
  $("toast").hidden = !text;
  if (text && kind === "good") timer = setTimeout(() => tell(""), GOOD_NEWS_MS);
}

$("toast-close").onclick = () => tell("");
