"""One person's visit on the layered neck, and its figures."""

import math
from collections import Counter
from typing import Any

from benchmarks.activation import recordings
from benchmarks.activation.recordings import Run, Visit
from benchmarks.activation.scoring import Estimates, estimates, grid_rms, r, wire
from benchmarks.decomposition.scoring import agreements

import numpy as np

from drivers.simulator import Simulation
from drivers.simulator.settings import PATIENTS
from drivers.trials import marked_trials
from models.surface.verdicts import NO_GLIDE
from realtime_core.agreement import SAME_UNIT_ROA
from realtime_core.arrays import Bools, Floats
from service.workflows.calibration import Calibration
from service.workflows.training import fit_activation

type Figures = dict[str, float]
type Result = tuple[str, dict[str, Figures]]
"""A line of the tables, and one person's figures in each table."""

DEPTHS = {"up to 8 mm": 8, "8 to 11 mm": 11, "over 11 mm": np.inf}
MUSCLES = ("CT", "sternohyoid", "sternothyroid", "thyrohyoid", "platysma")
ACTIVE = 0.2
"""An estimate above this, or this far above the truth, shows activity."""

_SUNG = ("a_low", "a_high", "i_soft", "glide", "a_strap", "i_loud", "glide", "i_high")
_MOVEMENTS = ("chin_tuck", "head_turn", "jaw_open")
_UNSEEN = (*_SUNG, "speech", "speech", "swallow", "swallow", *_MOVEMENTS)
_TRAINING = ("a_strap", "glide", "swallow", "a_loud", "chin_tuck", "speech")
_FEWEST_DISCHARGES, _FEWEST_FRAMES = 10, 40


def beyond_pitch(values: Floats, truth: Floats, f0_hz: Floats, frames: Bools) -> float:
    """Return R in these frames once a parabola in log f0 is taken out of both."""
    frames = frames & np.isfinite(values + truth + f0_hz)
    if frames.sum() < _FEWEST_FRAMES:
        return math.nan
    both = np.column_stack([values, truth])[frames]
    basis = np.vander(np.log(f0_hz[frames]), 3)
    left = both - basis @ np.linalg.lstsq(basis, both)[0]
    varies = left.std(axis=0) > 1e-6
    if varies.all():
        return float(np.corrcoef(left.T)[0, 1])
    return 0.0 if varies[1] else math.nan


def _during(run: Run, *tasks: str) -> Bools:
    time_s, trials = run.frames.time_s, marked_trials(run.trial.recording)
    spans = [(t.start_s <= time_s) & (time_s < t.stop_s) for t in trials if t.task in tasks]
    return np.any(spans, axis=0)


def _units(calibration: Calibration, unseen: Simulation) -> Figures:
    """Count the calibration's units by the muscle whose true train each follows in a new trial."""
    decoded = recordings.run(unseen, calibration).frames
    true = unseen.truth.spikes(decoded.fs)
    firing = [unit for unit, train in enumerate(true) if len(train) >= _FEWEST_DISCHARGES]
    table = agreements(decoded.spikes, [true[unit] for unit in firing])
    best, muscles = table.max(axis=1), unseen.truth.muscle[firing][table.argmax(axis=1)]
    is_true, is_accurate = best >= SAME_UNIT_ROA, best >= 0.9
    by_muscle, called_ct = Counter(muscles[is_true]), calibration.unit_is_ct
    return {
        "units": len(best),
        **{muscle: by_muscle[muscle] for muscle in MUSCLES},
        "none": np.sum(~is_true),
        "accurate CT": np.sum(is_accurate & (muscles == "CT")),
        "accurate other": np.sum(is_accurate & (muscles != "CT")),
        "called CT": called_ct.sum(),
        "called CT, and are": np.sum(called_ct & is_true & (muscles == "CT")),
    }


def _following(run: Run, ct: Floats, truth: Floats) -> Figures:
    f0_hz = run.frames.f0_hz
    voiced = np.isfinite(f0_hz)
    sung, spoken = voiced & _during(run, *_SUNG), voiced & _during(run, "speech")
    return {
        "R": r(ct, truth, sung),
        "beyond pitch": beyond_pitch(ct, truth, f0_hz, sung),
        "R, speech": r(ct, truth, spoken),
        "beyond pitch, speech": beyond_pitch(ct, truth, f0_hz, spoken),
    }


