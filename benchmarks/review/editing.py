"""How long undo, redo and a trial's edit take once the journal holds many edits."""

import json
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.common import print_table
from benchmarks.service.process import record
from benchmarks.service.subject import make_subject

import numpy as np

from drivers.files import open_recording
from service.study.calibration import load_calibration
from service.study.edits.entries import DischargeEdit
from service.study.edits.journal import Journal
from service.study.edits.units import Corrections
from service.web.review.opened import OpenReview, Question
from service.web.review.requests import Seen, TrialRequest
from service.workflows.review import Review

_EDITS, _RECORDING_S, _REPEATS = 20_000, 180, 15


def write_edits(review: Review) -> None:
    """Fill the journal with edits of one discharge each: two deletions to one confirmation."""
    units = review.corrections.units.values()
    discharges = [(unit.id, sample) for unit in units for sample in unit.train.tolist()]
    chosen = np.random.default_rng(0).choice(discharges, _EDITS, replace=False).tolist()
    first, *others = (
        DischargeEdit(
            units=review.key, edit="delete" if n % 3 else "confirm", unit=unit, samples=[at]
        )
        for n, (unit, at) in enumerate(chosen)
    )
    review.append(first)
    with review.journal.path.open("a", encoding="utf-8") as file:
        file.writelines(json.dumps(edit.model_dump()) + "\n" for edit in others)


def editing(folder: Path) -> None:
    subject = make_subject(folder)
    recording = open_recording(record(subject.unseen, _RECORDING_S, folder))
    calibration = load_calibration(folder / "calibration.npz")
    review = Review(recording, {"calibration": calibration})
    review.prepare()
    write_edits(review)
    opened = OpenReview(Review(recording, {"calibration": calibration}))
    while opened.running:
        time.sleep(0.1)
    opened.doubts(None)
    renaming = Question(OpenReview.trial, (Seen(), TrialRequest(number=1, task="renamed")))
    actions: dict[str, Callable[[], object]] = {
        "Baseline: reading and replaying the whole journal": lambda: (
            Corrections.of(Journal(recording.path), review.key, calibration).state
        ),
        "Undo": lambda: opened.answer(Question(OpenReview.undo, (Seen(),), {"redo": False})),
        "Redo": lambda: opened.answer(Question(OpenReview.undo, (Seen(),), {"redo": True})),
        "Editing a trial": lambda: opened.answer(renaming),
    }
    rows = []
    for name, action in actions.items():
        spent_ms = []
        for _ in range(_REPEATS):
            start_s = time.perf_counter()
            action()
            spent_ms.append(1000 * (time.perf_counter() - start_s))
        rows.append([name, np.median(spent_ms), max(spent_ms)])
    print_table(f"{_EDITS:,} edits, simulated", ["", "Median, ms", "Longest, ms"], rows)
