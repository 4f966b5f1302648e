// Whose visit this is: the first code, the next participant or visit, resuming, and correcting a code.

import { $, changed, h, setText } from "../../shared/dom.js";
import { counted, dayAndTime } from "../format.js";
import { command, getOrNull, request, service, watch } from "../service.js";
import { connect, rigs } from "../setup/rigs.js";

const PURPOSES = {
  participant: ["New participant", "Begin visit", "/api/visits"],
  visit: ["New visit", "Begin visit", "/api/visits"],
  rename: ["Correct the code", "Correct", "/api/visit/rename"],
};
let purpose = null;

/** Each stored participant's code, once. */
export const fetchCodes = async () =>
  (await request("GET", "/api/participants").catch(() => ({ participants: [] }))).participants.map((each) => each.code);

/** Go on with a stored visit, and connect its rig if that is needed and is a saved one. */
export async function resumeVisit(id) {
  if (!(await command("POST", "/api/visit/resume", { id }))) return false;
  const { offer } = service.status.visit;
  if (offer?.waits && rigs.saved.some((each) => each.name === offer.rig)) await connect(offer.rig);
  return true;
}

/**
 * @param {string} code
 * @param {Api.VisitSummary[]} stored
 */
function codeHint(code, stored) {
  const { visit, recording } = service.status;
  const earlier = stored.filter((each) => purpose !== "rename" || each.id !== visit.id);
  const spelt = earlier[0]?.participant;
  const same = spelt === code ? "" : `That is the same code as ${spelt}. `;
  const known = spelt ? `${same}${spelt} already has ${counted(earlier.length, "visit")}. ` : "";
  if (purpose === "rename")
    return `${known}This visit keeps its calibration and recordings. For another person, use New participant.`;
  const ends = recording.active ? " The running recording is closed, and another begins." : "";
  return `${known}The visit starts clean, with no calibration or notes. The present one stays in History.${ends}`;
}

async function showHint() {
  const code = $("code").value.trim();
  const answer = code && (await getOrNull(`/api/visits?participant=${encodeURIComponent(code)}`));
  if (code === $("code").value.trim() && $("code-dialog").open)
    setText($("code-hint"), codeHint(code, answer?.visits ?? []));
}

export function askForCode(why, code = "") {
  purpose = why;
  setText($("code-title"), PURPOSES[why][0]);
  setText($("code-go"), PURPOSES[why][1]);
  setText($("code-hint"), codeHint(code, []));
  $("code").value = code;
  $("code-dialog").showModal();
  $("code").select();
  showHint();
}

// Other participants' codes are on the page only while a code is being typed.
for (const field of [$("code"), $("subject")]) {
  field.onfocus = async () => {
    const codes = await fetchCodes();
    if (document.activeElement === field) $("known-codes").replaceChildren(...codes.map((value) => h("option", { value })));
  };
  field.onblur = () => $("known-codes").replaceChildren();
}

$("code").oninput = showHint;
$("code-cancel").onclick = () => $("code-dialog").close();
$("code-dialog").onclose = () => setText($("code-hint"), "");
$("code-form").onsubmit = async (event) => {
  event.preventDefault();
  const participant = $("code").value.trim();
  if (!participant || !$("code-dialog").open) return;
  $("code-dialog").close();
  if ((await command("POST", PURPOSES[purpose][2], { participant })) && purpose !== "rename")
    location.hash = "signals";
};
$("first-code").onsubmit = async (event) => {
  event.preventDefault();
  if (await command("PATCH", "/api/participant", { subject: $("subject").value })) $("subject").value = "";
};
$("new-participant").onclick = () => ($("visit").hidden ? $("subject").focus() : askForCode("participant"));
$("new-visit").onclick = () => askForCode("visit", service.status.visit.participant);
$("visit-rename").onclick = () => askForCode("rename", service.status.visit.participant);

watch(({ visit }) => {
  if (!changed($("visit"), [visit.id, visit.participant, visit.number, visit.simulated])) return;
  $("first-code").hidden = Boolean(visit.participant);
  $("visit").hidden = !visit.participant;
  setText($("visit-code"), visit.participant);
  const kind = visit.simulated ? ", simulated" : "";
  setText($("visit-started"), `Visit ${visit.number}${kind}, begun ${dayAndTime(visit.started)}`);
});
