import numpy as np
import pytest

from drivers.simulator import simulate
from realtime_core.agreement import rate_of_agreement
from realtime_core.errors import InputError
from realtime_core.intramuscular import decompose_wire, group_channels


def agreements(truth_s, units, tolerance=5):
    found = [np.round(unit.times_s * 1e4).astype(int) for unit in units]
    return np.array(
        [
            max(rate_of_agreement(np.round(t * 1e4), f, tolerance=tolerance).roa for f in found)
            for t in truth_s
        ]
    )


def wire(seconds, rate_hz=10_000, drift=0.0, seed=0):
    """Three units at laryngeal rates, between samples; the first grows and widens by `drift`."""
    rng = np.random.default_rng(seed)
    samples = rng.normal(0, 8, round(seconds * rate_hz))
    shapes = (lambda v: 700 * v, lambda v: 250 * (1 - v * v), lambda v: 120 * (v**3 - 3 * v))
    trains = []
    for index, shape in enumerate(shapes):
        times_s = np.cumsum(rng.normal(1, 0.12, round(40 * seconds))) / (20 + 4 * index)
        trains.append(times_s[times_s < seconds - 0.01])
        for time_s in trains[-1]:
            growth = 1 + drift * (index == 0) * time_s / seconds
            near = np.arange(int((time_s - 0.004) * rate_hz), int((time_s + 0.004) * rate_hz))
            v = (near / rate_hz - time_s) / (0.0003 * growth**0.3)
            samples[near] += growth * shape(v) * np.exp(-v * v / 2)
    return samples[:, None], trains


@pytest.mark.parametrize("rate_hz", [5000, 10_000, 44_100])
def test_overlapping_discharges_are_timed_to_a_fraction_of_a_sample(rate_hz):
    samples, trains = wire(3, rate_hz)
    units = decompose_wire(samples, rate_hz)
    assert len(units) == 3
    assert agreements(trains, units).min() > 0.9
    assert np.ptp(units[0].template_uv) == pytest.approx(850, rel=0.1)
    errors_s = units[0].times_s - trains[0][np.abs(units[0].times_s[:, None] - trains[0]).argmin(1)]
    assert np.median(np.abs(errors_s - np.median(errors_s))) < 15e-6


@pytest.mark.slow
def test_a_unit_that_doubles_in_size_stays_one_unit():
    samples, trains = wire(26, drift=1.0)
    units = decompose_wire(samples, 10_000)
    assert len(units) == 3
    assert agreements(trains, units).min() > 0.95


def test_scale_offset_hum_and_lost_samples_do_no_harm():
    samples, trains = wire(4)
    samples = (samples + 9000 + 300 * np.sin(np.arange(40_000) * np.pi / 100)[:, None]) / 1000
    samples[15_000:20_000] = np.nan
    kept = [train[(train < 1.5) | (train > 2)] for train in trains]
    assert agreements(kept, decompose_wire(samples, 10_000)).min() > 0.93


@pytest.mark.parametrize("level", [0, 10, np.nan])
def test_silence_and_noise_hold_no_units(level):
    samples = level * np.random.default_rng(0).standard_normal((30_000, 2))
    assert decompose_wire(samples, 10_000) == []
    assert decompose_wire(samples[:5], 10_000) == []


def test_a_slow_rate_is_refused():
    with pytest.raises(InputError, match="500 Hz"):
        decompose_wire(np.zeros((5000, 1)), 500)


@pytest.mark.slow
def test_a_dense_simulated_wire_gains_from_three_channels():
    simulation = simulate("a_high", subject=3, grid=False, quadrifilar=True)
    truth, samples = simulation.truth, simulation.recording.main("iemg").read()
    trains = [truth.discharge_times_s[unit] for unit in truth.wire_units[0]]
    one, three = (agreements(trains, decompose_wire(samples[:, :n], 10240)) for n in (1, 3))
    assert (one >= 0.9).sum() >= 9
    assert three.mean() > one.mean()


def test_channels_are_grouped_by_the_discharges_they_share():
    first, second = wire(2)[0], wire(2, seed=1)[0]
    samples = np.hstack([first, second, np.roll(first, 2) * -0.5, 0 * first])
    assert group_channels(samples, 10_000) == [[0, 2], [1], [3]]
