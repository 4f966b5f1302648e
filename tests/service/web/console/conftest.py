import math
import os
from contextlib import contextmanager

import pytest

from service.live.console import state
from tests.service.running import amplifier, running, served, wait_for
from tests.service.web.console.chromium import MISSING, chromium, find_browser
from tests.service.workflows.review.conftest import decoded_glide, review  # noqa: F401


def protocol_text(*tasks, prepare_s=0.1, rest_s=0):
    """A protocol of (id, seconds) pairs."""
    head = f'name = "Short"\nprepare_s = {prepare_s}\nrest_s = {rest_s}\n'
    return head + "".join(
        f'[[task]]\nid = "{name}"\ncue = "Do {name}"\ncue_es = "Haga {name}"\nseconds = {seconds}\n'
        for name, seconds in tasks
    )


@contextmanager
def console(sources, folder, setup=None, access=None, rigs=None, **options):
    """A client of a service whose first device is streaming, with ``.engine``."""
    with (
        running(sources, folder, setup, **options) as engine,
        served(engine, access, rigs) as client,
    ):
        client.engine = engine
        wait_for(lambda: engine.pipeline.feeds)
        engine.heard.next_frame(lambda frame: "samples_missing" not in frame["flags"])
        yield client


@pytest.fixture(autouse=True)
def frames_are_late(monkeypatch):
    """No frame counts as late, however busy the machine, until ``frames_are_late(True)``."""

    def make(late):
        monkeypatch.setattr(state, "LATE_S", -1 if late else math.inf)

    make(False)
    return make


@pytest.fixture
def client(tmp_path):
    """The service on an emulated Quattrocento, which is ``.emulator``."""
    with amplifier(tmp_path) as emulator, console(emulator.sources(), tmp_path / "data") as client:
        client.emulator = emulator
        yield client


@pytest.fixture(scope="module")
def browser():
    if find_browser() is None:
        (pytest.fail if os.environ.get("CRICO_REQUIRE_ALL") else pytest.skip)(MISSING)
    with chromium() as browser:
        yield browser
