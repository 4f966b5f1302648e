"""The causal tracker of f0 and sound pressure level."""

import math
from typing import NamedTuple

import numpy as np

from realtime_core.acoustics.limits import DEFAULT_F0_RANGE_HZ, F0Range
from realtime_core.acoustics.periodicity import MARGIN, N_CANDIDATES, Periodicity
from realtime_core.arrays import Floats
from realtime_core.compiling import brief_kernel
from realtime_core.errors import InputError
from realtime_core.frames import HOP_S, WINDOW_S

F0_METHODS = ("autocorrelation", "lhs")
"""The default first, then the log-harmonic summation that Martínez (2026) used."""

_REFERENCE_PA = 20e-6
_MIN_RATE_HZ = 2000.0
_DRIFT_SHARE = 0.05  # of the power; a line explains less than this of any tone from 60 Hz up

# Scores are in units of autocorrelation height.
_VOICING_THRESHOLD = 0.56
_OCTAVE_BONUS = 0.025  # every multiple of the period correlates too: prefer the shortest
_JUMP_COST = 0.07  # for each octave between two frames
_SWITCH_COST = 0.06  # between voiced and unvoiced
_LOW_COST = 0.2  # for each octave below 100 Hz, where rumble and few cycles fake a period
_BELOW_RANGE_COST = 0.15  # so that a range overrules a doubled period, but not a lower voice
_DECAY_COST = 1.0  # for correlation that fades within milliseconds, as that of breath does
_FLOOR_COST = 0.15  # for a frame no louder than the quietest so far
_ABOVE_FLOOR_DB = (10.0, 20.0)
_HUM_COST = 0.5  # for such a frame once a much louder voice has been heard
_ECHO_COST = 0.4  # for a frame much quieter than the voice just before it
_QUIETER_DB = (15.0, 30.0)
_FORGET_DB_A_SECOND = 0.5
_ECHO_DB_A_SECOND = 6.0


class Voice(NamedTuple):
    """One frame of sound. Absent values are NaN."""

    f0_hz: float
    spl_db: float


class VoiceTracker:
    """f0 and SPL of each 50 ms window, from that window and earlier ones alone.

    The f0 is the end of the best path so far through each frame's candidates. Voicing depends on
    levels only relative to each other, so the microphone's gain does not matter.
    """

    def __init__(
        self, rate_hz: float, method: str = F0_METHODS[0], range_hz: F0Range = DEFAULT_F0_RANGE_HZ
    ) -> None:
        if method not in F0_METHODS:
            raise InputError(f"There is no f0 method {method!r}. Use {' or '.join(F0_METHODS)}.")
        if not _MIN_RATE_HZ <= rate_hz <= 1e6:
            raise InputError(
                f"Sound sampled at {rate_hz:g} Hz cannot be tracked. "
                f"Give a rate from {_MIN_RATE_HZ:g} Hz to 1 MHz, best 8 kHz or more."
            )
        self.method, self.range_hz = method, range_hz
        """Both may be changed between two frames."""
        self.outside_range = ""
        """``"above"`` or ``"below"`` if that is why the last frame had no f0."""
        self.span = round(WINDOW_S * rate_hz)
        """How many samples ``step`` wants."""
        phase = (np.arange(self.span) + 0.5) / self.span
        hann = np.sin(np.pi * phase) ** 2
        self._hann = hann / hann.sum()
        # With square edges, the RMS of a low tone would ripple by 0.2 dB from frame to frame.
        tapered = np.sin(np.pi * np.minimum(2 * np.minimum(phase, 1 - phase), 0.5)) ** 2
        self._tapered = tapered / tapered.sum()
        self._periodicity = Periodicity(rate_hz, hann)
        self._voice_db = self._recent_db = -math.inf
        self._floor_db = math.inf
        self._paths = np.empty((2, N_CANDIDATES, 2))
        self._n_paths, self._unvoiced_score = 0, 0.0

    def step(self, samples: Floats) -> Voice:
        """Return the next frame's f0 and SPL, from the newest ``span`` samples (1-D, Pa).

        A window with lost samples, or with no sound at all (a dead input), has neither value.
        """
        sound = np.array(samples, np.float64)
        if sound.shape != (self.span,):
            raise ValueError(f"expected {self.span} samples, got {sound.shape}")
        self.outside_range = ""
        mean_square = _centre(sound, self._hann, self._tapered)
        if math.isnan(mean_square):
            self._n_paths, self._unvoiced_score = 0, 0.0
            return Voice(math.nan, math.nan)
        spl_db = 10 * math.log10(mean_square / _REFERENCE_PA**2 + 1e-300)
        power = self._periodicity.power(sound)
        level_db = self._periodicity.level_db(power)
        candidates, decay = self._periodicity.candidates(power)
        threshold = self._threshold(level_db) + _DECAY_COST * decay
        low_hz, high_hz = self.range_hz[0] / MARGIN, self.range_hz[1] * MARGIN
        f0_hz, self._unvoiced_score = _extend_paths(
            self._paths, self._n_paths, self._unvoiced_score, candidates, threshold, low_hz
        )
        self._n_paths = len(candidates)
        if f0_hz < low_hz or f0_hz > high_hz:
            self.outside_range, f0_hz = "below" if f0_hz < low_hz else "above", math.nan
        elif not math.isnan(f0_hz):
            self._voice_db = max(self._voice_db, level_db)
            self._recent_db = max(self._recent_db, level_db)
            if self.method == "lhs" and f0_hz < self._periodicity.highest_sum_hz:
                f0_hz = self._periodicity.log_harmonic_sum_hz(power, self.range_hz)
        return Voice(f0_hz, spl_db)

    def _threshold(self, level_db: float) -> float:
        """Update the tracked levels and return how periodic a frame must be to be voiced.

        The threshold rises the more the frame's level looks like hum or echo.
        """
        self._voice_db -= _FORGET_DB_A_SECOND * HOP_S
        self._floor_db = min(self._floor_db + _FORGET_DB_A_SECOND * HOP_S, level_db)
        self._recent_db -= _ECHO_DB_A_SECOND * HOP_S
        hum = _HUM_COST * _ramp(self._voice_db - level_db, *_QUIETER_DB)
        echo = _ECHO_COST * _ramp(self._recent_db - level_db, *_QUIETER_DB)
        at_floor = 1 - _ramp(level_db - self._floor_db, *_ABOVE_FLOOR_DB)
        return _VOICING_THRESHOLD + echo + at_floor * (_FLOOR_COST + hum)


