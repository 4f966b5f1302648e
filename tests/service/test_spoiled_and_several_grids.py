"""Several grids, and popping electrodes, from a file or device to the frames."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from drivers.files import ReadOptions, open_recording
from drivers.joining import grids_to_join, joined_info
from drivers.recorder import XdfWriter
from drivers.recording import Signal
from drivers.replay import ReplaySource
from drivers.streams import StreamInfo
from drivers.trials import whole
from realtime_core.agreement import rate_of_agreement
from service.pipeline import AnalysisConfig, run_trial
from service.workflows.calibration import calibrate
from tests.realtime_core.decomposition.synthetic import POSITIONS_MM, RATE_HZ, record
from tests.service.running import running, wait_for

N = len(POSITIONS_MM)


def grid(name, n_channels=N, rate_hz=RATE_HZ, positions_mm=POSITIONS_MM):
    labels = tuple(str(number + 1) for number in range(n_channels))
    return StreamInfo(name, "emg", rate_hz, labels, "uV", positions_mm=positions_mm)


@pytest.fixture(scope="module")
def two_grids(tmp_path_factory):
    """A recording with the streams ``grid`` and ``grid2``, and each one's true discharges."""
    path = tmp_path_factory.mktemp("grids") / "two.xdf"
    parts = {"grid": record(8, 20, units=[0, 1, 3]), "grid2": record(8, 21, units=[2, 4])}
    with closing(XdfWriter(path, simulated=True)) as writer:
        for name, part in parts.items():
            writer.add_stream(grid(name))
            writer.write(name, 0, part.samples.astype(np.float32))
    return open_recording(path), [part.trains for part in parts.values()]


@pytest.fixture(scope="module")
def on_both(two_grids):
    return calibrate([whole(two_grids[0])])


@pytest.fixture(scope="module")
def on_the_first(two_grids):
    return calibrate([whole(open_recording(two_grids[0].path, ReadOptions(emg="grid")))])


def best_roa(truth, trains):
    return max(rate_of_agreement(truth, train).roa for train in trains)


@pytest.mark.slow
def test_one_calibration_decodes_both_grids(two_grids, on_both):
    recording, truths = two_grids
    spikes = run_trial(whole(recording), calibration=on_both).spikes
    grids = on_both.decomposition.unit_grids
    assert np.bincount(grids).tolist() == [3, 2]
    for number, trains in enumerate(truths):
        own = [train for train, where in zip(spikes, grids, strict=True) if where == number]
        assert min(best_roa(truth, own) for truth in trains) > 0.9


@pytest.mark.slow
def test_a_calibration_of_the_first_grid_decodes_that_grid_and_is_renewed_on_it(
    two_grids, on_the_first
):
    recording, truths = two_grids
    spikes = run_trial(whole(recording), calibration=on_the_first).spikes
    assert len(spikes) == 3 and min(best_roa(truth, spikes) for truth in truths[0]) > 0.9
    renewed = calibrate([whole(recording)], previous=on_the_first)
    assert set(renewed.unit_ids) == set(on_the_first.unit_ids)


@pytest.mark.parametrize(("chosen", "n_channels"), [("on_both", 2 * N), ("on_the_first", N)])
@pytest.mark.slow
def test_the_live_service_reads_the_grids_of_its_calibration(
    request, tmp_path, two_grids, chosen, n_channels
):
    calibration = request.getfixturevalue(chosen)
    source = ReplaySource(two_grids[0], speed=4)
    with running([source], tmp_path, AnalysisConfig(calibration)) as engine:
        wait_for(lambda: len(engine.heard.of("frame")) > 200)
        channels = engine.status()["channels"]
    heard = {spike["unit"] for frame in engine.heard.of("frame") for spike in frame["spikes"]}
    assert heard == set(calibration.unit_ids)
    assert len(set(map(tuple, channels["positions_mm"]))) == len(channels["states"]) == n_channels


def test_only_grids_that_are_sampled_alike_are_joined():
    streams = [grid("emg", 4), grid("grid"), grid("grid2", rate_hz=1000), grid("grid3")]
    assert [each.name for each in grids_to_join(streams)] == ["grid", "grid3"]
    apart = grid("grid2", positions_mm=POSITIONS_MM - np.array([0, 200]))
    assert np.array_equal(joined_info([grid("grid"), apart]).positions_mm[N:], apart.positions_mm)


def test_pops_are_repaired_and_counted_for_the_decoder(two_grids, on_the_first):
    recording, truths = two_grids
    samples, rng = recording.main("emg").read(), np.random.default_rng(1)
    pop_uv = 900 * np.exp(-np.arange(RATE_HZ // 4) / (0.04 * RATE_HZ))
    starts, popped = np.arange(RATE_HZ, 7 * RATE_HZ, RATE_HZ // 2), rng.integers(N, size=12)
    for start, channel in zip(starts, popped, strict=True):
        samples[start : start + len(pop_uv), channel] += pop_uv
    signals = (Signal.from_array(grid("grid"), samples),)
    result = run_trial(whole(replace(recording, signals=signals)), calibration=on_the_first)
    assert min(best_roa(truth, result.spikes) for truth in truths[0]) > 0.9
    assert set(np.flatnonzero(result.to_arrays()["artefact_repairs"])) == set(popped)