def _baselines(run: Run) -> Figures:
    """The pitch's parabola is fitted to the very frames that it is scored on, in its favour."""
    f0_hz, rms = run.frames.f0_hz, grid_rms(run)
    sung = np.isfinite(f0_hz) & _during(run, *_SUNG)
    pitch = np.polyval(np.polyfit(np.log(f0_hz[sung]), run.drive[sung], 2), np.log(f0_hz))
    return {
        "pitch: R": r(pitch, run.drive, sung),
        "RMS: R": r(rms, run.drive, sung),
        "RMS: beyond pitch": beyond_pitch(rms, run.drive, f0_hz, sung),
    }


def _not_there(run: Run, found: Estimates, full_drive: float) -> Figures:
    """Return the shares of frames in % that show, unwarned, a CT that is not at work."""
    is_wrong = (found.ct > run.drive / full_drive + ACTIVE) & ~found.doubtful
    moving = run.truth.at("strap", run.frames.time_s) > 0.1
    frames = {
        "voiced": np.isfinite(run.frames.f0_hz),
        "swallow": _during(run, "swallow") & moving,
        "movement": _during(run, *_MOVEMENTS) & moving,
    }
    return {f"not there: {name}": 100 * is_wrong[each].mean() for name, each in frames.items()}


def measure(subject: int, *, with_wire: bool, **options: Any) -> dict[str, Figures]:
    """Calibrate with no wire and score on other trials; ``with_wire``, train a model too."""

    def simulated(tasks: str | tuple[str, ...], **more: Any) -> Simulation:
        return recordings.simulated(tasks, subject, (), anatomy="layered", **options, **more)

    first, unseen = simulated("calibration"), simulated(_UNSEEN, seed=2, hold_s=2.5)
    calibration = recordings.calibrated(first)
    run = recordings.run(unseen, calibration)
    is_seen = calibration.surface is not None
    surface = {"depth": float(unseen.truth.person["ct_depth_mm"]), "seen": 100.0 * is_seen}
    surface["no glide"] = 100.0 * (calibration.verdict == NO_GLIDE)
    found, full_drive = estimates(run, calibration), 1.0
    visit = Visit(calibration, [], run)
    if is_seen or with_wire:
        visit.training.append(recordings.run(first, calibration))
    if run.drive.any():
        surface |= _baselines(run)
        if is_seen:
            surface |= _following(run, found.ct, run.drive)
            full_drive = visit.drive_at_target()
    figures = {
        "units": _units(calibration, simulated("calibration", seed=3)),
        "surface": surface | _not_there(run, found, full_drive),
    }
    if with_wire:
        visit.training.append(recordings.run(simulated(_TRAINING, seed=1, hold_s=2.5), calibration))
        model = fit_activation([visit.session()], quick=True)
        ct, envelope = estimates(run, calibration, model).ct, wire(run, model)
        voiced = np.isfinite(run.frames.f0_hz)
        figures["model"] = {
            **_following(run, ct, run.drive),
            "wire: R": r(ct, envelope, voiced),
            "wire: RMSE": float(np.sqrt(np.nanmean((ct - envelope)[voiced] ** 2))),
            "poor": 100.0 * bool(model.card["poor"]),
        }
    return figures


def measure_person(subject: int, patients: range) -> list[Result]:
    """Measure one person healthy and, if among ``patients``, with troubles and as each patient."""
    healthy = measure(subject, with_wire=True)
    depth = next(name for name, mm in DEPTHS.items() if healthy["surface"]["depth"] <= mm)
    results = [("Healthy", healthy), (f"Healthy, CT {depth} deep", healthy)]
    if subject in patients:
        results.append(("The patients, if healthy", healthy))
        results.append(("With troubles", measure(subject, with_wire=False, realistic=True)))
        results += [(name, measure(subject, with_wire=False, patient=name)) for name in PATIENTS]
    return results
