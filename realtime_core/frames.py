"""The frame grid: 50 ms windows every 25 ms, and what is measured in each."""

import math
from dataclasses import dataclass

from realtime_core.arrays import Bools, Floats, Ints

FRAME_RATE_HZ = 40
HOP_S = 1 / FRAME_RATE_HZ
WINDOW_S = 2 * HOP_S


WARNINGS = {
    "model_simulated": "the model was trained on simulated signals",
    "model_outdated": "the model was trained with another calibration or normalisation",
    "model_poor": "the model did no better than a simpler estimate",
    "bad_channels": "many electrodes over the cricothyroid are bad",
    "pattern_changed": "the cricothyroid looks different; the grid may have slipped",
    "units_lost": "most cricothyroid units are lost",
    "other_muscles": "other muscles are much more active than in calibration",
    "disagreement": "the units and the amplitude disagree",
    "out_of_range": "an input is outside the model's training range",
    "imprecise": "the interval is wide",
    "other_participant": "the calibration or model is another participant's",
}
"""Why an estimate can be doubtful. New ones go at the end: LSL clients count on the order."""


def frame_time_s(seq: int) -> float:
    """Return the centre of frame ``seq``'s window; frame 0 covers the first 50 ms."""
    return (seq + 1) / FRAME_RATE_HZ


def samples_before(time_s: float, rate_hz: float) -> int:
    """Count the samples before ``time_s``, when sample 0 is at time 0."""
    return math.ceil(time_s * rate_hz - 1e-6)


@dataclass(frozen=True, slots=True)
class Measures:
    """What one frame offers to an estimate of the cricothyroid. Absent values are NaN."""

    cst: float
    """Cumulative spike train of the cricothyroid units."""
    cst_other: float
    """The same for all other units."""
    f0_hz: float
    """NaN while unvoiced, or without a microphone."""
    spl_db: float
    """NaN without a microphone."""
    channel_rms_uv: Floats
    """RMS of each conditioned surface channel over the newest hop; NaN for one left out."""
    unit_counts: Ints
    """Discharges of each unit that were decided in the newest hop."""
    unit_usable: Bools
    """False for a unit that has gone bad or that the user dropped."""
    spl_calibrated: bool = True
    pattern: float = math.nan
    """Amplitude of the cricothyroid's pattern over the newest hop, 1 at the target pitch."""
    crosstalk: float = math.nan
    """The most that other muscles can have added to that amplitude."""
    pattern_change: float = 0.0
    """How far the pattern's shape is from that at calibration, relative to its size."""
    bad_channel_share: float = 0.0
    """The share of channels left out or repaired; those over the cricothyroid count for more."""
    lost_unit_share: float = 0.0
    """The share of the cricothyroid units that have gone bad or were dropped."""
    n_ct_units: int = 0
    n_bad_ct_units: int = 0
    """The cricothyroid units that were not dropped, and those of them that have gone bad."""
