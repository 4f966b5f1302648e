// Numbers as the operator reads them. What is absent is a dash, never a zero.

export function fixed(value, digits = 0) {
  if (!Number.isFinite(value)) return "–";
  return value
    .toFixed(digits)
    .replace(/^-(?=[0.]+$)/, "")
    .replace("-", "−");
}

export function clock(seconds) {
  const whole = Math.floor(seconds);
  const two = (part) => String(part).padStart(2, "0");
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

export function bytes(count) {
  if (!Number.isFinite(count)) return "–";
  const power = Math.min(Math.max(Math.floor(Math.log10(count || 1) / 3), 1), 4);
  const value = count / 1000 ** power;
  return `${fixed(value, value < 10 ? 1 : 0)} ${["kB", "MB", "GB", "TB"][power - 1]}`;
}

/** @type {Intl.DateTimeFormatOptions} */
const DAY = { day: "numeric", month: "short", year: "numeric" };
export const day = (iso) => new Date(iso).toLocaleDateString("en-GB", DAY);
export const dayAndTime = (iso) =>
  new Date(iso).toLocaleString("en-GB", { ...DAY, hour: "2-digit", minute: "2-digit" });
export const timeOfDay = (iso) => new Date(iso).toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit" });
export const timeToTheSecond = (iso) => new Date(iso).toLocaleTimeString("en-GB");

/** A file's name without its folders. */
export const baseName = (name) => name?.split("/").at(-1);

export const percent = (share) => (Number.isFinite(share) ? `${Math.round(share * 100)} %` : "–");
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
