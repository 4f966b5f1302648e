"""Discharges from another program are checked against the signal."""

import numpy as np
import pytest

from drivers.files import open_recording
from drivers.trials import whole
from realtime_core.agreement import rate_of_agreement
from realtime_core.decomposition.given import fit_of_trains
from service.workflows.calibration import calibration_from_discharges, load_calibration
from tests.realtime_core.decomposition.synthetic import RATE_HZ, record


def part_of(trains, start_s, stop_s):
    """As a program numbers them that was given only this part."""
    first, stop = round(start_s * RATE_HZ), round(stop_s * RATE_HZ)
    return [train[(train >= first) & (train < stop)] - first for train in trains]


@pytest.fixture(scope="module")
def held():
    return record(8, 1)


def fit_of(samples, trains):
    return fit_of_trains(samples, RATE_HZ, np.ones(samples.shape[1], bool), trains)


@pytest.mark.parametrize("offset_s", [0, 0.06, 0.5, 4])
def test_the_offset_of_a_part_is_found_either_way(held, offset_s):
    fit = fit_of(held.samples, part_of(held.trains, offset_s, offset_s + 3))
    assert fit.offset / RATE_HZ == pytest.approx(offset_s, abs=0.01) and not len(fit.unfitting)
    fit = fit_of(held.samples[round(offset_s * RATE_HZ) :], held.trains)
    assert fit.offset / RATE_HZ == pytest.approx(-offset_s, abs=0.01) and fit.is_good


def test_trains_of_another_trial_or_rate_fit_nowhere(held):
    for trains in (record(8, 2).trains, [train * 2000 // 2048 for train in held.trains]):
        assert not fit_of(held.samples, trains).is_good


def test_a_unit_that_is_not_in_the_signal_is_dropped(data):
    path = data / "emg" / "openhdemg_sample.npz"
    trains = [np.load(path)[f"spikes_{unit}"].astype(int) for unit in range(5)]
    trains.insert(2, np.sort(66_000 - trains[4]))
    found = calibration_from_discharges(whole(open_recording(path), 10, 16), trains, 2048)
    assert np.flatnonzero(found.unit_dropped).tolist() == [2]
    assert "are dropped: 2." in " ".join(found.notices) and "moved" not in " ".join(found.notices)


def write_table(path, trains):
    rows = (f"{t / RATE_HZ}\t{unit}\n" for unit, train in enumerate(trains) for t in train)
    path.write_text("onset\tunit_id\n" + "".join(rows))
    return path


def test_the_command_moves_a_parts_table_and_refuses_another_recording(subject, crico, tmp_path):
    trains = [each for each in part_of(subject.calibration.spikes, 11, 16) if len(each) > 30]
    given = ("--discharges", write_table(tmp_path / "part.tsv", trains), "-o", tmp_path / "c.npz")
    ran = crico("calibrate", subject.unseen_file, *given)
    assert ran.status == 2 and "part.tsv do not fit" in ran.err and not given[-1].exists()

    ran = crico("calibrate", subject.calibration_recording, "--start", 9, "--stop", 17, *given)
    assert ran.status == 0 and "11.00 s later" in ran.err
    rebuilt = zip(trains, load_calibration(given[-1]).spikes, strict=True)
    assert min(rate_of_agreement(a + 11 * 2048, b).roa for a, b in rebuilt) > 0.95
