// The binary socket of waveforms and maps. It is open only while a view asks for something.

import { Link } from "../shared/link.js";

const decoder = new TextDecoder();
const handlers = {};
const wanted = {};
let link = null;
let sent = "";
let turn = 0;

function receive(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const header = JSON.parse(decoder.decode(new Uint8Array(buffer, 4, length)));
  if (header.turn === turn) handlers[header.type]?.(header, new Float32Array(buffer, 4 + length));
}

/**
 * Call `handler(header, values)` with each message of a type.
 * @param {Api.SignalHeader["type"]} type
 * @param {(header: Api.SignalHeader, values: Float32Array) => void} handler
 */
export function onSignal(type, handler) {
  handlers[type] = handler;
}

const send = () => link?.send({ ...wanted, turn: ++turn });

/** Ask for the parts given, and no longer for those given as null. */
export function want(parts) {
  Object.assign(wanted, parts);
  for (const key of Object.keys(wanted)) if (!wanted[key]) delete wanted[key];
  const text = JSON.stringify(wanted);
  if (text === sent && !parts.traces) return;
  sent = text;
  if (text === "{}") {
    link?.close();
    link = null;
  } else if (link) send();
  else link = new Link("/ws/signals", { onMessage: receive, onOpen: send });
}
