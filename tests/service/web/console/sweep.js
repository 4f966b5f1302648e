// Finds the page's fields and buttons, and notes what they send. No command leaves the page: each
// is refused, so that every control stays in reach and no device is contacted.
{
  const FIELDS = "textarea, input:not([type]), input:is([type=text], [type=number], [type=search])";
  const swept = new Set();
  const send = fetch;
  window.sweep = { sent: [], shortcuts: 0, unanswered: 0 };
  window.confirm = () => true;
  window.fetch = async (path, options) => {
    if (!options?.method) return send(path, options); // the polling of the status
    if (options.method === "GET") {
      sweep.unanswered++;
      try {
        const answer = await send(path, options);
        const content = await answer.json();
        return { ok: answer.ok, status: answer.status, json: async () => content };
      } finally {
        sweep.unanswered--;
      }
    }
    sweep.sent.push(`${options.method} ${path}`);
    return Response.json({ detail: "Refused by the test." }, { status: 400 });
  };
  // A shortcut works by pressing its button from a script.
  addEventListener("click", (event) => (sweep.shortcuts += !event.isTrusted), true);

  /** Controls that differ only in a number, such as the electrodes, have the same name. */
  function nameOf(control) {
    const own = control.name || control.ariaLabel || control.placeholder || control.textContent;
    const box = control.closest("[id]");
    return box === control ? `#${box.id}` : `#${box.id} ${own.replace(/[\d.]+/g, "").trim()}`;
  }

  const dialogs = [];
  const showModal = HTMLDialogElement.prototype.showModal;
  HTMLDialogElement.prototype.showModal = function () {
    dialogs.push(this);
    showModal.call(this);
  };
  const top = () => dialogs.findLast((dialog) => dialog.open);
  const controls = () =>
    [...(top() ?? document).querySelectorAll(`button, ${FIELDS}`)].filter(
      (control) => !control.disabled && control.checkVisibility(),
    );

  Object.assign(sweep, {
    dialog: () => top()?.id ?? null,
    /** Close what lies over the dialog with this id, or with null over the page. */
    uncover(id) {
      if (id && !document.getElementById(id).open) return false;
      while (top() && top().id !== id) top().close();
      for (const popover of document.querySelectorAll(":popover-open")) popover.hidePopover();
      for (const details of document.querySelectorAll("details")) details.open = true;
      return true;
    },
    /** The name of a control that has not been tried, and whether it is a field. */
    next() {
      const left = controls().filter((each) => !swept.has(nameOf(each)));
      // The fixed and the main buttons come first, as a changed form disables some of them.
      const control = left.find((each) => each.matches("button[id]:not(dialog *), .primary")) ?? left[0];
      if (control) swept.add(nameOf(control));
      return control && [nameOf(control), control.matches(FIELDS)];
    },
    find(name) {
      const control = controls().find((each) => nameOf(each) === name);
      if (!control?.closest("#toast")) document.getElementById("toast").hidden = true;
      control?.scrollIntoView({ block: "center" });
      return control;
    },
    middleOf(name) {
      const box = sweep.find(name)?.getBoundingClientRect();
      return box && [box.x + box.width / 2, box.y + box.height / 2];
    },
    /** The commands since the last call, once those that were queued have gone. */
    async take() {
      const { command } = await import("/static/operator/service.js");
      await command("POST", "/last");
      return sweep.sent.splice(0).filter((each) => each !== "POST /last");
    },
  });
}
