"""Uneven firing, a larynx that travels and deforms, and several grids."""

import numpy as np
import pytest

from realtime_core.decomposition import Decomposition, UnitDecoder, decompose, from_discharges
from realtime_core.decomposition.model.firing import refractory_violations
from tests.realtime_core.decomposition.synthetic import (
    POSITIONS_MM,
    RATE_HZ,
    agreement,
    decode,
    record,
)

LONG_GRID_MM = np.array([(4.0 * x, 4.0 * y - 8) for x in range(4) for y in range(11)])


def test_refractory_violations_tell_one_uneven_unit_from_two_and_from_chance():
    rng = np.random.default_rng(0)
    one, other = (np.cumsum(rng.lognormal(4.8, 0.45, 600)).astype(int) for _ in range(2))
    assert refractory_violations(one, RATE_HZ) < 0.15
    assert 0.4 < refractory_violations(np.sort(np.r_[one, other]), RATE_HZ) < 0.65
    assert 0.8 < refractory_violations(np.sort(rng.integers(0, 70_000, 600)), RATE_HZ) < 1.2


@pytest.mark.parametrize("cov", [0.35, 0.5])
def test_units_that_fire_unevenly_and_in_doublets_are_found_and_stay_usable(cov):
    seen, unseen = (record(8, seed, cov=cov, doublets=0.03) for seed in (1, 2))
    found = decompose([seen.samples], RATE_HZ, positions_mm=POSITIONS_MM)
    decoder = UnitDecoder(found)
    trains = decode(decoder, unseen.samples)
    assert found.n_units == 6 and decoder.usable.all()
    assert agreement(trains, unseen.trains).min() > 0.92
    doublets = [
        sum((np.diff(t) < 0.011 * RATE_HZ).sum() for t in each) for each in (trains, unseen.trains)
    ]
    assert doublets[0] == pytest.approx(doublets[1], rel=0.3)


def test_expected_accuracy_falls_with_the_true_one(found, unseen):
    expected, true = [], []
    for noise in (0, 2.5, 3.5):
        decoder = UnitDecoder(found, remember_all=True)
        trains = decode(decoder, unseen.samples + noise * record(5, 14, units=[]).samples)
        expected.append(np.mean([each.expected_accuracy for each in decoder.quality()]))
        true.append(agreement(trains, unseen.trains).mean())
    assert true[2] < true[0] - 0.03 and expected[0] > expected[1] > expected[2]
    assert expected[0] == pytest.approx(true[0], abs=0.07)
    assert max(np.subtract(expected, true)) < 0.02  # in white noise it errs on the low side


@pytest.mark.slow
def test_a_larynx_that_leaps_8_mm_at_each_onset_is_found_at_once():
    def leaping(seed, heights_mm):
        return record(
            2 * len(heights_mm),
            seed,
            shift_mm=lambda t: heights_mm[int(t // 2)],
            size=lambda t: t % 2 > 0.4,
            positions_mm=LONG_GRID_MM,
        )

    glide = record(5, 1, shift_mm=lambda t: 8 * np.sin(1.3 * t), positions_mm=LONG_GRID_MM)
    trials = [leaping(2, (-7, 0, 7)).samples, glide.samples]
    found = decompose(trials, RATE_HZ, positions_mm=LONG_GRID_MM)
    found, unseen = Decomposition.from_arrays(found.to_arrays()), leaping(3, (8, -8, 3, -6))
    assert found.n_units == 6
    assert agreement(decode(UnitDecoder(found), unseen.samples), unseen.trains).min() > 0.85


@pytest.mark.slow
def test_a_unit_that_turns_as_it_rises_is_one_unit_with_a_changing_template():
    seen, unseen = (
        record(
            10,
            seed,
            shift_mm=lambda t: 4 * np.sin(1.2 * t),
            turn_deg=lambda t: 65 * np.sin(1.2 * t),
        )
        for seed in (1, 2)
    )
    found = decompose([seen.samples], RATE_HZ, positions_mm=POSITIONS_MM)
    assert found.n_units == 6
    assert agreement(decode(UnitDecoder(found), unseen.samples), unseen.trains).min() > 0.93
    grid = found.grids[0]
    change = np.square(grid.travel.modes_uv).sum(axis=(1, 2, 3)) / np.square(grid.sources_uv).sum(
        axis=(1, 2)
    )
    assert change[:6][grid.mobility[:6] > 0].min() > 3 * change[:6][grid.mobility[:6] < 0].max()


@pytest.fixture(scope="module")
def two_grids(held):
    other = record(8, 21, units=[2, 4, 6])
    samples = np.hstack([held.samples, other.samples])
    positions_mm = np.vstack([POSITIONS_MM, POSITIONS_MM + np.array([60, 0])])
    return samples, positions_mm, held.trains + other.trains


@pytest.mark.slow
def test_each_grid_gives_its_own_units_and_outlasts_the_other(two_grids):
    samples, positions_mm, true = two_grids
    found = decompose([samples], RATE_HZ, positions_mm=positions_mm)
    found = Decomposition.from_arrays(found.to_arrays())
    assert [found.quality_of(unit)["grid"] for unit in range(found.n_units)] == [1] * 6 + [2] * 3
    assert not found.templates_uv[:6, :, 28:].any() and not found.templates_uv[6:, :, :28].any()
    assert agreement(decode(UnitDecoder(found), samples), true).min() > 0.95
    decoder = UnitDecoder(found)
    trains = decode(decoder, samples, good=np.arange(56) >= 28)
    assert list(decoder.usable) == [False] * 6 + [True] * 3
    assert sum(map(len, trains[:6])) == 0 and agreement(trains[6:], true[6:]).min() > 0.95


@pytest.mark.slow
def test_a_unit_under_two_grids_is_reported_once(held, two_grids):
    again = 0.7 * held.samples + record(8, 22, units=[]).samples
    found = decompose([np.hstack([held.samples, again])], RATE_HZ, positions_mm=two_grids[1])
    assert list(found.unit_grids) == [0] * 6


def test_given_discharges_go_to_the_grid_that_shows_them(two_grids):
    samples, positions_mm, true = two_grids
    found = from_discharges([samples], RATE_HZ, [true[::-1]], positions_mm=positions_mm)
    assert dict(zip(found.unit_ids, found.unit_grids, strict=True)) == {
        unit: int(unit < 3) for unit in range(9)
    }


def test_grids_of_unknown_position_are_told_apart_by_their_signals():
    fine_mm = np.array([(2.0 * x, 3.0 * y) for x in range(7) for y in range(8)])
    one, other = (record(4, seed, units=[0, 1, 2], positions_mm=fine_mm) for seed in (1, 2))
    found = decompose([np.hstack([one.samples, other.samples])], RATE_HZ)
    assert [list(grid.channels) for grid in found.grids] == [list(range(56)), list(range(56, 112))]
    assert agreement(found.discharges[0], one.trains + other.trains).min() > 0.95
