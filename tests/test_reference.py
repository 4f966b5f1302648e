"""The generated reference, and the manual's own lists, keep up with the code."""

import re

import pytest

from realtime_core.frames import WARNINGS
from tools.reference import FOLDER, PAGES, REGENERATE

OUT_OF_DATE = f"docs/reference is out of date. Run `{REGENERATE}`, and commit what it writes."


@pytest.mark.parametrize("name", ["commands.md", "routes.md"])
def test_the_page_is_what_the_code_gives(name):
    assert (FOLDER / name).read_text("utf-8") == PAGES[name](), OUT_OF_DATE


@pytest.mark.parametrize("name", ["frames.md", "surface-settings.md", "decoding-settings.md"])
def test_all_that_the_page_lists_is_still_true(name):
    """It may lack a row, as adding a column must need no change beyond the column's own code."""
    written = (FOLDER / name).read_text("utf-8").splitlines()
    assert not set(written) - set(PAGES[name]().splitlines()), OUT_OF_DATE


def test_a_therapist_can_look_up_every_warning():
    page = (FOLDER.parent / "reading-the-estimate.md").read_text("utf-8").lower()
    assert not [text for text in WARNINGS.values() if f"| {text} |" not in page]


def test_the_way_from_socket_to_frame_is_ten_files_at_most():
    page = (FOLDER.parent / "development.md").read_text("utf-8")
    section = page.partition("## From socket to frame")[2].partition("\n## ")[0]
    files = re.findall(r"`([\w/]+\.py)`", section)
    assert 0 < len(files) <= 10
    assert not [name for name in files if not (FOLDER.parents[1] / name).exists()]
