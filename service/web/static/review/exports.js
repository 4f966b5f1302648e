// Exports: choosing one, and offering its files once they are written.

import { $, h } from "../shared/dom.js";
import { tell } from "../shared/toast.js";
import { address, command, fileInConsole, request, review, watch } from "./service.js";
import { ask } from "./units.js";
import { view } from "./view.js";

const OF_THE_WHOLE = ["summary", "calibration"];
const NEED_UNITS = ["calibration", "openhdemg", "muedit"];

/** The number of the work that this page is waiting for. */
let awaited = null;

export async function startExport(kind, part = {}, seen = review.outsideChanges) {
  awaited = (await command("export", { kind, ...part }, { seen }))?.work.number;
  offerFiles(review);
}

export async function chooseExport() {
  const [kinds, part] = [$("export-kind"), $("export-part")];
  for (const option of kinds.options)
    option.disabled = option.value === "wav" ? !review.recording.has_sound : NEED_UNITS.includes(option.value) && !review.state.units.length;
  kinds.onchange = () => (part.disabled = OF_THE_WHOLE.includes(kinds.value));
  kinds.onchange();
  const seen = review.outsideChanges;
  if (!(await ask($("export")))) return;
  await startExport(kinds.value, part.checked && !part.disabled ? { start_s: view.startS, stop_s: view.stopS } : {}, seen);
}

async function useLive(name) {
  $("exported").close();
  await request("PUT", "/api/calibration", { file: `${fileInConsole}.review/exports/${name}` }).then(
    () => tell("The console now uses the edited calibration.", "good"),
    (error) => tell(error.message),
  );
}

/** @param {import("./service.js").Review} review */
function offerFiles({ state }) {
  if (!awaited || state.work.number !== awaited || state.work.state === "running") return;
  awaited = null;
  if (!state.work.result) return;
  const { kind, folder, files, notices } = state.work.result;
  const link = (name) => h("a", { href: address(`exports/${name.split("/").map(encodeURIComponent).join("/")}`), download: "" }, name);
  $("exported-files").replaceChildren(
    ...files.map(link),
    h("p", { className: "hint" }, `Saved in ${folder}`),
    ...[...new Set(notices)].map((notice) => h("p", { className: "note" }, notice)),
  );
  $("use-live").hidden = !(kind === "calibration" && fileInConsole);
  $("use-live").onclick = () => useLive(files[0]);
  $("exported").showModal();
}

watch(offerFiles);
