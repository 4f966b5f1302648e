"""The review page in Chromium, on its own and within the console."""

import json
import re
import shutil
import subprocess
from contextlib import contextmanager

import httpx
import pytest
from playwright.sync_api import expect

from tests.drivers.export.tools import tool
from tests.service.running import port_of, process
from tests.service.web.console.pages import MARKUP, opened, until_inked
from tests.service.web.console.reviewing import pick, type_over, until_drawn
from tests.service.web.console.test_layout import SCRIPT, faults_of
from tests.service.workflows.review.conftest import busiest, reviewing

pytestmark = pytest.mark.timeout(900)

IN_OPENHDEMG = """
import json, sys
import openhdemg.library as emg
file = emg.emg_from_json(sys.argv[1])
print(json.dumps([[len(t) for t in file["MUPULSES"]], list(file["EXTRAS"]["crico_edited"])]))
"""


@contextmanager
def reviewed(browser, *arguments, **options):
    with (
        process("review", *arguments, "--port", 0, "--no-browser") as service,
        opened(browser, f"http://127.0.0.1:{port_of(service)}", **options) as page,
    ):
        page.service = service
        expect(page.locator("body")).to_have_attribute("data-ready", "true")
        yield page


def counts(page):
    rows = page.locator("#units tbody tr").all_inner_texts()
    return {int(row.split()[0]): int(row.split("\t")[2]) for row in rows}


def count_of(page, unit):
    return page.locator(f"#units [data-unit='{unit}'] td:nth-child(3)")


def choose(page, unit):
    page.click(f"#units [data-unit='{unit}']")
    expect(page.locator("#source")).to_have_attribute("data-unit", str(unit))


def test_edits_outlast_a_reload_and_a_kill_and_reach_openhdemg(browser, subject, tmp_path):
    path = shutil.copy(subject.unseen_file, tmp_path)
    given = ("--calibration", subject.calibration_file)
    with reviewed(browser, path, *given, expected="net::ERR_") as page:
        until_inked(page, "#overview", "ct")
        whole, before = page.inner_text("#span"), counts(page)
        unit, second, third, *_ = sorted(before, key=lambda each: -before[each])
        for _ in range(3):
            page.keyboard.press("+")
        expect(page.locator("#span")).not_to_have_text(whole)

        choose(page, unit)
        until_drawn(page)
        page.keyboard.press(".")
        expect(page.locator("#selection")).to_contain_text("Discharge at")
        page.keyboard.press("d")
        expect(count_of(page, unit)).to_have_text(str(before[unit] - 1))
        box = page.locator("#source").bounding_box()
        page.mouse.click(box["x"] + 0.31 * box["width"], box["y"] + 0.03 * box["height"])
        page.keyboard.press("a")
        expect(count_of(page, unit)).to_have_text(str(before[unit]))

        choose(page, third)
        page.keyboard.press("g")
        pick(page, "#target-unit", second)
        page.click("#target-yes")
        expect(page.locator("#units tbody tr")).to_have_count(len(before) - 1)
        edited = counts(page)
        page.click("#refit")
        expect(page.locator("#toast")).to_contain_text("Decoded anew")
        page.keyboard.press("Control+z")
        expect(page.locator("#toast")).to_contain_text("Undone: refit")
        page.reload()
        expect(page.locator("#saved")).to_have_text("All edits are saved")
        assert counts(page) == edited
        page.service.kill()
        expect(page.locator("#saved")).to_have_text("Not connected")

    with reviewed(browser, path) as page:
        assert counts(page) == edited
        page.keyboard.press("e")
        pick(page, "#export-kind", "openhdemg")
        page.keyboard.press("Enter")
        with page.expect_download() as download:
            page.click("#exported-files a")
        download.value.save_as(tmp_path / "units.json")
    command = [tool("CRICO_OPENHDEMG_PYTHON"), "-P", "-c", IN_OPENHDEMG, tmp_path / "units.json"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    lengths, added = json.loads(printed.splitlines()[-1])
    assert lengths == list(edited.values())
    assert len(json.loads(added[list(edited).index(unit)])) == 1


def test_doubts_trials_and_the_layout_of_every_view(browser, subject, tmp_path):
    path = shutil.copy(subject.unseen_file, tmp_path)
    given = ("--calibration", subject.calibration_file, "--model", subject.model_file)
    with reviewed(browser, path, *given, script=SCRIPT) as page:
        faults = faults_of(page, "overview")
        page.keyboard.press("n")
        expect(page.locator("#doubt")).to_be_visible()
        first = page.inner_text("#selection")
        page.keyboard.press("y")
        expect(page.locator("#undo")).to_have_attribute("title", re.compile("a discharge"))
        expect(page.locator("#doubt")).to_be_visible()
        expect(page.locator("#selection")).not_to_have_text(first)
        faults += faults_of(page, "unit")
        expect(page.locator("#saved")).to_have_text("All edits are saved")
        page.click("#tabs [href='#channels']")
        expect(page.locator("#view-channels")).to_be_visible()
        faults += faults_of(page, "channels")
        page.keyboard.press("4")
        page.click("#trials [name=task]")
        type_over(page, MARKUP)
        page.keyboard.press("Enter")
        page.click("#trials [name=reject]")
        expect(page.locator("#trials [name=reject]")).to_have_text("Restore")
        faults += faults_of(page, "trials")
        page.click("#summarize")
        expect(page.locator("#exported-files a")).to_contain_text("_trials.csv")
        assert not faults, "\n".join(faults)


def test_the_review_has_the_services_guards(subject, tmp_path):
    path = shutil.copy(subject.unseen_file, tmp_path)
    with process(
        "review", path, "--port", 0, "--no-browser", "--token", "a-long-secret"
    ) as service:
        address = f"http://127.0.0.1:{port_of(service)}/api/review/state"
        token = {"Authorization": "Bearer a-long-secret"}
        answers = [
            httpx.get(address, headers=headers, trust_env=False, timeout=60).status_code
            for headers in (token, {}, token | {"Origin": "http://elsewhere.example"})
        ]
    assert answers == [200, 401, 403]


def test_in_the_console_an_edited_calibration_goes_live(browser, subject, tmp_path):
    shutil.copy(subject.unseen_file, tmp_path / "glide.npz")
    review = reviewing(tmp_path / "glide.npz", subject.calibration)
    review.edit("dropped", unit := busiest(review)[0])
    replay = ("--replay", subject.unseen_file, "--data", tmp_path, "--port", 0, "--no-lsl")
    with process("serve", *replay) as service:
        address = f"http://127.0.0.1:{port_of(service)}"
        with opened(browser, f"{address}/review?file=glide.npz") as page:
            page.click("#export-open")
            pick(page, "#export-kind", "calibration")
            page.keyboard.press("Enter")
            page.click("#use-live")
            expect(page.locator("#toast")).to_contain_text("now uses")
        with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
            units = client.get("/api/status").json()["units"]
            assert [each["id"] for each in units if each["dropped"]] == [unit]
            assert client.post("/api/review/open?file=../glide.npz").status_code == 400
