"""Only the commands spell flags, every front end words every term, and no logic reads words."""

import ast
import inspect
import io
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import typer

import crico
from drivers.files import open_recording
from drivers.recording import Marker
from drivers.trials import whole
from realtime_core.notices import Option, Phrase, say
from realtime_core.notices.released import says_ids_were_kept
from realtime_core.notices.stored import PARTS_KEY
from service import keywords
from service.cli.application import COMMANDS, build
from service.live import wording
from service.live.form_fields import FORM_WORDS
from service.pipeline import run_trial
from service.study.calibration import BY_PITCH_OR_WIRE, calibration_from_bytes, load_calibration
from service.workflows.summary import rows_of

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests" / "released"
TERMS = [*Option, *Phrase]
FLAG = re.compile(r"(?<![\w-])--[a-z]{2,}")


def modules():
    """Yield each module below the commands, with its syntax tree."""
    for package in ("crico", "drivers", "models", "realtime_core", "service"):
        for path in (ROOT / package).rglob("*.py"):
            name = path.relative_to(ROOT).as_posix()
            if not name.startswith("service/cli/") and name != "realtime_core/notices/released.py":
                yield name, ast.parse(path.read_text("utf-8"))


def nodes(tree, kind):
    return [node for node in ast.walk(tree) if isinstance(node, kind)]


@pytest.mark.slow
def test_no_flag_is_spelt_below_the_commands():
    spelt = []
    for name, tree in modules():
        docstrings = {node.value for node in nodes(tree, ast.Expr)}
        texts = (node for node in nodes(tree, ast.Constant) if node not in docstrings)
        spelt += [f"{name}:{node.lineno}" for node in texts if FLAG.search(str(node.value))]
    assert spelt == []


@pytest.mark.slow
def test_no_f_string_takes_a_term_or_a_template():
    flattened = []
    for name, tree in modules():
        templates = {"Option", "Phrase"} | {
            ast.unparse(node.targets[0])
            for node in nodes(tree, ast.Assign)
            if isinstance(node.value, ast.TemplateStr) and node.col_offset == 0
        }
        for field in nodes(tree, ast.FormattedValue):
            if any(each.id in templates for each in nodes(field, ast.Name)):
                flattened.append(f"{name}:{field.lineno}")
    assert flattened == []


def flags_of(command):
    flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    return flags.union(*map(flags_of, getattr(command, "commands", {}).values()))


@pytest.mark.slow
def test_the_terminals_flags_exist():
    flags = set().union(*(flags_of(typer.main.get_command(build(name))) for name in COMMANDS))
    assert {say(t"{option}") for option in Option} - flags == set()


def test_the_keywords_exist():
    functions = (crico.read, crico.calibrate, crico.train, crico.process, crico.Calibration.save)
    names = {name for function in functions for name in inspect.signature(function).parameters}
    worded = filter(None, (keywords.WORDS[option] for option in Option))
    assert {words.partition("=")[0] for words in worded} - names == set()


def test_the_browser_has_words_for_every_term():
    assert {*wording.WORDS, *FORM_WORDS, Phrase.KEY} == set(TERMS)


@pytest.mark.parametrize("word", [wording.for_browser, keywords.in_keywords])
def test_neither_the_browser_nor_python_shows_a_flag(word):
    for term in TERMS:
        said = word(say(t"Cause {term('1')}. Advice {term('1')}."))
        assert said.startswith("Cause")
        assert "--" not in said
        assert "None" not in said


def as_released(calibration):
    """Return the content of a calibration's file, without the parts of its notices."""
    arrays = calibration.to_arrays()
    about = json.loads(arrays["about"])
    del about[PARTS_KEY]
    file = io.BytesIO()
    np.savez(file, **arrays | {"about": json.dumps(about)})
    return file.getvalue()


def test_a_stored_calibrations_notices_are_worded_for_the_browser():
    calibration = load_calibration(RELEASED / "2" / "calibration.npz")
    notice = say(t"No places. {Phrase.CALIBRATE_WITH_GRID}. Or give {Option.JOBS}.")
    content = replace(calibration, notices=(notice,)).to_bytes()
    [read] = calibration_from_bytes(content, "new").notices
    assert read == notice
    assert wording.for_browser(read) == (
        "No places. Choose the grid's model under Set-up, and calibrate again."
    )


def test_a_released_calibrations_notices_are_worded_for_the_browser():
    calibration = load_calibration(RELEASED / "2" / "calibration.npz")
    notices = (
        "The positions are not known. Name the grid with --grid to have the units located.",
        "a --rate.csv says 1000 Hz, but --rate 2048 is used. --emg chooses others.",
    )
    read = calibration_from_bytes(as_released(replace(calibration, notices=notices)), "old")
    assert read.notices == notices
    assert [wording.for_browser(each) for each in read.notices] == [
        "The positions are not known. Choose the grid's model under Set-up to have the units "
        "located.",
        "a --rate.csv says 1000 Hz, but rate 2048 is used.",
    ]


def test_whether_muscles_are_assumed_survives_rewording():
    released = load_calibration(RELEASED / "1" / "calibration.npz")
    assert not released.muscles_are_assumed
    assert replace(released, muscles={"evidence": "one group, assumed"}).muscles_are_assumed
    for evidence, is_judged in (("la hauteur", True), ("no pitch dependence sought", False)):
        muscles = {"evidence": evidence, BY_PITCH_OR_WIRE: is_judged}
        assert replace(released, muscles=muscles).muscles_are_assumed is not is_judged


def test_a_released_recalibration_is_known_by_its_notice():
    notices = ["2 of the earlier 3 units were found again and keep their ids; 1 are new."]
    assert says_ids_were_kept(notices, [0, 1, 2], [0, 2, 3])
    assert not says_ids_were_kept(notices, [0, 1, 2], [0, 3, 4])


def feedback_scores(recording):
    voice = replace(recording, signals=(recording.main("audio"),))
    trial = whole(voice)
    return [row["feedback_score"] for row in rows_of(trial, run_trial(trial))]


@pytest.mark.slow
def test_the_feedback_score_comes_from_its_note_or_else_from_a_released_marker(tmp_path):
    [path] = (RELEASED / "2" / "data").rglob("*.xdf")
    recording = open_recording(shutil.copy(path, tmp_path))
    reworded = tuple(
        Marker(each.time_s, each.text.replace("feedback round", "game"))
        for each in recording.markers
    )
    without_notes = replace(recording, meta={})
    expected = feedback_scores(without_notes)
    assert round(1.225 / 2.55, 4) in expected
    assert feedback_scores(replace(recording, markers=reworded)) == expected
    assert not any(feedback_scores(replace(without_notes, markers=reworded)))