@brief_kernel
def _centre(sound: Floats, hann: Floats, tapered: Floats) -> float:
    """Take the mean off, and return the mean square: NaN for a constant or lost samples.

    Where the offset drifts, the mean square is taken about a fitted line.
    """
    middle = (len(sound) - 1) / 2
    mean, slope, spread, mean_square, about_line, varies = 0.0, 0.0, 0.0, 0.0, 0.0, False
    for i in range(len(sound)):
        mean += sound[i] * hann[i]
        slope += sound[i] * hann[i] ** 2 * (i - middle)
        spread += hann[i] ** 2 * (i - middle) ** 2
        varies |= sound[i] != sound[0]
    for i in range(len(sound)):
        sound[i] -= mean
        mean_square += sound[i] * sound[i] * tapered[i]
        about_line += (sound[i] - slope / spread * (i - middle)) ** 2 * tapered[i]
    if about_line < (1 - _DRIFT_SHARE) * mean_square:
        mean_square = about_line
    return mean_square if varies and mean_square < math.inf else math.nan


@brief_kernel
def _extend_paths(
    paths: Floats,
    n_paths: int,
    unvoiced: float,
    candidates: Floats,
    threshold: float,
    low_hz: float,
) -> tuple[float, float]:
    """Take one Viterbi step; return the best path's f0 or NaN, and the unvoiced score.

    ``paths[0]`` holds each path's octave and score; ``paths[1]`` is scratch space.
    """
    from_silence = unvoiced - _SWITCH_COST
    for old in range(n_paths):
        unvoiced = max(unvoiced, paths[0, old, 1] - _SWITCH_COST)
    unvoiced += threshold
    best, f0_hz = unvoiced, math.nan
    for new in range(len(candidates)):
        octave, score = math.log2(candidates[new, 0] / 200.0), from_silence
        for old in range(n_paths):
            score = max(score, paths[0, old, 1] - _JUMP_COST * abs(octave - paths[0, old, 0]))
        score += candidates[new, 1] + _OCTAVE_BONUS * octave + _LOW_COST * min(octave + 1, 0.0)
        score -= _BELOW_RANGE_COST * (candidates[new, 0] < low_hz)
        paths[1, new, 0], paths[1, new, 1] = octave, score
        if score > best:
            best, f0_hz = score, candidates[new, 0]
    for new in range(len(candidates)):
        paths[0, new, 0], paths[0, new, 1] = paths[1, new, 0], paths[1, new, 1] - best
    return f0_hz, unvoiced - best


def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)
