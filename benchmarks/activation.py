"""The CT estimate on unseen simulated trials: beside baselines, under strap muscles, and pooled."""

import argparse
import time
from dataclasses import dataclass, replace

from benchmarks.common import print_table

import numpy as np

from drivers.simulator import simulate
from drivers.trials import Trial, marked_trials, whole
from models.activation import ActivationModel
from models.activation.features import Features
from models.activation.fitting import PRESETS, Examples, baselines, fit, score, usable
from realtime_core.arrays import Floats
from service.analysis.sessions import within
from service.analysis.training import TrainingSession, fit_activation
from service.calibration import calibrate
from service.pipeline import Processed, run_trial

UNSEEN_TASKS = (
    *("a_low", "a_high", "i_habitual", "a_soft", "i_loud", "glide", "a_strap", "glide"),
    *("cough", "swallow", "chin_tuck", "strap", "rest"),
)


@dataclass(frozen=True)
class Subject:
    training: TrainingSession
    unseen: Processed
    unseen_trials: list[Trial]
    true_ct: Floats


def without_samples(trial: Trial) -> Trial:
    """Ten subjects' grids would not fit in memory, and their frames are at hand."""
    signals = [
        replace(each, n_samples=0, counts=lambda start, stop: np.empty(0))
        if each.info.kind != "iemg"
        else each
        for each in trial.recording.signals
    ]
    return replace(trial, recording=replace(trial.recording, signals=tuple(signals)))


def prepare(subject: int, hold_s: float, rate_hz: float) -> Subject:
    """Calibrate on 20 s, then decode the protocol to train on and other trials to score."""
    options = {"subject": subject, "rate_hz": rate_hz}
    calibration = calibrate([whole(simulate("calibration", **options).recording)])
    trials, runs = [], []
    for seed, tasks in ((1, "protocol"), (2, UNSEEN_TASKS)):
        simulation = simulate(tasks, seed=seed, hold_s=hold_s, **options)
        trial = whole(simulation.recording)
        runs.append(run_trial(trial, calibration=calibration, keep_measures=True))
        trials.append(without_samples(trial))
    training = TrainingSession(trials[:1], calibration, subject=str(subject), processed=runs[:1])
    true_ct = simulation.truth.at("ct", runs[1].time_s)
    return Subject(training, runs[1], marked_trials(trials[1].recording), true_ct)


def estimates(model: ActivationModel, subject: Subject, **changes: float) -> Floats:
    """The unseen trials through the live estimator, with some measures replaced."""
    calibration = subject.training.calibration
    estimator = model.estimator(
        unit_is_ct=calibration.unit_is_ct, templates_uv=calibration.decomposition.templates_uv
    )
    frames = (replace(each, **changes) if changes else each for each in subject.unseen.measures)
    return np.array([estimator.step(each).ct for each in frames])


def examples(subject: Subject, processed: Processed, divisor_uv: float) -> Examples:
    calibration = subject.training.calibration
    features = Features(calibration.unit_is_ct, calibration.decomposition.templates_uv, True)
    rows, zeros = np.array(list(map(features.step, processed.measures))), 0 * processed.time_s
    return Examples(rows, processed.envelopes_uv[:, 0] / divisor_uv, zeros, zeros)


def compare(subject: Subject, quick: ActivationModel) -> dict[str, Floats]:
    """Estimates of the unseen trials by the default model and by its rivals, and the wire's own.

    The default is the network that ``crico train`` stores, fitted here without scoring it first.
    """
    training, recipe = subject.training, PRESETS["default"]
    divisor_uv = quick.normalization.divisor_uv("CT")
    seen, unseen = (examples(subject, p, divisor_uv) for p in (*training.processed, subject.unseen))
    recipe = recipe.only(quick.card["inputs"].__contains__)
    model = ActivationModel(fit(usable(seen, recipe), recipe).to_onnx(quick.card))
    found = {
        "wire": unseen.target,
        "default": estimates(model, subject),
        "default, no microphone": estimates(model, subject, f0_hz=np.nan, spl_db=np.nan),
        "default, --quick": estimates(quick, subject),
    }
    marked = marked_trials(training.trials[0].recording)
    voice_tasks = training.processed[0].time_s < next(
        t.start_s for t in marked if t.task == "cough"
    )
    rivals = {
        "default, trained on voice tasks only": (seen[voice_tasks], recipe),
        "published": (seen, PRESETS["published"]),
        **{name: (seen, each) for name, each in baselines(recipe).items()},
    }
    for name, (frames, each) in rivals.items():
        estimate = fit(usable(frames, each), each).predict(unseen.features)
        found[name] = np.where(unseen.present(*each.required), estimate, np.nan)
    return found


