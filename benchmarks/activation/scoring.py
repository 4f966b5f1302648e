"""Estimates of a run by the product's last stage and by baselines, and their scores."""

import math
from dataclasses import dataclass, replace

from benchmarks.activation.recordings import Run, Visit

import numpy as np

from models.activation import ActivationModel
from models.activation.fitting import PRESETS, Examples, baselines, fit, usable
from models.normalization.frames import pearson
from realtime_core.arrays import Bools, Floats
from realtime_core.frames import HOP_S
from service.pipeline import AnalysisConfig
from service.pipeline.prepared import estimate_stage
from service.workflows.calibration import Calibration
from service.workflows.training import examples_of

WRONG = 0.2


@dataclass(frozen=True)
class Estimates:
    ct: Floats
    low: Floats
    high: Floats
    doubtful: Bools


def estimates(
    run: Run, calibration: Calibration, model: ActivationModel | None = None, **changes: object
) -> Estimates:
    """What the pipeline would have sent with this model, or with some measures replaced."""
    setup = AnalysisConfig(calibration, model)
    stage, standing = estimate_stage(calibration, setup), setup.model_warnings(simulated=True)
    rows = []
    for measures in run.frames.measures:
        each = stage.step(replace(measures, **changes) if changes else measures)
        is_doubtful = not math.isnan(each.ct) and bool(standing or each.warnings)
        rows.append((each.ct, each.low, each.high, is_doubtful))
    ct, low, high, doubtful = np.array(rows, float).T
    return Estimates(ct, low, high, doubtful > 0)


def wire(run: Run, model: ActivationModel) -> Floats:
    return run.frames.envelopes_uv[:, 0] / model.normalization.divisor_uv("CT")


def voiced(run: Run) -> Bools:
    return np.isfinite(run.frames.f0_hz)


def r(values: Floats, truth: Floats, frames: Bools) -> float:
    return pearson(values[frames], truth[frames]) or math.nan


def scores(found: Estimates, truth: Floats, frames: Bools) -> dict[str, float]:
    """Over these frames. Shares are in %, and but for ``shown`` of the frames with an estimate."""
    shown = frames & np.isfinite(found.ct + truth)
    if not shown.any():
        return {"shown": 0.0}
    ct, low, high, doubtful = (each[shown] for each in vars(found).values())
    true = truth[shown]
    return {
        "r": r(found.ct, truth, frames),
        "rmse": float(np.sqrt(np.mean((ct - true) ** 2))),
        "shown": 100 * shown.sum() / frames.sum(),
        "covered": 100 * np.mean((low <= true) & (true <= high)),
        "width": float(np.mean(high - low)),
        "doubtful": 100 * doubtful.mean(),
        "wrong": 100 * np.mean((np.abs(ct - true) > WRONG) & ~doubtful),
    }


def grid_rms(run: Run) -> Floats:
    """Of all channels over the frame's 50 ms."""
    power = np.array([np.nan_to_num(each.channel_rms_uv**2).mean() for each in run.frames.measures])
    return np.sqrt((power + np.roll(power, 1)) / 2)


def _examples(visit: Visit, run: Run, model: ActivationModel) -> Examples:
    return examples_of(visit.calibration, run.frames, wire(run, model), True)


def rival(name: str, visit: Visit, model: ActivationModel) -> Floats:
    """The unseen trials by a ``published``, ``voice_only`` or ``cst_only`` network."""
    recipe = (PRESETS | baselines(PRESETS["default"]))[name]
    if name == "cst_only":
        recipe = replace(recipe, required=("cst",))
    parts = (vars(_examples(visit, each, model)).values() for each in visit.training)
    seen = usable(Examples(*map(np.concatenate, zip(*parts, strict=True))), recipe)
    unseen = _examples(visit, visit.unseen, model)
    if not len(seen.target):
        return np.full(len(unseen.target), np.nan)
    estimate = fit(seen, recipe, 700).predict(unseen.features)
    return np.where(unseen.present(*recipe.required), estimate, np.nan)


def delay_ms(run: Run, ct: Floats) -> float:
    """From the true drive to the end of the frame's window, by cross-correlation."""
    end_s, lags_ms = run.frames.time_s + HOP_S, np.arange(150)
    fits = [pearson(ct, run.truth.at("ct", end_s - lag_ms / 1000)) or 0 for lag_ms in lags_ms]
    return float(lags_ms[np.argmax(fits)])
