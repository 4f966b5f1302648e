// Report: make one, and open or download the visit's files.

import { $, h, render } from "../../shared/dom.js";
import { bytes, dayAndTime } from "../format.js";
import { noteList } from "../panels/facts.js";
import { fileLink, folder, isOfThisVisit, reviewLinks, trialPicker } from "../panels/files.js";
import { announce, watch } from "../service.js";

const MOST_SHOWN = 300;

const startOnTrials = trialPicker($("report-trials"));
$("report").onclick = () => startOnTrials("/api/jobs/report");

$("files-all").onchange = announce;

const downloadLink = (name) => Object.assign(fileLink(name, "Download"), { className: "button", download: "", target: "" });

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
  const row = (file) => [
    [
      fileLink(file.name),
      h("p", { className: "hint" }, facts(file).filter(Boolean).join(" · ")),
    ],
    file.kind === "recording" && reviewLinks(file.name),
  ];
  return h("ul", { className: "files" }, files.map(row).map(([name, links]) => h("li", {}, h("div", {}, name), links)));
}

watch(({ job }) => {
  if ($("view-report").hidden) return;
  $("report").disabled = job?.state === "running";
  const made = job?.kind === "report" && job.result?.file;
  render($("report-made"), made, () => made && [fileLink(made, "Open the report ↗"), downloadLink(made)]);
  render($("report-notes"), made ? job.result.notices : [], noteList);
  const wanted = (file) => file.kind !== "visit" && ($("files-all").checked || isOfThisVisit(file));
  render($("files"), folder.files.filter(wanted).slice(0, MOST_SHOWN), fileTable);
});
