// Musical note names, with middle C as C4 and A4 at 440 Hz.

const NAMES = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];

/** The name of the nearest note, or "" if there is no pitch. */
export function noteName(hz) {
  if (!(hz >= 16)) return "";
  const fromC0 = Math.round(12 * Math.log2(hz / 440)) + 57;
  return NAMES[fromC0 % 12] + Math.floor(fromC0 / 12);
}

/** The pitches of every C and G from C2 to C7, which make evenly spread marks on an axis. */
const NOTE_MARKS_HZ = [24, 31, 36, 43, 48, 55, 60, 67, 72, 79, 84].map(
  (fromC0) => 440 * 2 ** ((fromC0 - 57) / 12),
);

/**
 * The marks within a range. Over three octaves and more, only the Cs have room for their labels.
 * @param {number[]} rangeHz
 */
export function noteMarksIn([lowHz, highHz]) {
  const isWide = highHz / lowHz > 8;
  return NOTE_MARKS_HZ.filter((hz, at) => hz >= lowHz && hz <= highHz && !(isWide && at % 2));
}