def strap_response(subject: Subject, values: Floats) -> float:
    """The rise from rest with the strap muscles alone, in % of the rise at high pitch."""

    def level(*tasks: str) -> float:
        chosen = [trial for trial in subject.unseen_trials if trial.task in tasks]
        held = [replace(t, start_s=t.start_s + 0.8, stop_s=t.stop_s - 0.8) for t in chosen]
        return float(np.nanmean(values[within(subject.unseen.time_s, held)]))

    rest = level("rest")
    return 100 * (level("strap", "chin_tuck") - rest) / (level("a_high") - rest)


def report(subjects: list[Subject]) -> None:
    keys = ("r", "rmse", "voiced_r", "voiced_rmse")
    rows, scores, costs = [], {}, []
    for subject in subjects:
        started = time.process_time()
        model = fit_activation([subject.training], quick=True)
        fitted = time.process_time()
        estimates(model, subject)
        frame_ms = 1000 * (time.process_time() - fitted) / len(subject.true_ct)
        costs.append((fitted - started, frame_ms))
        found, voiced = compare(subject, model), np.isfinite(subject.unseen.f0_hz)
        wire = found.pop("wire")
        own = {name: score(values, wire, voiced) for name, values in found.items()}
        for name, each in own.items():
            strap = strap_response(subject, found[name]) if name != "published" else np.nan
            scores.setdefault(name, []).append([*(each[key] for key in keys), strap])
        all_units = np.array([measures.unit_counts.sum() for measures in subject.unseen.measures])
        rows.append(
            (
                subject.training.subject,
                int(subject.training.calibration.unit_is_ct.sum()),
                model.normalization.sessions[0].muscles["CT"].method,
                own["default"]["r"],
                own["default"]["rmse"],
                own["voice_only"]["rmse"],
                100 * (1 - own["default"]["rmse"] / own["voice_only"]["rmse"]),
                score(found["default"], subject.true_ct, voiced)["r"],
                strap_response(subject, found["default"]),
                strap_response(subject, all_units),
            )
        )
    rows.append(("mean", "", "", *np.mean([row[3:] for row in rows], axis=0)))
    print_table(
        "Simulated: the default model on unseen trials",
        [
            *("Subject", "CT units", "Scale", "R", "RMSE", "RMSE, f0+SPL", "Lower by %"),
            *("R with true drive", "Strap: CT %", "Strap: all units %"),
        ],
        [(*row[:3], *np.round(row[3:], 3)) for row in rows],
    )
    header = ["R", "RMSE", "R, voiced", "RMSE, voiced"]
    means = [(name, *np.mean(each, axis=0).round(3)) for name, each in scores.items()]
    print_table("Simulated: means over subjects", ["Model", *header, "Strap %"], means)
    fit_s, frame_ms = np.mean(costs, axis=0)
    print(f"\nCPU time: {fit_s:.1f} s to fit with --quick, {frame_ms:.3f} ms to estimate a frame.")
    if len(subjects) > 1:
        card = fit_activation([subject.training for subject in subjects], quick=True).card
        pooled = [
            (name, *(round(each[k], 3) for k in keys)) for name, each in card["scores"].items()
        ]
        print_table(f"Simulated: pooled, --quick; {card['target']}", ["Score", *header], pooled)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, nargs="+", default=range(200, 210))
    parser.add_argument("--hold", type=float, default=2.5, help="seconds that a vowel lasts")
    parser.add_argument("--rate", type=float, default=4096, help="of the grid and the wire")
    given = parser.parse_args()
    report([prepare(subject, given.hold, given.rate) for subject in given.subjects])


if __name__ == "__main__":
    main()
