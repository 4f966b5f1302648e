// The data folder's files, and the controls that choose among them.

import { changed, h, render } from "../../shared/dom.js";
import { tell } from "../../shared/toast.js";
import { baseName, bytes, dayAndTime } from "../format.js";
import { announce, command, getOrNull, service, watch } from "../service.js";

/**
 * The participant's own files and those of no visit, unless `everybodys`. `fetched` rises with each change.
 * @type {{ files: Api.FileRow[], everybodys: boolean, fetched: number }}
 */
export const folder = { files: [], everybodys: false, fetched: 0 };

let asked = 0;

async function fetchFiles() {
  const number = ++asked;
  const answer = await getOrNull(`/api/files?own=${!folder.everybodys}`);
  if (answer && number === asked) Object.assign(folder, answer, { fetched: folder.fetched + 1 });
  announce();
}

export function showEverybodys(everybodys) {
  folder.everybodys = everybodys;
  fetchFiles();
}

// Listing a folder is not free, so it is done when something may have been added.
watch(({ recording, job, visit }) => {
  if (changed(fetchFiles, visit.id)) Object.assign(folder, { files: [], everybodys: false, fetched: folder.fetched + 1 });
  if (
    changed(folder, [
      visit.id,
      visit.participant,
      visit.folder,
      visit.recordings,
      recording.active,
      recording.files,
      job?.number,
      job?.state,
      location.hash,
      service.online,
    ])
  )
    fetchFiles();
});
addEventListener("focus", fetchFiles);

/**
 * Whether a file is this visit's. With no code, files that name no visit are counted in.
 * @param {Api.FileRow} file
 */
export function isOfThisVisit(file) {
  const { visit } = service.status;
  return file.visit === visit.id || (!visit.participant && !file.participant);
}

/** The files of a kind: this visit's first. */
const ofKind = (kind) =>
  folder.files.filter((file) => file.kind === kind).sort((a, b) => Number(isOfThisVisit(b)) - Number(isOfThisVisit(a)));

/** Links that open a recording for review, and its table of trials. */
export const reviewLinks = (name) =>
  [["Review", ""], ["Summarise", "#summary"]].map(([words, part]) => {
    const href = `/review?file=${encodeURIComponent(name)}${part}`;
    return h("a", { className: "button small", href, target: "_blank", rel: "noopener" }, words);
  });

export const fileLink = (name, words = baseName(name)) =>
  h(
    "a",
    {
      href: `/api/files/${name.split("/").map(encodeURIComponent).join("/")}`,
      target: "_blank",
      rel: "noopener",
    },
    words,
  );

/**
 * Whose a fitted file is and when it was made, which says more than its name.
 * @param {Api.FileRow} file
 */
const describe = (file) =>
  file.participant ? `${file.participant}, ${dayAndTime(file.modified)}` : baseName(file.name);

const OTHERS = "/";

/**
 * Fill `box` with a list of the stored files of a kind, and a button that puts one to use.
 * @param {HTMLElement} box
 * @param {"calibration" | "model" | "normalization"} kind
 */
export function fileLoader(box, kind, noun) {
  const select = h("select", { "aria-label": `Stored ${noun}` });
  const button = h(
    "button",
    { onclick: () => command("PUT", `/api/${kind}`, { file: select.value }) },
    "Load",
  );
  box.append(select, button);
  select.onchange = () => {
    button.disabled = [OTHERS, ""].includes(select.value);
    if (select.value === OTHERS) showEverybodys(true);
  };
  watch(() => {
    if (!changed(box, folder.fetched)) return;
    const stored = ofKind(kind).map((file) => [file.name, describe(file)]);
    const choices = stored.length ? stored : [["", `No stored ${noun}`]];
    if (!folder.everybodys) choices.push([OTHERS, "Other participants’…"]);
    render(select, choices, () => choices.map(([value, words]) => h("option", { value, title: value }, words)));
    button.disabled = [OTHERS, ""].includes(select.value);
  });
}

/**
 * Fill `box` with this visit's recordings to tick and a field for tasks. Until the operator ticks any, the
 * latest recording is chosen. Returns a function that starts a job on the choice.
 */
export function trialPicker(box) {
  const list = h("ul");
  const tasks = h("input", {
    placeholder: "All. Or, for example: a_*, glide",
    autocomplete: "off",
  });
  box.append(
    list,
    h("label", { className: "field" }, "Only the marked trials of these tasks", tasks),
  );
  const ticked = () => [...list.querySelectorAll("input:checked")].map((input) => input.value);
  let own = null;
  list.onchange = () => (own = ticked());

  watch(({ recording, visit }) => {
    if (changed(box, [visit.id, visit.folder])) own = null;
    if (!changed(tasks, [folder.fetched, recording.files, recording.active])) return;
    // A file that was copied into the data folder is nobody's, and may be wanted.
    const recordings = ofKind("recording").filter((file) => isOfThisVisit(file) || !file.visit);
    const latest = recordings.find(isOfThisVisit)?.name;
    const chosen = own ?? (recording.files.includes(latest) ? recording.files : [latest]);
    const growing = recording.active && recording.file;
    const row = (file) =>
      h(
        "li",
        {},
        h(
          "label",
          { className: "check" },
          h("input", { type: "checkbox", value: file.name, checked: chosen.includes(file.name) }),
          baseName(file.name),
          h("span", { className: "hint" }, file.name === growing ? "still recording" : bytes(file.bytes)),
        ),
      );
    render(list, [recordings, recording.files, growing], () =>
      recordings.length ? recordings.map(row) : h("li", { className: "hint" }, "No recording yet."),
    );
  });

  return async (path, options = {}) => {
    if (!ticked().length)
      return tell("Tick at least one recording. If there is none, record the protocol first.");
    const patterns = tasks.value
      .split(/[,;]/)
      .map((task) => task.trim())
      .filter(Boolean);
    return command("POST", path, { files: ticked().reverse(), tasks: patterns, ...options });
  };
}
