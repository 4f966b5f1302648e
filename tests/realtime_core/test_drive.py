import numpy as np
import pytest

from realtime_core.drive import ClusterDrive, MeasureSettings, SmoothedTrains, activity_table
from realtime_core.frames import HOP_S

SETTINGS = MeasureSettings()
RATE_HZ = 2000.0


def pool(seconds=20, n_units=10):
    """Units recruited one after another as the drive rises and falls."""
    time_s = np.arange(int(seconds * RATE_HZ)) / RATE_HZ
    drive = np.sin(np.pi * time_s / seconds)
    trains = []
    for unit in range(n_units):
        excess = drive - 0.08 * unit
        phase = np.cumsum(np.where(excess > 0, 10 + 25 * excess, 0)) / RATE_HZ + unit / n_units
        trains.append(np.flatnonzero(np.diff(np.floor(phase))))
    return trains


def cst_of(trains, usable, seconds=20, delay_s=0.02):
    n_units = len(trains)
    smoothed = SmoothedTrains(n_units, delay_s, SETTINGS.smoothing_s)
    drive = ClusterDrive(
        activity_table([trains], n_units, RATE_HZ, SETTINGS.activity_window_s),
        np.ones(n_units, bool),
        SETTINGS,
    )
    units = np.concatenate([np.full(len(train), unit) for unit, train in enumerate(trains)])
    times_s = np.concatenate(trains) / RATE_HZ
    hops = np.floor((times_s + delay_s) / HOP_S)
    return np.array(
        [
            drive.step(smoothed.step(units[hops == k], times_s[hops == k], (k + 1) * HOP_S), usable)
            for k in range(round(seconds / HOP_S))
        ]
    )


def test_it_is_the_delayed_hann_smoothed_sum_over_the_most_active_units():
    trains = pool()
    summed = np.bincount(np.concatenate(trains) + 40, minlength=41000)
    smoothed = np.convolve(summed, np.hanning(61))
    expected = [smoothed[max(0, end - 100) : end].sum() / 100 / 10 for end in range(50, 40001, 50)]
    assert cst_of(trains, np.ones(10, bool)) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("lost", [[0, 1, 3], [7, 8, 9]])
def test_losing_units_does_not_look_like_less_drive_at_any_level(lost):
    trains = pool()
    usable = ~np.isin(np.arange(10), lost)
    whole, part = (
        cst_of(trains, each).reshape(10, -1).mean(axis=1) for each in (usable | True, usable)
    )
    assert part[1:-1] == pytest.approx(whole[1:-1], rel=0.1)


def test_with_too_few_units_left_there_is_no_cst():
    assert np.isnan(cst_of(pool(), np.arange(10) == 9)).all()


def test_a_calibration_with_no_units_has_no_cst():
    drive = ClusterDrive(
        activity_table([[]], 0, RATE_HZ, SETTINGS.activity_window_s), np.zeros(0, bool), SETTINGS
    )
    assert np.isnan(drive.step(np.zeros(0), np.zeros(0, bool)))
