// Playing the voice from the cursor, which follows the sound.

import { $, setText } from "../shared/dom.js";
import { get, review } from "./service.js";
import { change, show, view } from "./view.js";

const AHEAD_S = 2;
const LEAD_S = 0.05;

let playing = null;

function stop() {
  playing?.close();
  playing = null;
  setText($("play"), "Play");
}

async function play(context) {
  const durationS = review.recording.duration_s;
  const isInView = view.cursorS >= view.startS && view.cursorS < Math.min(view.stopS, durationS - 0.1);
  const fromS = isInView ? view.cursorS : view.startS;
  let [fetchedS, zeroS] = [fromS, null];
  while (playing === context) {
    const nowS = zeroS === null ? fromS : Math.max(context.currentTime - zeroS, fromS);
    if (nowS >= durationS) return;
    change({ cursorS: nowS });
    if (nowS > view.stopS) show(nowS);
    if (fetchedS < Math.min(nowS + AHEAD_S, durationS)) {
      const { samples, rate_hz, stop_s } = await get("voice", { start_s: fetchedS });
      if (playing !== context) return;
      zeroS ??= context.currentTime + LEAD_S - fromS;
      if (samples.length) {
        const buffer = new AudioBuffer({ length: samples.length, sampleRate: rate_hz });
        buffer.getChannelData(0).set(samples);
        const source = new AudioBufferSourceNode(context, { buffer });
        source.connect(context.destination);
        source.start(Math.max(zeroS + fetchedS, 0));
      }
      fetchedS = stop_s;
    }
    await new Promise((resolve) => setTimeout(resolve, 40));
  }
}

export async function togglePlaying() {
  if (playing) return stop();
  const context = (playing = new AudioContext());
  setText($("play"), "Stop");
  await play(context).finally(() => playing === context && stop());
}
