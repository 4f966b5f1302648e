"""Every field and button of the review page, found in the page itself, by keyboard and mouse."""

import shutil
import time

import pytest
from playwright.sync_api import expect

from service.web.review.opened import OpenReview
from service.workflows.review.editing import trial_edit
from tests.service.running import wait_for
from tests.service.web.console.pages import NUMBER
from tests.service.web.console.reviewing import page_of, pick, press, type_over, until_ready
from tests.service.workflows.review.conftest import reviewing

pytestmark = pytest.mark.timeout(900)

CONTROLS = "button, a, input, select, textarea"

# Like controls, such as those of a table's rows, share a name.
NAMES = """(controls) => controls.map((each) => ({
  name: each.id || each.closest("[id]").id + " "
    + (each.name || each.hash || (each.href ? "link" : each.textContent)),
  usable: each.checkVisibility() && !each.disabled
    && each.closest("dialog") === document.querySelector("dialog[open]"),
}))"""

# Counts the requests and drawings that are under way.
COUNTING = """{
  const send = fetch;
  window.unanswered = 0;
  window.requestAnimationFrame = (draw) => {
    window.unanswered++;
    setTimeout(() => (draw(), window.unanswered--), 15);
  };
  window.fetch = async (...asked) => {
    window.unanswered++;
    const response = await send(...asked);
    await response.clone().text();
    setTimeout(() => window.unanswered--, 30);
    return response;
  };
}"""

SHOWN = """() => [
  location.hash,
  document.documentElement.dataset.theme,
  document.querySelector("dialog[open]")?.id,
  ...["span", "play", "channels-words"].map((id) => document.getElementById(id).textContent),
]"""


def keys(*names, until=None):
    def scene(page):
        press(page, *names)
        if until:
            expect(page.locator(until).first).to_be_visible()

    return scene


def with_a_mark(key, button):
    def scene(page):
        press(page, "2")
        expect(page.locator("#source")).to_have_attribute("data-unit", NUMBER)
        wait_for(lambda: press(page, key) or page.is_enabled(button))

    return scene


def merging(page):
    press(page, "2", "g")


def on_later_channels(page):
    press(page, "3")
    expect(page.locator("#channels-words")).to_contain_text("Channels 1")
    press(page, "ArrowDown")
    expect(page.locator("#channels-earlier")).to_be_enabled()


def after_an_edit(page):
    with page.expect_response("**/update?*"):
        press(page, "2", "Shift+D")


def after_an_undo(page):
    press(page, "Control+z")
    expect(page.locator("#redo")).to_be_enabled()


def working(page):
    def until_cancelled(progress):
        while True:
            progress(0.5, "Waiting")
            time.sleep(0.02)

    page.opened.start_work("refit", until_cancelled)
    expect(page.locator("#cancel")).to_be_visible()


def exporting(kind):
    def scene(page):
        press(page, "e")
        pick(page, "#export-kind", kind)

    return scene


def exported(page):
    exporting("calibration")(page)
    keys("Enter", until="#use-live")(page)


SCENES = (
    keys("+", "+"),
    keys("n", until="#accept"),
    with_a_mark(".", "#delete"),
    with_a_mark(">", "#add"),
    merging,
    on_later_channels,
    keys("4", until="#trials tbody tr"),
    after_an_edit,
    after_an_undo,
    working,
    keys("i", until="#toast-close"),
    exporting("wav"),
    exported,
    keys("?"),
)
SCENES_WITHOUT_UNITS = (keys(until="#calibrate"), lambda page: page.click("#notes-open"))


