// Report: make one, and open or download the visit's files.

import { $, changed, h, render } from "../../shared/dom.js";
import { bytes, dayAndTime } from "../format.js";
import { noteList } from "../panels/facts.js";
import { fileLink, folder, isOfThisVisit, reviewLinks, showEverybodys, trialPicker } from "../panels/files.js";
import { watch } from "../service.js";

const MOST_SHOWN = 300;

const startOnTrials = trialPicker($("report-trials"));
$("report").onclick = () => startOnTrials("/api/jobs/report");

$("files-all").onchange = ({ target }) => showEverybodys(target.checked);

const downloadLink = (name) => Object.assign(fileLink(name, "Download"), { className: "button", download: "", target: "" });

/** @param {Api.FileRow} file */
const facts = ({ kind, participant, bytes: size, modified }) => [
  participant,
  kind.replace("normalization", "normalisation"),
  bytes(size),
  dayAndTime(modified),
];

function fileTable(files) {
  if (!files.length)
    return h(
      "p",
      { className: "empty" },
      "Recordings, calibrations, models and reports appear here.",
    );
  /** @param {Api.FileRow} file */
  const row = (file) => [
    [
      fileLink(file.name),
      h("p", { className: "hint" }, facts(file).filter(Boolean).join(" · ")),
    ],
    file.kind === "recording" && reviewLinks(file.name),
  ];
  return h("ul", { className: "files" }, files.map(row).map(([name, links]) => h("li", {}, h("div", {}, name), links)));
}

watch(({ job, visit }) => {
  $("report").disabled = job?.state === "running";
  const made = visit.reports.at(-1);
  render($("report-made"), made, () => made && [fileLink(made, "Open the report ↗"), downloadLink(made)]);
  render($("report-notes"), (job?.kind === "report" && job.result?.notices) || [], noteList);
  /** @param {Api.FileRow} file */
  const wanted = (file) => file.kind !== "visit" && ($("files-all").checked || isOfThisVisit(file));
  if (changed($("files-all"), [folder.fetched, $("files-all").checked, visit.id])) {
    const files = folder.files.filter(wanted);
    const more = files.length - MOST_SHOWN;
    const rest = more > 0 && h("p", { className: "hint" }, `And ${more} older files. History has each participant’s.`);
    render($("files"), [files.slice(0, MOST_SHOWN), more], ([shown]) => [fileTable(shown), rest]);
  }
});
