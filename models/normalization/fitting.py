"""Acoustic normalisation (Martínez et al. 2025) and peak normalisation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.normalization.frames import VisitFrames
from models.normalization.stored import Normalization, Scale, VisitScales
from realtime_core.acoustics import F0_LIMITS_HZ
from realtime_core.arrays import Bools, Floats
from realtime_core.errors import InputError
from realtime_core.notices import Option, Phrase, joined, say

METHODS = ("acoustic", "acoustic-bins", "peak")
"""The default, the published acoustic method, and the traditional one."""

MUSCLES = ("CT", "TA", "LCA")
_HELD_FRAMES = 3  # a pitch or level counts once held so long, which a tracking error is not
_UPPER_QUANTILE = 0.75
_NEAR = 1 / 3  # of a neighbourhood: frames farther from the target do not show that it was reached


@dataclass(frozen=True)
class Targets:
    """The voice at which a muscle's activation is 1."""

    f0_hz: float = 350.0
    """For the CT."""
    spl_db: float = 90.0
    """For the TA and LCA."""

    def __post_init__(self) -> None:
        low_hz, high_hz = F0_LIMITS_HZ
        if not low_hz <= self.f0_hz <= high_hz:
            raise InputError(
                t"{Option.TARGET_F0(self.f0_hz):g} is out of range. Give {low_hz:g} to "
                t"{high_hz:g} Hz."
            )
        if not 20 <= self.spl_db <= 140:
            raise InputError(
                t"{Option.TARGET_SPL(self.spl_db):g} is out of range. Give 20 to 140 dB."
            )


PUBLISHED_TARGETS = Targets()


class TargetNotReached(InputError):
    """The voice never came to a target. The message offers one that it did come to."""


@dataclass(frozen=True)
class _Axis:
    """The measure of the voice that a muscle is scaled by."""

    is_pitch: bool
    unit: str
    option: Option
    tasks: tuple[str, ...]
    """Words in the names of the tasks that sweep it."""
    step: int
    """Offered targets are multiples of this."""

    def values(self, visit: VisitFrames) -> Floats:
        voiced_db = np.where(np.isfinite(visit.f0_hz), visit.spl_db, np.nan)
        return visit.f0_hz if self.is_pitch else voiced_db

    def distance(self, values: Floats, target: float) -> Floats:
        """Return the distance from the target, in units of 6 semitones or 8 dB."""
        return 2 * np.log2(values / target) if self.is_pitch else (values - target) / 8


_PITCH = _Axis(True, "Hz", Option.TARGET_F0, ("glide",), 5)
_LEVEL = _Axis(False, "dB", Option.TARGET_SPL, ("pae", "pi"), 1)


class _Sweep:
    """One muscle's envelope against the voice, in one visit."""

    def __init__(self, visit: VisitFrames, muscle: str, axis: _Axis) -> None:
        self._axis, self._envelope_uv = axis, visit.envelope_uv(muscle)
        self.values = np.where(np.isfinite(self._envelope_uv), axis.values(visit), np.nan)
        self._preferred = visit.during(*axis.tasks)

    def frames_around(self, target: float) -> Bools | None:
        """Return the frames near the target, preferring sweeping tasks; None if not reached."""
        for chosen in (self._preferred, np.ones(len(self.values), bool)):
            values = np.where(chosen, self.values, np.nan)
            distance = self._axis.distance(values, target)
            if len(values) >= _HELD_FRAMES:
                runs = sliding_window_view(distance, _HELD_FRAMES)
                held = runs[(np.abs(runs) < 1).all(axis=1)].mean(axis=1)
                near = distance[np.abs(distance) < _NEAR]
                if (held >= 0).any() and (held <= 0).any() and len(near) >= _HELD_FRAMES:
                    return np.abs(distance) < 1
        return None

    def divisor_uv(self, frames: Bools, target: float, method: str) -> float:
        values, envelope_uv = self.values[frames], self._envelope_uv[frames]
        if method == "acoustic-bins":
            bins, members = np.unique(np.round(values), return_inverse=True)
            largest_uv = np.zeros(len(bins))
            np.maximum.at(largest_uv, members, envelope_uv)
            return float(np.interp(target, bins, largest_uv))
        # In a glide a 1 Hz bin holds a frame or two, so its largest value is mostly noise.
        # So move the nearby frames to the target along their trend, and take their upper edge.
        distance = self._axis.distance(values, target)
        weights = (1 - np.abs(distance) ** 3) ** 3
        log_uv = np.log(np.maximum(envelope_uv, 1e-3 * envelope_uv.max() + 1e-30))
        centred = distance - np.average(distance, weights=weights)
        slope = (
            (weights * centred) @ log_uv / ((weights * centred) @ centred + 0.01 * weights.sum())
        )
        moved = log_uv - slope * distance
        return math.exp(np.quantile(moved, _UPPER_QUANTILE, weights=weights, method="inverted_cdf"))


