"""The manual's commands run, and its links lead somewhere."""

import os
import re

import pytest

from tests.service.running import process, wait_for
from tests.subject import ROOT, WALKTHROUGH, commands_in

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TO_RUN = {
    page.relative_to(ROOT).as_posix(): commands
    for page in PAGES
    if (commands := [c for c in commands_in(page.read_text("utf-8")) if c not in WALKTHROUGH])
}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """The rig file of the walkthrough's emulator, which keeps running."""
    folder = tmp_path_factory.mktemp("docs")
    with process(*TO_RUN["docs/first-recording.md"][0], cwd=folder):
        wait_for((folder / "rig.toml").exists)
        yield folder / "rig.toml"


@pytest.mark.parametrize("page", TO_RUN)
def test_the_commands_run(page, subject, crico, tmp_path, monkeypatch, request):
    """On the walkthrough's files; a service takes a free port and stops by itself."""
    monkeypatch.chdir(tmp_path)
    for path in subject.folder.iterdir():
        os.link(path, path.name)
    if any("rig.toml" in arguments for arguments in TO_RUN[page]):
        os.link(request.getfixturevalue("rig"), "rig.toml")
    for arguments in TO_RUN[page]:
        if arguments == TO_RUN["docs/first-recording.md"][0]:
            continue
        ran = crico(
            *arguments, *(("--port", 0, "--duration", 1) if arguments[0] == "serve" else ())
        )
        # The emulated subject is not at rest, so a check may find fault with the noise.
        assert ran.status == 0 or (arguments[0], ran.status) == ("check", 1), (arguments, ran.err)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_links_lead_somewhere_and_reach_every_page():
    reached = {ROOT / "README.md"}
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = (page.parent / path).resolve() if path else page
            assert target.exists(), f"{page.name} links to {path}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to #{anchor}"
            reached.add(target)
    assert reached >= set(PAGES)
