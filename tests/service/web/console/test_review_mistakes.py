"""The review page under real keys and clicks, with the mistakes that people make."""

import shutil

import pytest
from playwright.sync_api import expect

from service.study.edits.trials import trials_of
from service.workflows.review.editing import trial_edit
from tests.service.web.console.pages import NUMBER, opened
from tests.service.web.console.reviewing import page_of, pick, press, type_over, until_drawn
from tests.service.web.console.test_layout import SCRIPT
from tests.service.web.console.test_review import choose
from tests.service.workflows.review.conftest import busiest, reviewing, trains_of
from tests.service.workflows.review.test_using_edits import rows_in

pytestmark = pytest.mark.timeout(900)


def spans_of(review):
    return [(t.number, t.task, t.start_s, t.stop_s) for t in trials_of(review.recording)]


def saved(page):
    expect(page.locator("#saved")).to_have_text("All edits are saved")


def test_typing_along_a_row_that_changes_its_place(browser, review):
    review.append(trial_edit(review.recording, None, task="second", start_s=1, stop_s=2))
    with page_of(browser, review, expected="400") as page:
        press(page, "4")
        page.click("[data-trial='1'] [name=task]")
        type_over(page, "high a 2")
        for text in ("3,5", "4.25"):
            press(page, "Tab")
            page.keyboard.type(text, delay=60)
        press(page, "Enter")
        saved(page)
        wanted = [(2, "second", 1, 2), (1, "high a 2", 3.5, 4.25)]
        assert spans_of(review) == wanted
        expect(page.locator("#trials td:first-child")).to_have_text(["2", "1"])

        stop = page.locator("[data-trial='1'] [name=stop_s]")
        for text, key, words in (
            ("4x", "Tab", "not a time"),
            ("1", "Enter", "after its start"),
            ("5", "Escape", ""),
        ):
            stop.click()
            type_over(page, text)
            press(page, key)
            expect(page.locator("#toast")).to_contain_text(words)
            expect(stop).to_have_value("4.25")
        assert spans_of(review) == wanted

        page.dblclick("#trial-add")
        saved(page)
        assert len(spans_of(review)) == 3
        expect(page.locator("[data-trial='1'] [name=remove]")).to_be_hidden()
        page.dblclick("[data-trial='3'] [name=remove]", delay=100)
        saved(page)
        assert spans_of(review) == wanted


def test_r_rejects_the_trial_in_view(browser, review):
    review.append(trial_edit(review.recording, 1, stop_s=1))
    for start_s in range(1, 6):
        review.append(trial_edit(review.recording, None, start_s=start_s, stop_s=start_s + 1))
    with page_of(browser, review) as page:
        press(page, "r")
        expect(page.locator("#toast")).to_contain_text("Choose a trial first")
        press(page, "PageDown")
        width = page.locator("#whole").bounding_box()["width"] - 88
        page.click("#whole", position={"x": 78 + width * 5.4 / review.recording.duration_s, "y": 9})
        press(page, "r")
        expect(page.locator("#toast")).to_contain_text("Trial 6 is rejected")
        assert [trial.number for trial in trials_of(review.recording) if trial.rejected] == [6]


@pytest.mark.parametrize("polls", [True, False])
def test_a_second_tab_cannot_confirm_what_the_first_has_changed(browser, review, polls):
    unit, into, dropped, done, *_ = busiest(review)
    review.edit("dropped", dropped)
    review.edit("reviewed", done)
    with page_of(browser, review) as first, opened(browser, first.url, expected="400") as second:
        for page in (first, second):
            choose(page, unit)
            press(page, "g")
            pick(page, "#target-unit", into)
        offered = second.locator("#target-unit option").evaluate_all(
            "(all) => all.map((o) => +o.value)"
        )
        assert set(trains_of(review)) - set(offered) == {unit, dropped, done}
        if not polls:
            stale = second.request.get(first.url.split("#")[0] + "api/review/state").json()
            second.route("**/state?*", lambda route: route.fulfill(json=stale))
        press(first, "Enter")
        for page in (first, second)[: 1 + polls]:
            expect(page.locator(f"#units [data-unit='{unit}']")).to_have_count(0)
        revision = review.journal.revision
        press(second, "Enter")
        expect(second.locator("#toast")).to_contain_text("another window")
        assert review.journal.revision == revision


