// How the pages show a unit's muscle.

const CT = { place: 0, title: "CT", ink: "ct", symbol: "●" };
const OTHER = { place: 1, title: "other", ink: "other", symbol: "◆" };

/** @typedef {Pick<Api.UnitStatus, "muscle" | "side">} OfMuscle */

/**
 * The `ink` is a key of the theme's colours.
 * @param {OfMuscle} unit
 */
export const styleOf = (unit) => (unit.muscle === "ct" ? CT : OTHER);

/**
 * A copy of the units in the order of their muscles, the cricothyroid's first.
 * @template {OfMuscle} Unit
 * @param {Unit[]} units
 */
export const byMuscle = (units) => units.toSorted((a, b) => styleOf(a).place - styleOf(b).place);
