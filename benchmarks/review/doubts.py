"""A scripted reviewer, who answers each doubt from the simulator's truth."""

from pathlib import Path
from typing import Any

from benchmarks.common import print_table
from benchmarks.decomposition.known import SUBJECTS, simulated

import numpy as np
from sklearn.linear_model import LogisticRegression

from drivers.files import open_recording
from drivers.trials import whole
from realtime_core.agreement import rate_of_agreement
from realtime_core.arrays import Bools, Ints
from realtime_core.review.corrections import is_near
from realtime_core.review.doubts import SuggestedEdit
from service.workflows.calibration import calibrate
from service.workflows.review import Review

_NECKS: dict[str, dict[str, Any]] = {
    "Interval CoV 0.35, doublets": {"troubles": ["irregular"]},
    "Pops, loose contacts, jolts": {"troubles": ["pops", "loose", "jolts"]},
    "Travel of ±8 mm": {"troubles": ["travel"]},
    "Realistic": {"realistic": True},
}
_FITTED_ON = (1, 2, 3)
_ANSWERS, _TOLERANCE, _FEWEST = 100, 2, 10


class Reviewer:
    """Has an unseen trial open, and knows which true unit each of its units is."""

    def __init__(self, folder: Path, subject: int, options: dict[str, Any]) -> None:
        folder.mkdir()
        seen, unseen = (
            simulated(folder / f"{seed}.npz", "calibration", subject=subject, seed=seed, **options)
            for seed in (1, 2)
        )
        calibration = calibrate([whole(open_recording(seen.path))])
        self.review = Review(open_recording(unseen.path), {"calibration": calibration})
        self.review.prepare()
        self.truth: dict[int, Ints] = {}
        """For each unit, the true discharges on the instant that the decoder reports."""
        for unit in self.review.corrections.units.values():
            matches = [rate_of_agreement(true, unit.train) for true in unseen.trains]
            best = int(np.argmax([each.roa for each in matches]))
            self.truth[unit.id] = unseen.trains[best] + matches[best].lag

    def fired(self, unit: int, samples: Ints) -> Bools:
        return is_near(samples, self.truth[unit], _TOLERANCE)

    def roas(self) -> list[float]:
        units = self.review.corrections.units
        wanted = {unit: true for unit, true in self.truth.items() if len(true) >= _FEWEST}
        return [rate_of_agreement(true, units[unit].train).roa for unit, true in wanted.items()]

    def errors_at_random(self, random: np.random.Generator) -> int:
        units = self.review.corrections.units.values()
        false = np.concatenate([~self.fired(unit.id, unit.train) for unit in units])
        return int(random.choice(false, _ANSWERS, replace=False).sum())

    def answer(self, doubt: SuggestedEdit) -> bool:
        """Take or refuse the proposal. True if there was an error."""
        edit, samples = self.review.edit, [doubt.sample]
        fired = bool(self.fired(doubt.unit, np.array(samples))[0])
        if doubt.action == "add":
            edit("add" if fired else "decline", doubt.unit, samples)
            return fired
        if fired:
            edit("confirm", doubt.unit, samples)
        elif doubt.to is not None and self.fired(doubt.to, np.array([doubt.to_sample]))[0]:
            edit("reassign", doubt.unit, samples, to=doubt.to, to_samples=[doubt.to_sample])
        else:
            edit("delete", doubt.unit, samples)
        return not fired

    def answer_next(self, most: int) -> list[bool]:
        answers: list[bool] = []
        while len(answers) < most and (found := self.review.doubts()):
            answers.append(self.answer(found[0]))
        return answers


def doubts(folder: Path) -> None:
    rows, random = [], np.random.default_rng(0)
    for number, (name, options) in enumerate(_NECKS.items()):
        counts, roas = [], []
        for subject in SUBJECTS:
            reviewer = Reviewer(folder / f"{number}_{subject}", subject, options)
            stages, by_chance = [reviewer.roas()], reviewer.errors_at_random(random)
            first = reviewer.answer_next(_ANSWERS)
            stages.append(reviewer.roas())
            reviewer.review.refit()
            stages.append(reviewer.roas())
            counts.append((len(first), sum(first), by_chance))
            roas.append(stages)
        asked, found, by_chance = np.sum(counts, axis=0).tolist()
        means = [f"{100 * np.concatenate(each).mean():.1f}" for each in zip(*roas, strict=True)]
        ratio = found / max(by_chance, 1)
        rows.append([name, f"{found} of {asked}", by_chance, f"{ratio:.1f}", *means])
    header = ["", "Errors in the doubts", "In discharges at random", "Ratio"]
    header += ["RoA before, %", "After the answers", "After refit"]
    print_table(f"Simulated necks {SUBJECTS}, {_ANSWERS} doubts each", header, rows)


def fit(folder: Path) -> None:
    """Print the weights of ``realtime_core.review.doubts``, from other subjects than are scored."""
    examples: dict[str, list[tuple[np.ndarray, Bools]]] = {"FALSE": [], "MISSED": []}
    for number, options in enumerate(_NECKS.values()):
        for subject in _FITTED_ON:
            reviewer = Reviewer(folder / f"{number}_{subject}", subject, options)
            editor = reviewer.review.editor
            for unit in editor.corrections.units.values():
                evidence = editor.decoded.evidence(editor.corrections, unit.id)
                is_false = ~reviewer.fired(unit.id, unit.train)
                examples["FALSE"].append((evidence.false_features(unit.train), is_false))
                found, features = evidence.missed_features(unit.train)
                examples["MISSED"].append((features, reviewer.fired(unit.id, found.samples)))
    for name, pairs in examples.items():
        features, labels = (np.concatenate(each) for each in zip(*pairs, strict=True))
        model = LogisticRegression(fit_intercept=False, max_iter=2000).fit(features, labels)
        print(f"{name}_WEIGHTS = np.array({model.coef_[0].round(2).tolist()})")
