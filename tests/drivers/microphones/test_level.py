import numpy as np
import pytest

from drivers.microphones import Level, measure_tone
from drivers.streams import StreamInfo
from realtime_core.errors import InputError

VOLTS = StreamInfo("audio", "audio", 20000, ("1",), "V", scale=1e-3, full_scale=5)
CARD = StreamInfo("audio", "audio", 20000, ("1",), "FS", full_scale=1)
TIMES_S = np.arange(40000) / 20000
TONE = 0.1 * np.sqrt(2) * np.sin(2 * np.pi * 997.3 * TIMES_S)


@pytest.mark.parametrize(
    ("level", "info", "unit", "scale"),
    [
        (Level(), VOLTS, "FS", 1e-3 / 5),
        (Level(distance_cm=60), CARD, "FS", 1),
        (Level(sensitivity_mv_per_pa=50), VOLTS, "Pa", 0.02),
        (Level(sensitivity_mv_per_pa=50, gain_db=20), VOLTS, "Pa", 0.002),
        (Level(sensitivity_mv_per_pa=50, distance_cm=15), VOLTS, "Pa", 0.01),
        (Level(sensitivity_mv_per_pa=50, full_scale_v=2), CARD, "Pa", 40),
        (Level(calibrator_rms=0.1, gain_db=20), CARD, "Pa", 10.0237),
        (Level(calibrator_rms=0.1, calibrator_db=114), VOLTS, "Pa", 0.100237),
    ],
)
def test_scale(level, info, unit, scale):
    calibrated = level.apply(info)
    assert (calibrated.unit, calibrated.scale) == (unit, pytest.approx(scale, 1e-5))
    assert calibrated.full_scale / scale == pytest.approx(info.full_scale / info.scale, 1e-5)


def test_a_sensitivity_needs_volts():
    with pytest.raises(InputError, match="full_scale_v"):
        Level(sensitivity_mv_per_pa=50).apply(CARD)


def test_a_tone_is_measured_to_a_hundredth_of_a_decibel_through_hum():
    rms, tone_hz = measure_tone(TONE + 0.5 + 0.03 * np.sin(2 * np.pi * 50 * TIMES_S), 20000)
    assert (rms, tone_hz) == (pytest.approx(0.1, 1e-3), pytest.approx(997.3, abs=0.5))


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (TONE[:100], "too short"),
        (np.clip(10 * TONE, -1, 1), "clips"),
        (0 * TONE, "no steady tone"),
        (np.random.default_rng(0).normal(0, 0.1, 40000), "no steady tone"),
        (TONE * (1 + TIMES_S / 5), "level changed"),
    ],
)
def test_a_poor_tone_is_refused(samples, message):
    with pytest.raises(InputError, match=message):
        measure_tone(samples, 20000, full_scale=1)
