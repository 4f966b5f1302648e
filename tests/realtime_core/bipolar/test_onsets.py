import numpy as np
import pytest

from realtime_core.bipolar import (
    Band,
    BandFilter,
    BurstFinder,
    choose_mains_hz,
    high_edge_hz,
    mains_prominence,
)


def recording(rate_hz, *bursts_s, mains_hz=60):
    time_s = np.arange(round(20 * rate_hz))[:, None] / rate_hz
    level = 3 + sum(30 * ((time_s >= start) & (time_s < stop)) for start, stop in bursts_s)
    noise = np.random.default_rng(0).normal(size=(len(time_s), 4))
    return 5000 + 300 * np.sin(2 * np.pi * mains_hz * time_s) + level * noise


def spans_s(samples, rate_hz):
    bursts = BurstFinder(Band(high_edge_hz(rate_hz), 60), rate_hz, 4).push(samples)
    return np.reshape([(burst.start, burst.stop) for burst in bursts], (-1, 2)) / rate_hz


@pytest.mark.parametrize("rate_hz", [250, 2048])
def test_bursts_are_found_through_offsets_and_hum(rate_hz):
    true = [(1.0, 1.3), (2.0, 2.5), (15.0, 15.25)]
    np.testing.assert_allclose(spans_s(recording(rate_hz, *true), rate_hz), true, atol=0.03)


def test_twitches_and_lasting_activity_are_no_bursts():
    assert not len(spans_s(recording(1000, (1, 1.04), (3, 8)), 1000))


def test_the_floor_follows_a_rise_in_the_background():
    found = spans_s(recording(1000, (2, 20), *[(15, 15.4)] * 5), 1000)
    np.testing.assert_allclose(found[found[:, 0] > 10], [(15, 15.4)], atol=0.05)


@pytest.mark.parametrize(("mains_hz", "expected"), [(50, 50), (60, 60), (0, 0)])
def test_the_mains_frequency_is_recognised(mains_hz, expected):
    assert choose_mains_hz(mains_prominence(recording(250, mains_hz=mains_hz), 250)) == expected


def test_the_filter_is_the_same_for_any_chunking_and_recovers_from_nan():
    samples = recording(1000)[:1500]
    samples[400:450, 1] = np.nan
    whole = BandFilter(Band(450, 60), 1000, 4).push(samples)
    chunked = BandFilter(Band(450, 60), 1000, 4)
    parts = [chunked.push(part) for part in np.split(samples, [0, 1, 400, 420, 451, 900])]
    np.testing.assert_array_equal(np.concatenate(parts), whole)
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(samples))
