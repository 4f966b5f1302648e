"""From what a microphone's converter reads to sound pressure."""

import math
from dataclasses import dataclass, replace

import numpy as np

from drivers.streams import UNCALIBRATED, StreamInfo
from realtime_core.acoustics.offset import without_offset
from realtime_core.arrays import Floats
from realtime_core.errors import InputError
from realtime_core.notices import Phrase

_REFERENCE_PA = 20e-6


@dataclass(frozen=True)
class Level:
    """How a microphone is calibrated: by a calibrator tone, by its sensitivity, or not at all."""

    sensitivity_mv_per_pa: float | None = None
    gain_db: float = 0.0
    """Of a preamplifier; a calibrator tone has passed through it already."""
    full_scale_v: float | None = None
    """The voltage at full scale, for a converter that does not read volts."""
    calibrator_rms: float | None = None
    """What the converter read during the calibrator's tone, in its own unit."""
    calibrator_db: float = 94.0
    distance_cm: float | None = None
    """From the mouth. When given, pressure is referred to ``reference_cm`` as in a free field."""
    reference_cm: float = 30.0

    def apply(self, info: StreamInfo) -> StreamInfo:
        """Rescale a stream from its converter's unit to Pa, or else to fractions of full scale."""
        meta = dict(info.meta)
        factor, meta["spl_calibration"] = self._pa_per_unit(info)
        unit = "Pa"
        if factor is None:
            factor, unit = 1 / (info.full_scale or 1.0), UNCALIBRATED
        elif self.distance_cm is not None:
            factor *= self.distance_cm / self.reference_cm
            meta["spl_reference_cm"] = f"{self.reference_cm:g}"
        if self.distance_cm is not None:
            meta["distance_cm"] = f"{self.distance_cm:g}"
        meta["converter_unit_per_count"] = repr(float(info.scale))
        full_scale = None if info.full_scale is None else info.full_scale * factor
        return replace(info, unit=unit, scale=info.scale * factor, full_scale=full_scale, meta=meta)

    def _pa_per_unit(self, info: StreamInfo) -> tuple[float | None, str]:
        if self.calibrator_rms is not None:
            tone_pa = _REFERENCE_PA * 10 ** (self.calibrator_db / 20)
            return tone_pa / self.calibrator_rms, "calibrator"
        if info.unit == "Pa":
            return 1.0, "sender"
        if self.sensitivity_mv_per_pa is None:
            return None, "none"
        volts = 1.0 if info.unit == "V" else self.full_scale_v
        if volts is None:
            raise InputError(
                t"[microphone] gives a sensitivity, but this input does not read volts. "
                t"Add full_scale_v, {Phrase.OR_USE_CALIBRATOR}."
            )
        volts_per_pa = self.sensitivity_mv_per_pa / 1000 * 10 ** (self.gain_db / 20)
        return volts / volts_per_pa, "sensitivity"


def measure_tone(
    samples: Floats, rate_hz: float, full_scale: float | None = None
) -> tuple[float, float]:
    """Return the RMS and frequency of a calibrator's tone, without hum and noise."""
    samples = np.asarray(samples, float).ravel()
    if len(samples) < rate_hz / 2 or not np.isfinite(samples).all():
        raise InputError("The calibrator's tone was too short, or samples were lost. Try again.")
    if full_scale is not None and np.abs(samples).max() >= 0.99 * full_scale:
        raise InputError("The calibrator's tone clips. Lower the gain or the calibrator's level.")
    samples = without_offset(samples, rate_hz)
    window = np.hanning(len(samples))
    power = np.abs(np.fft.rfft(samples * window)) ** 2
    frequencies_hz = np.fft.rfftfreq(len(samples), 1 / rate_hz)
    tone_hz = float(frequencies_hz[power.argmax()])
    tone = power[np.abs(frequencies_hz - tone_hz) <= 10].sum()
    if tone_hz < 200 or tone <= 0.9 * power.sum():
        raise InputError(
            "The microphone hears no steady tone. Seat it in the calibrator and switch that on."
        )
    halves = [half.std() for half in np.array_split(samples, 2)]
    if max(halves) > 1.03 * min(halves):
        raise InputError("The tone's level changed while it was measured. Hold still and repeat.")
    return math.sqrt(2 * tone / (len(samples) * (window**2).sum())), tone_hz
