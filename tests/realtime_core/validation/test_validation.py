import numpy as np
import pytest
from scipy import signal

from realtime_core.validation import (
    coherence,
    compare_drive,
    match_units,
    shows_on_wire,
    snippets_around,
)


def train(seed, rate_hz=25, seconds=10):
    return np.cumsum(np.random.default_rng(seed).normal(1, 0.15, seconds * rate_hz)) / rate_hz


def test_a_shared_unit_is_matched_with_its_lag_and_others_stay_at_chance():
    shared, other = match_units([train(0), train(1)], [train(2), train(0)[::2] + 0.007, train(3)])
    assert (shared.surface_unit, shared.is_common, shared.n_common) == (1, True, 125)
    assert shared.roa == pytest.approx(0.5)
    assert shared.lag_s == pytest.approx(0.007)
    assert 0.03 < shared.chance_roa < 0.12
    assert not other.is_common
    assert other.roa == pytest.approx(other.chance_roa, abs=0.03)


def test_clockwork_trains_agree_by_chance_and_are_not_called_common():
    (match,) = match_units([np.arange(200) / 25], [np.arange(5, 205) / 25 + 0.01])
    assert match.roa > 0.9
    assert not match.is_common


def test_a_surface_unit_has_one_partner_and_irregular_trains_sit_out():
    poisson = np.cumsum(np.random.default_rng(0).exponential(0.04, 250))
    matches = match_units([train(0)[::2], train(0), poisson, np.zeros(0)], [train(0), poisson])
    assert [(each.wire_unit, each.is_common) for each in matches] == [(0, False), (1, True)]
    assert match_units([train(0)], []) == []


@pytest.mark.parametrize("rate_hz", [40, 125])
def test_coherence_agrees_with_scipy(rate_hz):
    shared, *own = np.random.default_rng(0).standard_normal((3, 1013))
    a, b = shared + own[0] + 5, np.roll(shared, 2) + own[1]
    frequencies_hz, expected = signal.coherence(a, b, rate_hz, nperseg=rate_hz)
    ours = coherence(a, b, rate_hz)
    np.testing.assert_allclose(ours.frequencies_hz, frequencies_hz)
    np.testing.assert_allclose(ours.values, expected, atol=1e-10)
    assert ours.mean == pytest.approx(expected[1:10].mean())


def test_unrelated_signals_pass_the_chance_level_once_in_twenty():
    rng = np.random.default_rng(0)
    results = [coherence(*rng.standard_normal((2, 400)), 40) for _ in range(400)]
    assert 0.035 < np.mean([each.values[2:10] > each.chance for each in results]) < 0.065


def test_drives_are_compared_whatever_their_scale_and_gaps():
    drive = np.random.default_rng(0).uniform(0, 1, 400)
    envelope = 250 * drive
    envelope[100:130] = np.nan
    agreement = compare_drive(drive, envelope, 40)
    assert (agreement.r, agreement.rmse, agreement.coherence.mean) == pytest.approx((1, 0, 1))
    assert compare_drive(drive, 1 - drive, 40).rmse == pytest.approx(3**-0.5, abs=0.04)


@pytest.mark.parametrize("cst", [np.full(400, 0.1), np.full(400, np.nan), np.zeros(0)])
def test_an_absent_drive_gives_no_numbers(cst):
    agreement = compare_drive(cst, np.random.default_rng(0).uniform(0, 1, len(cst)), 40)
    assert np.isnan([agreement.r, agreement.rmse, agreement.coherence.mean]).all()


def test_only_a_unit_with_a_potential_on_the_wire_shows_there():
    white = np.random.default_rng(0).standard_normal((110_000, 1))
    for times_s, size in ((train(0), 6), (train(1), 0.5)):
        white[np.round(times_s * 1e4).astype(int)[:, None] + np.arange(10), 0] += size
    shown = [
        shows_on_wire(snippets_around(white, 1e4, train(seed) + 0.004), 1e4) for seed in range(3)
    ]
    assert shown == [True, False, False]