def fit_normalization(
    visits: Sequence[VisitFrames],
    method: str = METHODS[0],
    targets: Targets = PUBLISHED_TARGETS,
    *,
    muscles: Sequence[str] = MUSCLES,
    fall_back: bool = False,
) -> tuple[Normalization, list[str]]:
    """Fit each visit's scale for the ``muscles`` that have a live wire; also return notices.

    A muscle gets the same method in every visit, so that they can be compared. Where a target
    was not reached that is the peak method if ``fall_back``; otherwise ``TargetNotReached``.
    """
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from: {', '.join(METHODS)}.")
    scales: dict[VisitFrames, dict[str, Scale]] = {visit: {} for visit in visits}
    notices, unreached = [], []
    for muscle in muscles:
        peaks_uv = {}
        for visit in (each for each in visits if muscle in each.muscles):
            peak_uv = float(np.nan_to_num(visit.envelope_uv(muscle)).max(initial=0))
            if peak_uv > 1e-9:
                peaks_uv[visit] = peak_uv
            else:
                notices.append(f"{visit.name}: the {muscle} wire is flat, so it gets no scale.")
        found, cause = {}, None
        if method != "peak":
            try:
                found = _acoustic(list(peaks_uv), muscle, method, targets)
            except TargetNotReached as error:
                cause = str(error)
                # Without a calibrated microphone no choice of target would help.
                if not fall_back and (muscle == "CT" or all(s.spl_calibrated for s in peaks_uv)):
                    unreached.append(cause)
                notices.append(say(t"The {muscle} fell back on peak normalisation. {cause}"))
        for visit, peak_uv in peaks_uv.items():
            scales[visit][muscle] = found.get(visit) or Scale(peak_uv, "peak", None, cause)
    if unreached:
        raise TargetNotReached(t"{joined(dict.fromkeys(unreached))} Or {Phrase.USE_PEAK}.")
    fitted = (
        VisitScales(each.name, each.recordings, scales[each], each.provenance) for each in visits
    )
    return Normalization(tuple(fitted)), notices


def _acoustic(
    visits: Sequence[VisitFrames], muscle: str, method: str, targets: Targets
) -> dict[VisitFrames, Scale]:
    axis, target = (_PITCH, targets.f0_hz) if muscle == "CT" else (_LEVEL, targets.spl_db)
    sweeps = [_Sweep(visit, muscle, axis) for visit in visits]
    scales = {}
    for visit, sweep in zip(visits, sweeps, strict=True):
        if not np.isfinite(sweep.values).any():
            raise TargetNotReached(
                f"{visit.name}: no voice was recorded. Add a {axis.tasks[0]} trial with sound."
            )
        if not (axis.is_pitch or visit.spl_calibrated):
            raise TargetNotReached(
                t"{visit.name}: the microphone is not calibrated, so no level in dB is known. "
                t"{Phrase.GIVE_SENSITIVITY}."
            )
        frames = sweep.frames_around(target)
        if frames is None:
            low, high = np.nanpercentile(sweep.values, [1, 99])
            if (reached := _nearest_reached(sweeps, axis, target)) is not None:
                low, high = min(low, reached), max(high, reached)
            raise TargetNotReached(
                t"{visit.name}: the voice never held {target:g} {axis.unit}; it ranged from "
                t"{low:.0f} to {high:.0f} {axis.unit}. {_offer(reached, axis, len(sweeps))}"
            )
        scales[visit] = Scale(sweep.divisor_uv(frames, target, method), method, target)
    return scales


def _nearest_reached(sweeps: Sequence[_Sweep], axis: _Axis, wanted: float) -> int | None:
    """Return the nearest round target that every visit passed through."""
    low, high = map(int, F0_LIMITS_HZ) if axis.is_pitch else (20, 140)
    choices = range(low, high + 1, axis.step)
    for target in sorted(choices, key=lambda choice: abs(choice - wanted)):
        if all(sweep.frames_around(target) is not None for sweep in sweeps):
            return target
    return None


def _offer(target: int | None, axis: _Axis, n_visits: int) -> str:
    if target is None:
        return f"No target was reached throughout. Add a {axis.tasks[0]} trial."
    where = " in every visit" if n_visits > 1 else ""
    return say(t"{target} {axis.unit} was reached{where}: give {axis.option(target)}.")


def level_at_pitch(levels: Floats, f0_hz: Floats, wanted_hz: float) -> tuple[float, float] | None:
    """Normalise any measure of the CT acoustically, given frame by frame with the pitch.

    Returns the level and its pitch: the wanted one, or else the nearest that was reached.
    """
    visit = VisitFrames("", ("CT",), levels[:, None], f0_hz, f0_hz, np.full(len(levels), ""))
    sweep = _Sweep(visit, "CT", _PITCH)
    reached = sweep.frames_around(wanted_hz) is not None
    target_hz = wanted_hz if reached else _nearest_reached([sweep], _PITCH, wanted_hz)
    if target_hz is None or (frames := sweep.frames_around(target_hz)) is None:
        return None
    return sweep.divisor_uv(frames, target_hz, METHODS[0]), float(target_hz)
