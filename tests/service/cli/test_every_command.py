"""What holds for every command: help, bad files, existing outputs and repeated options."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.released.interface import FIRST
from tests.released.observing import SECOND
from tests.service.cli.commands import EVERY_COMMAND, GROUPS, flags_of, options_of

pytestmark = pytest.mark.installed

CALLS = {
    "demo": "--no-browser --port 0",
    "serve": "rig.toml --port 0 --no-lsl --duration 0.1",
    "check": "rig.toml --seconds 1",
    "simulate": "-o out.npz",
    "emulate": "recording.npz --port 0 --seconds 0",
    "inspect": "recording.npz",
    "place": "recording.npz",
    "calibrate": "recording.npz -o out.npz",
    "train": "recording.npz --calibration calibration.npz -o out.onnx",
    "process": "recording.npz -o out.npz",
    "validate": "recording.npz -o out.npz",
    "normalize": "recording.npz -o out.json",
    "review": "recording.npz --no-browser --port 0",
    "summarize": "recording.npz -o out.csv",
    "report": "recording.npz -o out.html",
    "export": "recording.npz -o out.mat",
    "batch": "study.csv -o out --jobs 1",
    "gestures train": "recording.npz -o out.npz",
    "gestures evaluate": "recording.npz",
    "gestures detect": "screened.npz --model gestures.npz",
    "screen features": "screened.npz --workers 1",
    "screen evaluate": "cohort.csv --positive a --workers 1",
    "screen train": "cohort.csv --positive a -o out.npz --workers 1",
    "screen predict": "screened.npz --model screening.npz --task a_held --workers 1",
}
"""A call of each command. Its first word is the file that the command takes, if it takes one."""
OUTPUTS = {"--output": "out.csv", "--report": "out.html", "--rig": "out.toml"}
INPUTS = {
    "--audio": ".wav",
    "--calibration": ".npz",
    "--discharges": ".json",
    "--gestures": ".npz",
    "--grid": ".csv",
    "--manifest": ".csv",
    "--model": ".onnx",
    "--normalization": ".json",
    "--previous": ".npz",
    "--replay": ".xdf",
}


def files_of(name):
    """Its input files' flags, and None for its argument."""
    flags = [each.opts[0] for each in options_of(name) if each.metavar == "FILE"]
    flags += ["--grid"] * ("--grid" in flags_of(name))
    return [None] * (not CALLS[name].startswith("-")) + [f for f in flags if f not in OUTPUTS]


def call(name, flag=None, value=None):
    """The command's usual call, with another value of this flag or else of its argument."""
    words = CALLS[name].replace("-o ", "--output ").split()
    if flag in words:
        words[words.index(flag) + 1] = value
    elif flag == "--manifest":
        words = [flag, value, *words[3:]]
    elif flag:
        words += [flag, value]
    elif value:
        words[0] = value
    if name == "serve" and flag in ("--audio", "--grid"):
        words += ["--replay", "recording.npz"]
    return [*name.split(), *["quattrocento"] * (name == "emulate"), *words]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("recording.npz", "calibration.npz", "model.onnx"):
        shutil.copy(SECOND / name, name)
    for name in ("gestures.npz", "screened.npz", "screening.npz"):
        shutil.copy(FIRST / name, name)
    Path("rig.toml").write_text('[amplifier]\ndevice = "simulator"\n')
    Path("study.csv").write_text("subject,file\nP01,recording.npz\n")
    rows = (
        f"{n},{'ab'[n % 2]},a_held,{shutil.copy('screened.npz', f'{n}.npz')}" for n in range(12)
    )
    Path("cohort.csv").write_text("\n".join(["subject,group,task,file", *rows]))
    return tmp_path


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_refused(ran, naming):
    assert (ran.status, ran.out) == (2, ""), ran.err
    assert re.fullmatch(r"crico: [^\n]+\n", ran.err) and naming in ran.err, ran.err


def test_every_command_has_a_call():
    assert CALLS.keys() == EVERY_COMMAND.keys()


@pytest.mark.parametrize("name", ["", *GROUPS, *EVERY_COMMAND])
def test_help(name, crico):
    ran = crico(*name.split(), "--help")
    assert (ran.status, ran.err) == (0, "") and ran.out.startswith(f"Usage: crico {name}")
    if name in EVERY_COMMAND:
        assert flags_of(name) <= set(re.findall(r"(?<![\w-])--?[\w-]+", ran.out))
        assert all(each.help for each in EVERY_COMMAND[name].params)
        assert not re.search(r"<(str|int|float|bool|path|list)", ran.out.partition("Options:")[2])
    else:
        listed = {each.removeprefix(name).split()[0] for each in CALLS if each.startswith(name)}
        assert set(re.findall(r"^  (\w+)  ", ran.out, re.M)) == listed


def test_the_installed_program_itself_gives_help(scripts, tmp_path):
    command = [shutil.which("crico", path=scripts), "calibrate", "--help"]
    assert b"--discharges FILE" in subprocess.check_output(command, cwd=tmp_path)


@pytest.mark.parametrize(("name", "flag"), [(n, flag) for n in CALLS for flag in files_of(n)])
def test_a_missing_empty_or_wrong_file(name, flag, crico, folder):
    suffix = INPUTS[flag] if flag else Path(CALLS[name].split()[0]).suffix
    Path(f"empty{suffix}").touch()
    Path(f"picture{suffix}").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 9)
    Path(f"folder{suffix}").mkdir()
    other_kind = "model.onnx" if flag in ("--calibration", "--previous") else "calibration.npz"
    before = contents(folder)
    for bad in (
        *(f"{each}{suffix}" for each in ("missing", "empty", "picture", "folder")),
        other_kind,
    ):
        assert_refused(crico(*call(name, flag, bad)), bad)
        assert contents(folder) == before


@pytest.mark.parametrize(
    ("name", "flag"), [(name, flag) for name in CALLS for flag in OUTPUTS if flag in flags_of(name)]
)
def test_an_existing_output_is_kept(name, flag, crico, folder):
    words = call(name)
    output = Path(words[words.index(flag) + 1] if flag in words else OUTPUTS[flag])
    if name == "batch":
        output.mkdir()
    (output / "summary.csv" if name == "batch" else output).write_text("Earlier work")
    before = contents(folder)
    ran = crico(*call(name, flag, str(output)))
    assert_refused(ran, str(output))
    assert "--force" in ran.err and contents(folder) == before


@pytest.mark.parametrize("name", CALLS)
def test_an_option_that_takes_one_value_is_not_given_twice(name, crico, folder):
    for option in options_of(name):
        if not (option.is_flag or option.multiple):
            flag, value = option.opts[0], "none" if option.name == "heartbeat" else "1"
            ran = crico(*call(name, flag, value), f"{flag}={value}")
            assert_refused(ran, f"{flag} is given twice")


def test_only_options_count_as_repeats(crico, folder):
    ran = crico("process", "recording.npz", "-oa.npz", "--output", "b.npz")
    assert_refused(ran, "--output is given twice (a.npz and b.npz)")
    ran = crico("export", "recording.npz", "-o", "a.wav", "--task", "-o", "--force", "--force")
    assert ran.status == 0, ran.err
