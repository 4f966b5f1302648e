"""Every field and button of the console, found in the page, under real keys and clicks."""

from functools import partial
from pathlib import Path

import pytest
from playwright.sync_api import expect

from drivers.emulators import AmplifierEmulator, RecordingFeed
from drivers.files import open_recording
from service.live.rigs import RigChoice
from service.pipeline import AnalysisConfig
from service.rig import load_rig, make_sources
from tests.service.web.console.conftest import console
from tests.service.web.console.pages import choose, opened
from tests.service.web.console.test_routes import ok, start, start_round
from tests.service.workflows.test_history import store_visits

SHORTCUT_TEXT, SHORTCUT_DIGITS = "p rxnfzmlS?3", "123456"


class Sweep:
    """Tries each control once, and follows a button into the dialog that it opens."""

    def __init__(self, page):
        self.page, self.typed, self.sent = page, set(), {}

    def ask(self, method, *arguments):
        return self.page.evaluate(f"(given) => sweep.{method}(...given)", list(arguments))

    def wait_for_answers(self):
        """A dialog may open only once the service has answered."""
        self.page.wait_for_function("() => sweep.unanswered === 0", polling=20)

    def all_views(self):
        links = self.page.locator("#flow a:visible").all()
        for link in links:
            self.through(partial(self.show, link))
        for tab in self.page.get_by_role("tab", include_hidden=True).all():
            self.through(partial(self.show, links[0], tab))

    def show(self, link, tab=None):
        self.ask("uncover", None)
        if link.get_attribute("aria-current") != "page":
            link.click()
            expect(link).to_have_attribute("aria-current", "page")
        if tab and tab.get_attribute("aria-selected") != "true":
            tab.click()

    def through(self, enter):
        """``enter`` brings back the view, tab or dialog, whatever the last control did."""
        enter()
        while control := self.ask("next"):
            name, is_field = control
            self.type_into(name) if is_field else self.press(name, enter)
            enter()

    def type_into(self, name):
        page = self.page
        field = page.evaluate_handle("(name) => sweep.find(name)", name).as_element()
        before, url = field.input_value(), page.url
        text = SHORTCUT_DIGITS if field.get_attribute("type") == "number" else SHORTCUT_TEXT
        page.evaluate("sweep.shortcuts = 0")
        field.click()
        page.keyboard.press("ControlOrMeta+A")
        page.keyboard.type(text)
        assert (field.input_value(), page.url) == (text, url), name
        assert page.evaluate("sweep.shortcuts") == 0, name
        if field.get_attribute("type") == "number" and before:  # so that its form can be sent
            page.keyboard.press("ControlOrMeta+A")
            page.keyboard.type(before)
        page.keyboard.press("Tab")
        assert not field.evaluate("(field) => field === document.activeElement"), name
        self.typed.add(name)

    def press(self, name, enter):
        within, mouse = self.ask("dialog"), self.page.mouse
        self.page.evaluate("document.activeElement.blur()")  # a field sends its value as it is left
        for press in (mouse.dblclick, mouse.click):
            enter()
            self.ask("take")
            if not (middle := self.ask("middleOf", name)):
                break
            press(*middle)
            self.wait_for_answers()
            sent = self.ask("take")
            assert len(sent) == len(set(sent)), f"{name} sent {sent}"
            self.sent.setdefault(name, set()).update(sent)
        if (dialog := self.ask("dialog")) not in (None, within):
            self.through(partial(self.reopen, dialog, name, enter))

    def reopen(self, dialog, opener, enter):
        if not self.ask("uncover", dialog):
            enter()
            if middle := self.ask("middleOf", opener):
                self.page.mouse.click(*middle)
                self.wait_for_answers()


@pytest.mark.timeout(900)
def test_fields_take_keys_and_buttons_send_their_command_once(browser, subject, tmp_path):
    store_visits(tmp_path, "P07")
    setup = AnalysisConfig(subject.calibration, subject.model)
    script = Path(__file__).with_name("sweep.js")
    feed = RecordingFeed(open_recording(subject.unseen_file))
    with AmplifierEmulator(feed, rate_hz=2048) as emulator:
        (tmp_path / "rig.toml").write_text(emulator.rig_text(), encoding="utf-8")
        rigs = RigChoice(load_rig(tmp_path / "rig.toml"))
        with (
            console(make_sources(rigs.rig), tmp_path, setup, rigs=rigs) as client,
            opened(browser, client.base_url, script=script) as page,
        ):
            sweep = Sweep(page)
            expect(page.locator("#tasks li").first).to_be_attached()
            sweep.all_views()

            ok(client.patch("/api/participant", json={"subject": "P07"}))
            start_round(client, mode="glide", glide_to=250)
            start(client, ("first", 0.1), ("long", 3600))
            expect(page.locator("#protocol-reject")).to_be_enabled()
            sweep.all_views()

            setup_link = page.locator("#flow a[href='#setup']")
            for device in ("nidaq", "soundcard"):
                sweep.show(setup_link)
                choose(page.locator("#rig-microphone [name=device]"), device)
                page.check("#rig-microphone [name=sync]")
                sweep.through(partial(sweep.show, setup_link))
    assert sweep.typed >= {"#subject", "#code", "#notes", "#editor-tasks cue", "#target glide_s"}
    assert sweep.typed >= {"#normalize spl_db", "#rig-microphone iepe_ma"}
    assert sweep.sent["#protocol-skip"] == {"POST /api/protocol/skip"}
    assert sweep.sent["#editor-save"] == {"POST /api/protocols"}
    assert sweep.sent.keys() >= {"#question-yes", "#rig-check", "#place"}
