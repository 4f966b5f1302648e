"""Every view at every size in both themes: no clipped or overlapping text, and axe-core's rules."""

from contextlib import ExitStack
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from drivers.emulators import AmplifierEmulator, RecordingFeed
from drivers.files import open_recording
from service.live.rigs import RigChoice
from service.pipeline import AnalysisConfig
from service.rig import load_rig, make_sources
from tests.service.web.console.conftest import console
from tests.service.web.console.pages import NUMBER, go, opened, show_tab
from tests.service.workflows.test_history import store_visits

SIZES = {"laptop": (1366, 768), "desktop": (1920, 1080), "tablet": (820, 1180)}
VIEWS = ("signals", "place", "calibrate", "train", "monitor", "report", "history", "setup")
SCRIPT = Path(__file__).with_name("layout.js")

pytestmark = pytest.mark.timeout(900)


@pytest.fixture(scope="module")
def address(subject, tmp_path_factory):
    """A service with much to show: a wire, a model, a target, and earlier visits."""
    folder = tmp_path_factory.mktemp("layout")
    store_visits(folder, "P07")
    setup = AnalysisConfig(subject.calibration, subject.model)
    feed = RecordingFeed(open_recording(subject.unseen_file))
    with ExitStack() as stack:
        emulator = stack.enter_context(AmplifierEmulator(feed, rate_hz=2048))
        (folder / "rig.toml").write_text(emulator.rig_text(), encoding="utf-8")
        rigs = RigChoice(load_rig(folder / "rig.toml"))
        client = stack.enter_context(console(make_sources(rigs.rig), folder, setup, rigs=rigs))
        client.patch("/api/participant", json={"subject": "P07"})
        client.put("/api/feedback/target", json={"target": {"mode": "glide", "round_s": 3600}})
        for action in ("start", "stop", "start"):
            client.post(f"/api/feedback/{action}")
        yield str(client.base_url)


def faults_of(page, name):
    """What is wrong with the page as it now stands, at each size and in each theme."""
    faults = []
    for size, (width, height) in SIZES.items():
        page.set_viewport_size({"width": width, "height": height})
        for theme in ("light", "dark"):
            page.emulate_media(color_scheme=theme)
            expect(page.locator("html")).to_have_attribute("data-theme", theme)
            # Drawings follow a new size a moment later, so only a fault that stays is one.
            for wait_ms in (300, 1000, 3000):
                page.wait_for_timeout(wait_ms)
                if not (found := page.evaluate("layoutFaults()")):
                    break
            if size == "laptop":
                found += serious_findings(page, theme)
            faults += [f"{name}, {size}, {theme}: {fault}" for fault in found]
    return faults


def serious_findings(page, theme):
    """Only the colours differ between the themes."""
    rules = {"runOnly": ["color-contrast", "link-in-text-block"]} if theme == "dark" else {}
    found = Axe().run(page, options={"resultTypes": ["violations"], **rules}).response
    return [
        f"{each['id']}: {node['target']}"
        for each in found["violations"]
        for node in each["nodes"]
        if node["impact"] in ("serious", "critical")
    ]


def test_the_operators_views(browser, address):
    faults = []
    with opened(browser, address, script=SCRIPT) as page:
        expect(page.locator("#now-ct")).to_have_text(NUMBER)
        tabs = {"monitor": "Target", "report": "Notes", "train": "Scores"}
        for view in VIEWS:
            if view in tabs:
                show_tab(page, tabs[view])
            go(page, view)
            faults += faults_of(page, view)
        go(page, "report")
        show_tab(page, "Protocol")
        for button, shown in (("#protocol-edit", "#editor"), ("#keys-button", "#help")):
            page.click(button)
            expect(page.locator(shown)).to_be_visible()
            faults += faults_of(page, shown)
            page.keyboard.press("Escape")
        assert not faults, "\n".join(faults)

        go(page, "monitor")
        too_large = "#strip-ct h2 { font-size: 9rem; white-space: nowrap }"
        page.add_style_tag(content=too_large + " h1 { margin-right: -5rem }")
        found = "\n".join(page.evaluate("layoutFaults()"))
        assert "clipped: CT estimate" in found and "| crico" in found, (
            "the check must be able to fail"
        )


def test_the_participants_screen(browser, address):
    with opened(browser, f"{address}/participant", script=SCRIPT) as screen:
        expect(screen.locator("#value")).to_contain_text("%")
        assert not faults_of(screen, "participant")


def test_the_code_is_near_by_keyboard_and_a_chosen_theme_is_kept(browser, address):
    with opened(browser, f"{address}/#signals") as page:
        expect(page.locator("#grid-box button")).to_have_count(64)
        for _ in range(4):
            page.keyboard.press("Tab")
        expect(page.locator("#new-participant")).to_be_focused()
        page.click("#theme")
        page.reload()
        expect(page.locator("html")).to_have_attribute("data-theme", "dark")
