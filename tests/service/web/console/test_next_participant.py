"""After New participant, no page holds anything of the visit before."""

import re

from playwright.sync_api import expect

from tests.service.live.test_day import NAME, fill_visit
from tests.service.live.test_visits import service, status
from tests.service.running import wait_for
from tests.service.web.console.pages import go, opened

EVERYTHING = """() => [
  document.body.outerHTML,
  ...[...document.querySelectorAll("input, textarea, select")].map((field) => field.value),
].join("\\n")"""
DRAFTS = "#work :is(input:not([type=checkbox], [type=range]), textarea):not(#view-setup *, #notes)"
VIEWS = ("signals", "place", "calibrate", "train", "monitor", "report")


def type_in_every_field(page, text):
    """Returns how many fields in view took it. None is sent, as the focus stays in the page."""
    fields = [each for each in page.locator(DRAFTS).all() if each.is_visible()]
    for field in fields:
        field.click(click_count=3)
        page.keyboard.type(text)
    return len(fields)


def test_no_view_holds_a_value_of_the_visit_before(browser, tmp_path):
    with (
        service(tmp_path) as client,
        opened(browser, client.base_url, expected="status of 4") as page,
        opened(browser, client.base_url.join("/participant")) as screen,
    ):
        fill_visit(client)
        earlier = status(client)["visit"]["id"]
        typed = 0
        for view in (*VIEWS, "history"):
            go(page, view)
            for summary in page.locator(f"#view-{view} summary:visible").all():
                summary.click()
        expect(page.locator("#history-visits")).to_contain_text("private")
        expect(screen.locator("html")).to_have_attribute("lang", "es")
        for view, tab in (("calibrate", "Notes"), ("train", "Target"), ("report", "Notes")):
            go(page, view)
            page.get_by_role("tab", name=tab).click()
            typed += type_in_every_field(page, "86421")
        assert typed >= 10
        expect(page.locator("#report-made a").first).to_be_visible()
        page.click("#report")

        page.click("#new-participant")
        page.keyboard.type("P02\n")
        expect(page.locator("#visit-code")).to_have_text("P02")
        expect(screen.locator("html")).to_have_attribute("lang", "en")
        of_the_earlier = re.compile(f"{NAME}|{earlier}|private|86421|77-777|report is ready")
        for _ in range(2):  # while the earlier visit's report is made, and afterwards
            for view in VIEWS:
                go(page, view)
                assert not of_the_earlier.findall(page.evaluate(EVERYTHING)), view
            assert not of_the_earlier.findall(screen.evaluate(EVERYTHING))
            expect(page.locator("#job")).to_be_hidden()
            expect(page.locator("#flow [href='#report']")).to_have_attribute(
                "data-progress", "open"
            )
            wait_for(lambda: page.wait_for_timeout(300) or not client.engine.jobs.is_running, 300)
