"""Whether a signal's rate and amplitude are those of EMG, and which option would make them so."""

import math
from pathlib import Path

import numpy as np

from drivers.recording import Signal
from realtime_core.arrays import Floats
from realtime_core.notices import Mention, Option, say

RATE_LIMITS_HZ = (100.0, 192_000.0)
RMS_LIMITS_UV = (0.9, 10_000.0)
"""From below an amplifier's own noise to above the strongest contraction."""
_USUAL_RMS_UV = 30.0
_UNIT_NAMES = {1e-3: "nV", 1.0: "uV", 1e3: "mV", 1e6: "V"}
_WINDOW_S = 0.05


def is_emg_rate(rate_hz: float) -> bool:
    return RATE_LIMITS_HZ[0] <= rate_hz <= RATE_LIMITS_HZ[1]


def window_rms(signal: Signal, n_windows: int) -> Floats:
    """Return the RMS about the mean in 50 ms windows over the signal, (windows, channels).

    It is 0 where samples were lost.
    """
    size = max(16, round(_WINDOW_S * signal.info.rate_hz))
    starts = range(0, max(signal.n_samples - size, 0) + 1, max(size, signal.n_samples // n_windows))
    with np.errstate(all="ignore"):
        levels = [signal.read(start, start + size).std(axis=0, dtype=float) for start in starts]
    return np.nan_to_num(levels, posinf=0)


def typical_rms(signal: Signal) -> float | None:
    """Return the median channel's RMS in the louder parts; ``None`` if all are flat."""
    if signal.n_samples < 2:
        return None
    levels = np.quantile(window_rms(signal, 24), 0.9, axis=0)
    return float(np.median(levels[levels > 0])) if levels.any() else None


def unit_option(signal: Signal, wanted_factor: float) -> Mention:
    """Return the unit that multiplies a signal by the power of 1000 nearest to this factor."""
    unit_uv = float(f"{signal.file_unit_uv * 1000.0 ** round(math.log(wanted_factor, 1000)):.6g}")
    return Option.UNIT(_UNIT_NAMES.get(unit_uv, f"{unit_uv:g}uV"))


def implausibilities(path: Path, signal: Signal) -> list[str]:
    """Return notices if an EMG signal's rate, amplitude or first channel is implausible."""
    info, notices = signal.info, []
    if not is_emg_rate(info.rate_hz):
        # The number may be in kHz or mHz, or be the interval between samples.
        readings = (1000 * info.rate_hz, info.rate_hz / 1000, 1 / info.rate_hz, 1000 / info.rate_hz)
        likely = [rate_hz for rate_hz in readings if 500 <= rate_hz <= 25_600]
        likely.sort(key=lambda rate_hz: abs(rate_hz - round(rate_hz)) > 0.01)
        option = t", probably {Option.RATE(likely[0]):.7g}" if likely else t" with {Option.RATE}"
        notices.append(
            say(
                t"{path}: '{info.name}' is read at {info.rate_hz:g} Hz, which is no rate for EMG. "
                t"Give the true one{option}."
            )
        )
    rms_uv = typical_rms(signal) if info.unit == "uV" else None
    if rms_uv and not RMS_LIMITS_UV[0] <= rms_uv <= RMS_LIMITS_UV[1]:
        notices.append(
            say(
                t"{path}: '{info.name}' has an RMS of {rms_uv:.2g} uV, too "
                t"{'small' if rms_uv < _USUAL_RMS_UV else 'large'} for EMG. Its values are "
                t"probably in another unit: give {unit_option(signal, _USUAL_RMS_UV / rms_uv)}."
            )
        )
    if info.n_channels > 1 and signal.n_samples >= 32:
        with np.errstate(all="ignore"):
            rising = np.diff(signal.read(0, 256), axis=0).min(axis=0) > 0
        if rising[0] and not rising[1:].any():
            notices.append(
                say(
                    t"{path}: '{info.labels[0]}' only rises, as times or sample numbers do. If it "
                    t"is no EMG, choose the other channels with {Option.EMG} or {Option.WIRE}."
                )
            )
    return notices
