import numpy as np
import pytest

from realtime_core import firing


def train_following(rate_hz, time_s, rng, cov=0.1):
    """Discharges of a unit that integrates this rate."""
    phase = np.cumsum(rate_hz) * (time_s[1] - time_s[0])
    marks = np.cumsum(rng.normal(1, cov, int(2 * phase[-1])))
    return time_s[np.searchsorted(phase, marks[marks < phase[-1]])]


def test_mean_rate_is_the_train_under_a_hann_window_of_unit_area():
    time_s = np.arange(0, 4, 0.001)
    train = np.sort(np.random.default_rng(0).choice(len(time_s), 60, replace=False))
    impulses = np.bincount(train, minlength=len(time_s))
    expected = np.convolve(impulses, np.hanning(401) / 0.2, "same")
    np.testing.assert_allclose(firing.mean_rate_hz(time_s[train], time_s), expected, atol=1e-9)
    assert not firing.mean_rate_hz(np.zeros(0), time_s).any()


def test_pseudo_force_follows_amplitude_without_lag_or_offset():
    time_s = np.arange(20_000) / 10_000
    amplitude = 100 + 80 * np.sin(2 * np.pi * time_s)
    samples = 5000 + amplitude * np.sin(2 * np.pi * 230 * time_s)
    samples[15_000:15_200] = np.nan
    force = firing.pseudo_force(samples, 10_000)
    np.testing.assert_allclose(force[1000:14_000], 2 / np.pi * amplitude[1000:14_000], rtol=0.03)
    assert np.array_equal(np.isnan(force), np.isnan(samples))
    assert np.isnan(firing.pseudo_force(np.full(5, np.nan), 1000)).all()


def test_template_trains_add_overlaps_and_are_cut_at_the_ends():
    train = firing.template_train(np.array([[1.0], [2], [3]]), np.array([-1, 2, 3, 6]), 7)
    assert train[:, 0].tolist() == [2, 3, 1, 3, 5, 3, 1]


def test_stray_discharges_and_pauses_do_not_count_as_firing():
    train = np.r_[0.1, np.linspace(1, 2, 21), 3, 3.05, np.linspace(4, 5, 21)]
    assert firing.firing_runs(train).tolist() == [[1, 2], [4, 5]]
    assert firing.firing_rate_hz(train) == pytest.approx(20)
    assert np.isnan(firing.firing_rate_hz(train[:1]))


def test_each_ramp_shows_orderly_recruitment_and_the_onion_skin():
    rng, time_s = np.random.default_rng(1), np.arange(0, 20, 0.001)
    drive = np.maximum(1 - np.abs(time_s % 10 - 5) / 4, 0)
    thresholds = np.linspace(0.05, 0.7, 6)
    trains = [
        train_following((drive > level) * (10 + 30 * (drive - level)), time_s, rng, 0.03)
        for level in thresholds
    ]
    found = firing.contractions([*trains, np.zeros(0)], 0, 20)
    assert len(found) == 2
    for start_s, each in zip((0, 10), found, strict=True):
        np.testing.assert_allclose(each.recruited_s[:6], start_s + 1 + 4 * thresholds, atol=0.15)
        np.testing.assert_allclose(each.derecruited_s[:6], start_s + 9 - 4 * thresholds, atol=0.15)
        assert np.isnan(each.recruited_s[6])
        assert each.reversal == pytest.approx(-1)
        assert each.onion_skin == pytest.approx(-1)


def test_a_unit_that_fires_from_end_to_end_has_no_recruitment():
    (only,) = firing.contractions([np.arange(0.02, 5, 0.05)], 0, 5)
    assert np.isnan([only.recruited_s[0], only.derecruited_s[0], only.onion_skin]).all()
    assert only.plateau_rate_hz[0] == pytest.approx(20)
    assert firing.contractions([], 0, 5) == firing.contractions([np.array([1.0])], 0, 5) == []


def test_common_drive_finds_shared_fluctuations_and_their_lag():
    rng, time_s = np.random.default_rng(2), np.arange(0, 30, 0.001)
    rates = [25 + 5 * np.sin(2 * np.pi * 1.5 * (time_s - lag_s)) for lag_s in (0, 0.05)]
    (pair,) = firing.common_drive([train_following(rate, time_s, rng) for rate in rates])
    assert pair.peak > 0.8
    assert pair.lag_s == pytest.approx(0.05, abs=0.011)


def test_starting_and_stopping_together_is_not_common_drive():
    rng, time_s = np.random.default_rng(3), np.arange(0, 60, 0.001)
    trains = [train_following(25.0 * (time_s % 5 > 1), time_s, rng) for _ in range(3)]
    pairs = firing.common_drive([*trains, np.arange(2, 3, 0.05)])
    assert [(pair.a, pair.b) for pair in pairs] == [(0, 1), (0, 2), (1, 2)]
    assert max(pair.peak for pair in pairs) < 0.3
    assert firing.common_drive(trains[:1]) == []
