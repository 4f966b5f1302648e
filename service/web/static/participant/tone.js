// A soft tone while the participant is in the target.

let audio = null;
let gain = null;

// Browsers allow sound only after a touch or a key.
function unlock() {
  if (audio) return;
  audio = new AudioContext();
  gain = new GainNode(audio, { gain: 0 });
  // Above any pitch range, so that the microphone cannot take the tone for the voice.
  const oscillator = new OscillatorNode(audio, { frequency: 2200 });
  oscillator.connect(gain).connect(audio.destination);
  oscillator.start();
}
addEventListener("click", unlock);
addEventListener("keydown", unlock);

export const soundLocked = () => audio === null;

let sounding = false;

export function setTone(on) {
  if (!audio || on === sounding) return;
  sounding = on;
  gain.gain.setTargetAtTime(on ? 0.05 : 0, audio.currentTime, 0.03);
}
