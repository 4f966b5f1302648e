"""A review served from the test's own process, and the keys with which a user fills a field."""

import threading
from contextlib import contextmanager

from playwright.sync_api import expect

from service.web import Access
from service.web.review.opened import OpenReview
from service.web.review_server import create_review_app
from service.web.server import listen, server_of
from tests.service.web.console.pages import opened


@contextmanager
def page_of(browser, review, query="", **options):
    """The review's page, once it is ready. Its ``opened`` is the service's side of it."""
    service = OpenReview(review)
    server = server_of(create_review_app(service, Access()))
    with listen("127.0.0.1", 0) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/{query}"
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            with opened(browser, address, **options) as page:
                page.opened = service
                until_ready(page)
                yield page
        finally:
            server.should_exit = True
            thread.join()
            service.end_work()


def until_ready(page):
    expect(page.locator("body")).to_have_attribute("data-ready", "true")


def until_drawn(page):
    """Wait for the charts' data. A key that selects a mark needs them."""
    expect(page.locator("body")).to_have_attribute("data-fetching", "false")


def type_over(page, text):
    """Replace the text of the field that has the focus."""
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.type(text)


def pick(page, select, value):
    """Choose from a list with the arrow keys. It must have the focus."""
    expect(page.locator(select)).to_be_focused()
    page.keyboard.press("Home")
    for _ in range(page.locator(f"{select} option").count()):
        if page.input_value(select) == str(value):
            break
        page.keyboard.press("ArrowDown")
    expect(page.locator(select)).to_have_value(str(value))


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
