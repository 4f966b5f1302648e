// Waiting for the answer to a dialog.

/** For each dialog, the function that takes its answer. */
const waiting = new WeakMap();

/** Show a dialog. Resolves to true if it is closed with the value "yes". */
export function confirmed(dialog) {
  // The event comes a moment after the closing, when the dialog may have been opened again.
  const settle = () => waiting.get(dialog)?.(!dialog.open && dialog.returnValue === "yes");
  settle();
  dialog.onclose = () => dialog.open || settle();
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => waiting.set(dialog, resolve));
}
