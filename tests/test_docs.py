"""The manual's commands run, in its examples and in its text, and its links lead somewhere."""

import csv
import importlib.util
import os
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import tasks
from tests.installed import PACKAGES
from tests.service.cli.commands import EVERY_COMMAND, GROUPS, flags_of
from tests.service.running import process, wait_for
from tests.subject import ROOT, WALKTHROUGH, commands_in

pytestmark = pytest.mark.installed

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TEXTS = {page.relative_to(ROOT).as_posix(): page.read_text("utf-8") for page in PAGES}
PLACEHOLDERS = {
    "[FILE]": "glide.npz",
    "FILE": "glide.npz",
    "RIG.toml": "rig.toml",
    "DEVICE": "quattrocento",
}
ENDINGS = {
    "serve": ("--port", 0, "--duration", 1),
    "emulate": ("--port", 0, "--seconds", 0.1),
}
"""A service takes a free port, and stops by itself."""


def inline(text):
    """What stands between backticks, outside the examples."""
    prose = re.sub(r"^```.*?^```", "", text, flags=re.S | re.M)
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose)]


def command_of(arguments):
    return " ".join(arguments[: 2 if arguments[0] in GROUPS else 1])


def is_whole(arguments):
    """Whether a command in the text could be typed as it stands, and would end."""
    name = command_of(arguments)
    if name not in EVERY_COMMAND or name == " ".join(arguments):
        return arguments[0].startswith("-")
    rest = arguments[len(name.split()) :]
    needed = [each for each in EVERY_COMMAND[name].params if each.required]
    return all(
        not rest[0].startswith("-")
        if each.param_type_name == "argument"
        else {*each.opts} & {*rest}
        for each in needed
    )


def inline_commands(text):
    spans = (shlex.split(span)[1:] for span in inline(text) if span.startswith("crico "))
    return [[PLACEHOLDERS.get(word, word) for word in words] for words in spans]


def commands_to_run(text):
    examples = [each for each in commands_in(text) if each not in WALKTHROUGH]
    return examples + list(filter(is_whole, inline_commands(text)))


TO_RUN = {
    page: commands
    for page, text in TEXTS.items()
    # The generated reference only names commands, as their help does.
    if not page.startswith("docs/reference/") and (commands := commands_to_run(text))
}
EMULATOR = TO_RUN["docs/first-recording.md"][0]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """The rig file of the walkthrough's emulator, which keeps running."""
    folder = tmp_path_factory.mktemp("docs")
    with process(*EMULATOR, cwd=folder):
        wait_for((folder / "rig.toml").exists)
        yield folder / "rig.toml"


def write_pooled_study(page):
    """The page's table, with the walkthrough's files under the names in it."""
    table = re.search(r"^```csv\n(.*?)^```", TEXTS[page], re.S | re.M)[1].replace(".xdf", ".npz")
    Path("study.csv").write_text(table, "utf-8")
    for row in csv.DictReader(table.splitlines()):
        for column, source in (("file", "glide.npz"), ("calibration", "units.npz")):
            Path(row[column]).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, row[column])


@pytest.mark.parametrize("page", TO_RUN)
def test_the_commands_run(page, subject, crico, tmp_path, monkeypatch, request):
    """On the walkthrough's files."""
    monkeypatch.chdir(tmp_path)
    for path in subject.folder.iterdir():
        os.link(path, path.name)
    if any("--gestures" in arguments for arguments in TO_RUN[page]):
        Path("rig.toml").write_text('[amplifier]\ndevice = "simulator"\ntask = "gestures"\n')
    elif any("rig.toml" in arguments for arguments in TO_RUN[page]):
        os.link(request.getfixturevalue("rig"), "rig.toml")
    if any("study.csv" in arguments for arguments in TO_RUN[page]):
        write_pooled_study(page)
    for arguments in TO_RUN[page]:
        if arguments == EMULATOR:
            continue
        ending = ENDINGS.get(arguments[0], ())
        pairs = zip(ending[::2], ending[1::2], strict=True)
        ran = crico(*arguments, *(w for pair in pairs if pair[0] not in arguments for w in pair))
        # The emulated subject is not at rest, so a check may find fault with the noise.
        assert ran.status == 0 or (arguments[0], ran.status) == ("check", 1), (arguments, ran.err)


def test_the_walkthrough_runs_from_the_wheel(crico, subject, tmp_path, monkeypatch):
    """The other tests' subject was made by the same commands, in the checkout."""
    monkeypatch.chdir(tmp_path)
    for arguments in WALKTHROUGH:
        assert crico(*arguments).status == 0, arguments
    assert Path("result.npz").read_bytes() == (subject.folder / "result.npz").read_bytes()


def unknown_words(text):
    """Of the commands, flags, tasks, modules and extras that a text names, those that are not."""
    for arguments in inline_commands(text):
        name = command_of(arguments)
        if name in EVERY_COMMAND:
            yield from {word for word in arguments if word.startswith("-")} - flags_of(name)
        elif name not in (*GROUPS, "--help", "--version"):
            yield name
    flags = {flag for name in EVERY_COMMAND for flag in flags_of(name)}
    for path in (ROOT / "benchmarks").rglob("*.py"):
        flags |= set(re.findall(r'add_argument\(\s*"(--[\w-]+)', path.read_text("utf-8")))
    for span in inline(text):
        yield from set(re.findall(r"--[\w-]+", span)) - flags if span.startswith("--") else ()
    yield from set(re.findall(r"tasks\.py (\w+)", text)) - set(tasks.TASKS)
    for module in re.findall(r"python -m (\w+(?:\.\w+)*)", text.replace(".NAME", "")):
        yield from [module] * (importlib.util.find_spec(module) is None)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = re.findall(r'(?:"\.\[|extra `)(\w+)', text)
    yield from set(extras) - project["optional-dependencies"].keys()


def test_the_manual_names_only_what_there_is():
    wrong = "`crico calibrat`, `crico place --model F`, `--modle`, `python tasks.py run`, extra `x`"
    assert list(unknown_words(wrong)) == ["calibrat", "--model", "--modle", "run", "x"]
    assert not {page: words for page, text in TEXTS.items() if (words := [*unknown_words(text)])}


def test_the_products_own_advice_names_only_commands_that_there_are():
    sources = (path for name in PACKAGES for path in (ROOT / name).rglob("*.py"))
    spans = (
        s for path in sources for s in re.findall(r"`crico [^`{(\n]+`", path.read_text("utf-8"))
    )
    assert not list(unknown_words(" ".join(spans)))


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
