"""Whether a recording's amplitude and rate suit a calibration, and which option would mend them."""

from typing import NamedTuple

import numpy as np

from drivers.files.channels.plausibility import RMS_LIMITS_UV, typical_rms, unit_option
from drivers.joining import joined_grids
from drivers.recording import Recording, Signal
from drivers.streams import StreamInfo
from realtime_core.errors import InputError
from realtime_core.notices import Option, Text, say
from service.study.calibration import Calibration

_DISCHARGES_PER_S = 10
_USUAL_RATIOS = (1 / 20, 30)
"""From rest to full effort, with the background that the units leave unexplained."""
_POSSIBLE_RATIOS = (1 / 100, 500)


class Amplitude(NamedTuple):
    """A grid's RMS, and what the calibration's units give when all are active."""

    rms_uv: float
    expected_uv: float

    def __str__(self) -> str:
        return (
            f"an RMS of {self.rms_uv:.2g} uV, where the calibration's units give about "
            f"{self.expected_uv:.2g} uV"
        )


def unusual_amplitude(grid: Signal, calibration: Calibration) -> Amplitude | None:
    """Return the grid's amplitude, if neither rest nor effort would explain it."""
    decomposition = calibration.decomposition
    energies = np.square(decomposition.templates_uv, dtype=float).sum(axis=(0, 1))
    if not energies.any() or (rms_uv := typical_rms(grid)) is None:
        return None
    expected_uv = np.sqrt(
        np.median(energies[energies > 0]) * _DISCHARGES_PER_S / decomposition.rate_hz
    )
    is_usual = _USUAL_RATIOS[0] <= rms_uv / expected_uv <= _USUAL_RATIOS[1]
    return None if is_usual else Amplitude(rms_uv, float(expected_uv))


def check_amplitude(recording: Recording, calibration: Calibration | None) -> list[str]:
    """Refuse a grid whose amplitude shows another unit than the calibration's, or warn of it."""
    if calibration is None:
        return []
    signal = joined_grids(recording, calibration.decomposition.n_channels)
    if signal is None or (amplitude := unusual_amplitude(signal, calibration)) is None:
        return []
    rms_uv, expected_uv = amplitude
    ratio = rms_uv / expected_uv
    message = t"{recording.path}: its surface EMG has {amplitude}."
    if not RMS_LIMITS_UV[0] <= expected_uv <= RMS_LIMITS_UV[1] and (ratio > 1) == (expected_uv < 1):
        raise InputError(
            t"{message} The calibration's recording was probably read in the wrong unit. "
            t"Calibrate again, with {Option.UNIT('uV')}, mV or V."
        )
    option = unit_option(signal, min(1 / ratio, 1e-3) if ratio > 1 else max(1 / ratio, 1e3))
    is_emg = RMS_LIMITS_UV[0] <= rms_uv <= RMS_LIMITS_UV[1]
    if is_emg and _POSSIBLE_RATIOS[0] <= ratio <= _POSSIBLE_RATIOS[1]:
        return [
            say(
                t"{message} Check the gain and the electrodes. If its unit is wrong, give {option}."
            )
        ]
    raise InputError(
        t"{message} Its values are probably in another unit: give {option}, or use this "
        t"recording's own calibration."
    )


def rate_hint(calibration: Calibration, info: StreamInfo) -> Text:
    """Return a hint at the right rate, if a refused grid has the calibration's channel count."""
    decomposition = calibration.decomposition
    if info.n_channels != decomposition.n_channels:
        return ""
    rate_hz = decomposition.rate_hz * max(1, round(info.rate_hz / decomposition.rate_hz))
    return t" If the rate was given wrongly, it may be {Option.RATE(rate_hz):g}."