class Sweep:
    """Uses each control once, in the first scene that offers it, from the same edits each time."""

    def __init__(self):
        self.found, self.used = set(), set()

    def run(self, page, journal, scenes):
        self.page, self.requests = page, []
        content = journal.read_bytes()
        page.on("request", self.note)
        page.add_init_script(COUNTING)
        page.route("**/api/calibration", lambda route: route.fulfill(json={}))
        for scene in scenes:
            while True:
                page.opened.end_work()
                journal.write_bytes(content)
                page.goto(page.url.split("#")[0])
                until_ready(page)
                press(page, "0")
                scene(page)
                self.settle()
                if not self.use_next():
                    break

    def note(self, request):
        if request.method != "GET" or "/doubts" in request.url:
            self.requests.append(request.url.split("?")[0].rsplit("/", 1)[1])

    def unused(self):
        controls = self.page.locator(CONTROLS)
        listed = controls.evaluate_all(NAMES)
        self.found |= {each["name"] for each in listed}
        return {
            each["name"]: controls.nth(at)
            for at, each in enumerate(listed)
            if each["usable"] and each["name"] not in self.used
        }

    def use_next(self):
        """Whether the scene offers more."""
        if not (unused := self.unused()):
            return False
        name, control = next(iter(unused.items()))
        self.used.add(name)
        kind = control.evaluate("(each) => each.matches('button, a') ? 'button' : each.type")
        if kind == "button":
            self.click_twice(name, control)
        else:
            self.fill_in(name, control, kind)
        return len(unused) > 1

    def settle(self):
        self.page.wait_for_timeout(50)
        wait_for(lambda: self.page.evaluate("!unanswered"))

    def effects(self, name):
        page = self.page
        self.settle()
        expect(page.locator("#saved")).not_to_have_text("Working…")
        expect(page.locator("#next-doubt")).not_to_have_text("Searching…")
        if "export" in self.requests:
            expect(page.locator("#exported")).to_be_visible()
        # The page asks for an update by itself after an edit.
        return [r for r in self.requests if r != "update" or name == "update"], page.evaluate(SHOWN)

    def click_twice(self, name, control):
        """A click, and once the page has followed it, the second half of a double click."""
        self.requests.clear()
        control.click()
        once = self.effects(name)
        assert len(once[0]) == len(set(once[0])), name
        focus = 'document.querySelector("dialog[open] :focus")?.outerHTML'
        focused = self.page.evaluate(focus)
        self.page.mouse.down(click_count=2)
        self.page.mouse.up(click_count=2)
        assert self.effects(name) == once and self.page.evaluate(focus) == focused, name

    def fill_in(self, name, control, kind):
        page, before = self.page, self.page.evaluate(SHOWN)
        if kind == "select-one":
            expect(control).to_be_focused()
            press(page, "Home")
            first = control.input_value()
            press(page, "ArrowDown")
            assert control.input_value() != first, name
        elif kind == "checkbox":
            was_checked = control.is_checked()
            control.click()
            assert control.is_checked() != was_checked, name
        else:
            control.click()
            type_over(page, "1.34")  # each of these keys is a shortcut outside a field
            expect(control).to_have_value("1.34")
        press(page, "Tab")
        assert self.effects(name)[1] == before, name
        expect(control).not_to_be_focused()
        assert page.evaluate(f"document.activeElement.matches('{CONTROLS}')"), name
        if kind not in ("select-one", "checkbox"):
            expect(control).to_have_value("1.34")


def test_each_field_takes_keys_and_each_button_acts_once(browser, review, tmp_path, monkeypatch):
    monkeypatch.setattr(OpenReview, "update", OpenReview.state)  # so that its button stays
    review.append(trial_edit(review.recording, None, task="added", start_s=1, stop_s=3))
    bare = reviewing(shutil.copy(review.recording.path, tmp_path))
    bare.append(trial_edit(bare.recording, 1, task="bare"))
    sweep = Sweep()
    for each, scenes in ((review, SCENES), (bare, SCENES_WITHOUT_UNITS)):
        # A refusal, as of a split that finds only one shape, is no script error.
        with page_of(browser, each, "?file=glide.npz", expected="status of 400") as page:
            sweep.run(page, each.journal.path, scenes)
    assert len(sweep.found) > 45 and sweep.found - sweep.used == set()
