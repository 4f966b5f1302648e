// The saved rigs and the known devices, and changing the rig that the service runs on.

import { changed } from "../../shared/dom.js";
import { tell } from "../../shared/toast.js";
import { announce, request, service, watch } from "../service.js";

/** `fetched` rises with every answer of the service. */
export const rigs = { in_use: null, saved: [], forms: {}, amplifiers: {}, problems: [], grids: {}, fetched: 0 };

export async function fetchRigs() {
  const answer = await request("GET", "/api/rigs").catch(() => null);
  if (answer) Object.assign(rigs, answer, { fetched: rigs.fetched + 1 });
  announce();
}

/** What to ask before a change of rig that would end the visit; empty if it goes on. */
function question(name) {
  const { visit, rig } = service.status;
  const amplifier = rigs.saved.find((each) => each.name === name)?.settings?.amplifier;
  const simulated = !amplifier || amplifier.device === "simulator" || Boolean(amplifier.emulated);
  const whose = visit.participant ? `${visit.participant}’s visit` : "This visit";
  if (visit.offer?.waits || (simulated === visit.simulated && Boolean(name) === Boolean(rig.name))) return "";
  if (rig.name && (!visit.simulated || !name) && (visit.participant || visit.holds_results))
    return `${whose} cannot go on with other, simulated signals. It waits until you connect its rig again. Go on?`;
  if (!visit.holds_results) return "";
  return `${whose} holds results from the simulator, so it ends here and a new visit begins. You can delete it under History. Connect?`;
}

/** Run the service on a saved rig, or with null on the simulator. It is away for a moment. */
export async function connect(name) {
  if (service.switching || (question(name) && !confirm(question(name)))) return;
  service.switching = true;
  try {
    await request("PUT", "/api/rig", { name });
    tell("");
  } catch (error) {
    service.switching = false;
    tell(error.message);
  }
  announce();
}

watch(
  ({ rig }) => {
    if (!rig || !service.online || !changed(rigs, [rig.changes, rig.name])) return;
    service.switching = false;
    rigs.in_use = null;
    fetchRigs();
  },
  { first: true },
);
