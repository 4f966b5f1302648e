"""Opening the pages in Chromium. A script error or a console error fails the test."""

import os
import re
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.service.running import wait_for

PATIENCE_MS = int(os.environ.get("CRICO_PATIENCE_MS", "300000"))
NUMBER = re.compile(r"^\d+(\.\d+)?$")
MARKUP = '<img src=x onerror="alert(1)">&amp;'

# Five drawings a second leave the processor to the service; the benchmark runs at the full rate.
# Frames are as late as a test says, not as late as a busy machine makes them.
ON_ANY_MACHINE = """
  window.requestAnimationFrame = (draw) => setTimeout(draw, 200);
  const parse = JSON.parse;
  JSON.parse = (...given) => {
    const value = parse(...given);
    return value?.type === "frame" ? { ...value, latency_ms: window.latencyMs ?? 0 } : value;
  };
"""

expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def opened(browser, address, *, expected=None, script=None):
    """A page that must not complain, except in words that match ``expected``."""
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.set_default_timeout(PATIENCE_MS)
    page.add_init_script(ON_ANY_MACHINE)
    if script:
        page.add_init_script(path=script)
    complaints = []
    page.on("pageerror", lambda error: complaints.append(error.stack))
    page.on("dialog", lambda dialog: complaints.append(dialog.message))
    page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
    try:
        page.goto(str(address))
        yield page
    finally:
        page.close()
    unexpected = [text for text in complaints if not (expected and re.search(expected, text))]
    assert not unexpected, unexpected[0]


def until_inked(page, box, colour, inked=True):
    """Wait for a canvas to hold pixels of a colour of the style sheet, or to hold none."""
    look = """([box, name]) => {
      const ink = getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
      const canvas = document.querySelector(`${box} canvas`);
      const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
      copy.drawImage(canvas, 0, 0);
      const { buffer } = copy.getImageData(0, 0, canvas.width, canvas.height).data;
      const wanted = parseInt("ff" + ink.slice(1).match(/../g).reverse().join(""), 16);
      return new Uint32Array(buffer).filter((pixel) => pixel === wanted).length > 20;
    }"""
    wait_for(lambda: page.wait_for_timeout(200) or page.evaluate(look, [box, colour]) == inked)


def type_in(field, text):
    """Click into a field and type over what it holds, key by key."""
    field.click()
    field.page.keyboard.press("ControlOrMeta+A")
    field.page.keyboard.press("Backspace")
    field.page.keyboard.type(text)


def choose(select, value):
    """Open a list with the mouse, and pick an option with the arrow keys and Enter."""
    expect(select.locator(f"option[value='{value}']")).to_be_enabled()
    values = select.evaluate("(list) => [...list].filter((o) => !o.disabled).map((o) => o.value)")
    select.click()
    for key in ("Home", *["ArrowDown"] * values.index(value), "Enter"):
        select.page.keyboard.press(key)
    expect(select).to_have_value(value)


def show_tab(page, name):
    page.get_by_role("tab", name=name).click()


def go(page, view):
    page.click(f"#flow a[href='#{view}']")
    expect(page.locator(f"#view-{view}")).to_be_visible()


def finish_job(page, engine, kind):
    def ended():
        page.wait_for_timeout(300)
        return (job := engine.job_status()) and job["kind"] == kind and job["state"] != "running"

    wait_for(ended, PATIENCE_MS / 1000)
    assert engine.job_status()["error"] is None


def set_up_emulator(page, port, rate_hz):
    """Fill in the set-up form for an emulated Quattrocento with the voice on AUX, and no wire."""
    type_in(page.locator("#rig-amplifier [name=host]"), "127.0.0.1")
    type_in(page.locator("#rig-amplifier [name=port]"), str(port))
    choose(page.locator("#rig-amplifier [name=rate_hz]"), str(rate_hz))
    page.check("#rig-amplifier [name=emulated]")
    choose(page.locator("#rig-microphone [name=device]"), "aux")