def test_doubts_show_their_search_and_an_undo_asks_again(browser, review):
    with page_of(browser, review) as page:
        held = []
        page.route("**/doubts?*", held.append, times=1)
        press(page, "n")
        expect(page.locator("#next-doubt")).to_have_text("Searching…")
        while not held:
            page.wait_for_timeout(20)
        held[0].continue_()
        expect(page.locator("#doubt")).to_be_visible()
        shown = {
            id: page.inner_text(id) for id in ("#unit-title", "#selection", "#span", "#doubt-words")
        }
        press(page, "y")
        expect(page.locator("#selection")).not_to_have_text(shown["#selection"])
        expect(page.locator("#accept")).to_be_visible()
        press(page, "Control+z")
        for id, text in shown.items():
            expect(page.locator(id)).to_have_text(text)
        press(page, "v")
        expect(page.locator("#reviewed")).to_have_attribute("aria-pressed", "true")
        until_drawn(page)
        press(page, ".")
        expect(page.locator("#selection")).to_contain_text("cannot be edited")
        expect(page.locator("#delete")).to_be_disabled()


def test_the_page_says_when_the_service_or_the_recording_is_away_and_back(browser, review):
    with page_of(browser, review, expected="net::ERR_|400") as page:
        page.route("**/api/**", lambda route: route.abort())
        press(page, "t")
        expect(page.locator("#toast")).to_contain_text("cannot be reached")
        page.unroute("**/api/**")
        expect(page.locator("#toast")).to_contain_text("Connected again")
        path = review.recording.path
        moved = path.rename(path.with_name("moved.npz"))
        expect(page.locator("#lacks")).to_contain_text("has been moved, renamed or deleted")
        moved.rename(path)
        expect(page.locator("#saved")).to_have_text("No edits")


def test_a_button_calibrates_and_the_commands_use_that(browser, subject, crico, tmp_path):
    path = shutil.copy(subject.unseen_file, tmp_path)
    with page_of(browser, reviewing(path)) as page:
        page.dblclick("#calibrate")
        expect(page.locator("#units tbody tr").first).to_be_visible(timeout=600_000)
        expect(page.locator("#calibrate")).to_be_hidden()
        expect(page.locator("#about")).to_contain_text("Units: calibration made in the review")
        press(page, "4")
        cell = page.locator("#trials td[data-column=rate_hz_mean]")
        expect(cell).to_have_text(NUMBER)
        ran = crico("summarize", path, "-o", tmp_path / "trials.csv")
        [row] = rows_in(tmp_path / "trials.csv")
        assert f"{float(row['rate_hz_mean']):.1f}" == cell.inner_text()
        assert "made in the review is used" in ran.err


@pytest.mark.parametrize("size", [(1366, 650), (1024, 640)])
def test_every_view_is_usable_on_a_small_screen(browser, review, size):
    review.append(trial_edit(review.recording, None, task="added", start_s=1, stop_s=2))
    with page_of(browser, review, script=SCRIPT) as page:
        page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
        for key, shown in (("1", "overview"), ("3", "channels"), ("4", "trials"), ("n", "doubt")):
            press(page, key)
            expect(page.locator(f"#{shown}")).to_be_visible()
            for wait_ms in (500, 1000, 3000):
                page.wait_for_timeout(wait_ms)
                if not (faults := page.evaluate("layoutFaults()")):
                    break
            assert not faults, shown
        assert page.locator("#source").bounding_box()["height"] > 270
