import numpy as np
import pytest

from realtime_core.agreement import rate_of_agreement
from realtime_core.decomposition import Decomposition, UnitDecoder, decompose, from_discharges
from realtime_core.errors import InputError
from tests.realtime_core.decomposition.synthetic import (
    MOVING,
    POSITIONS_MM,
    RATE_HZ,
    agreement,
    decode,
    record,
)


def true_units(found, trains, trial=0):
    return [int(agreement([train], trains).argmax()) for train in found.discharges[trial]]


def test_finds_every_unit_once(found, held):
    assert found.n_units == 6
    assert agreement(found.discharges[0], held.trains).min() > 0.95


def test_quality_describes_the_units(found, held):
    for index, unit in enumerate(true_units(found, held.trains)):
        quality, intervals = found.quality_of(index), np.diff(held.trains[unit])
        assert quality["rate_hz"] == pytest.approx(RATE_HZ / intervals.mean(), rel=0.03)
        assert quality["cov"] == pytest.approx(intervals.std() / intervals.mean(), abs=0.06)
        assert 0.9 < quality["sil"] < 1 and quality["pnr_db"] > 28 and quality["di"] > 3


def test_templates_are_in_microvolts(found, held):
    at = found.discharges[0][0][2:-2, None] + np.arange(-8, 9)
    template = found.templates_uv[0, found.discharge_sample - 8 : found.discharge_sample + 9]
    mean = held.samples[at].mean(axis=0)
    assert np.linalg.norm(template - mean) < 0.25 * np.linalg.norm(mean)


@pytest.mark.slow
def test_trials_at_several_pitches_give_one_set_of_units():
    paths = (lambda t: -3, lambda t: 3, lambda t: 3.5 * np.sin(1.3 * t))
    trials = [record(4, seed, shift_mm=path) for seed, path in enumerate(paths)]
    found = decompose([trial.samples for trial in trials], RATE_HZ, positions_mm=POSITIONS_MM)
    assert found.n_units == 6
    for trains, trial in zip(found.discharges, trials, strict=True):
        assert agreement(trains, trial.trains).mean() > 0.85
    moves = [unit in MOVING for unit in true_units(found, trials[2].trains, 2)]
    assert list(found.grids[0].mobility[:6] > 0) == moves


def test_recalibration_keeps_ids_and_never_reuses_one(found, held):
    later = record(6, seed=5, units=range(1, 7))
    again = decompose([later.samples], RATE_HZ, positions_mm=POSITIONS_MM, previous=found)
    before = dict(zip(true_units(found, held.trains), found.unit_ids, strict=True))
    after = dict(zip(np.add(true_units(again, later.trains), 1), again.unit_ids, strict=True))
    assert after == {unit: before[unit] for unit in range(1, 6)} | {6: 6}
    assert again.next_id == 7


def test_recalibration_refuses_another_grid(found, held):
    with pytest.raises(InputError, match="28 channels"):
        decompose([held.samples[:5000, :8]], RATE_HZ, previous=found)


@pytest.mark.slow
def test_published_preset_finds_true_units(held):
    found = decompose([held.samples[: 4 * RATE_HZ, ::2]], RATE_HZ, preset="published")
    true = [train[train < 4 * RATE_HZ] for train in held.trains]
    assert found.n_units >= 3
    assert agreement(true, found.discharges[0]).min() > 0.8


def test_given_discharges_keep_their_order_and_the_decoders_lag(held):
    given = [train + 20 for train in held.trains]
    found = from_discharges([held.samples], RATE_HZ, [given], positions_mm=POSITIONS_MM)
    decoded = decode(UnitDecoder(found), held.samples)
    for true, kept, online in zip(held.trains, found.discharges[0], decoded, strict=True):
        assert rate_of_agreement(true, online).roa > 0.95
        assert abs(rate_of_agreement(kept, online).lag) <= 1


@pytest.mark.parametrize(("rate_hz", "scale"), [(1000, 1e-6), (2600, 1e4)])
def test_any_rate_and_scale_on_eight_channels(rate_hz, scale):
    trial = record(
        6, 3, units=[0], rate_hz=rate_hz, positions_mm=POSITIONS_MM[[1, 2, 3, 4, 8, 9, 10, 11]]
    )
    found = decompose([trial.samples * scale], rate_hz)
    assert found.n_units == 1
    assert agreement(found.discharges[0], trial.trains)[0] > 0.95


@pytest.mark.slow
def test_384_channels():
    positions_mm = np.array([(2.0 * x, 2.0 * y) for x in range(16) for y in range(24)])
    trial = record(5, 4, units=[0, 1, 2], positions_mm=positions_mm)
    found = decompose([trial.samples], RATE_HZ, positions_mm=positions_mm)
    assert agreement(found.discharges[0], trial.trains).min() > 0.9


def test_gaps_bad_channels_and_a_knock_are_left_out(held):
    samples = held.samples.copy()
    samples[3000:3400] = samples[:, 5] = np.nan
    samples[:, 7] = 1e4 * np.random.default_rng(0).standard_normal(len(samples))
    samples[9000:9020] += 2e4
    samples[:, 6] = 0
    found = decompose([samples], RATE_HZ, good=np.arange(28) != 7)
    assert list(np.flatnonzero(~found.good)) == [5, 6, 7]
    assert found.n_units == 6
    assert agreement(found.discharges[0], held.trains).min() > 0.88


@pytest.mark.parametrize(
    "kind", ["silence", "nan", "noise", "heart", "buzz", "broken buzz", "pops"]
)
def test_no_unit_where_there_is_none(kind):
    samples = record(8, 6, units=[]).samples
    time_s = np.arange(len(samples))[:, None] / RATE_HZ
    if kind in ("heart", "buzz"):
        period_s, width_s = (0.3, 0.006) if kind == "heart" else (0.02, 0.001)
        phase = (time_s % period_s - period_s / 2) / width_s
        samples += 300 * phase * np.exp(-(phase**2)) * np.linspace(0.5, 1, 28)
    rng = np.random.default_rng(0)
    if kind == "broken buzz":  # 41 spikes a second, on the mains' cycles
        phase = (time_s % 0.02 - 0.01) / 0.001
        present = rng.random(401)[(time_s // 0.02).astype(int)] < 0.82
        samples += 200 * present * phase * np.exp(-(phase**2)) * np.linspace(0.5, 1, 28)
    if kind == "pops":  # one electrode, as often and as evenly as a motor unit
        for start in np.cumsum(rng.integers(150, 260, 60)):
            samples[start : start + 12, 9] += 400 * np.exp(-np.arange(12) / 3)
    samples *= {"silence": 0, "nan": np.nan}.get(kind, 1)
    found = Decomposition.from_arrays(
        decompose([samples], RATE_HZ, positions_mm=POSITIONS_MM).to_arrays()
    )
    assert found.n_units == 0 and found.discharges == ((),)
    decoder = UnitDecoder(found)
    assert decode(decoder, samples[:200]) == []
    assert decoder.health()["units"] == []


@pytest.mark.parametrize(
    ("trials", "options", "message"),
    [
        ([np.ones((2000, 8))], {}, "too short"),
        ([np.ones((0, 8))], {}, "too short"),
        ([], {}, "one or more trials"),
        ([np.ones((9000, 8)), np.ones((9000, 9))], {}, "same channels"),
        ([np.ones((9000, 8))], {"preset": "best"}, "default, published"),
    ],
)
def test_refusals(trials, options, message):
    with pytest.raises(InputError, match=message):
        decompose(trials, RATE_HZ, **options)


def test_stored_units_decode_the_same(found, unseen):
    stored = Decomposition.from_arrays(found.to_arrays())
    assert stored.quality == found.quality
    for a, b in zip(
        *(decode(UnitDecoder(each), unseen.samples[:4000]) for each in (found, stored)), strict=True
    ):
        assert len(a) and np.array_equal(a, b)


def test_damaged_units_are_refused(found):
    arrays = found.to_arrays()
    for key in set(arrays) - {"grid0_positions_mm", "grid0_travel_axis"}:
        for damaged in ({}, {key: np.array(["x"])}, {key: np.zeros((3, 1, 1, 2))}):
            with pytest.raises(InputError, match="damaged"):
                Decomposition.from_arrays({k: v for k, v in arrays.items() if k != key} | damaged)
    with pytest.raises(InputError, match="no covariance"):
        Decomposition.from_arrays(arrays | {"grid0_noise": -arrays["grid0_noise"]})
    with pytest.raises(InputError, match="newer"):
        Decomposition.from_arrays(arrays | {"format_version": np.array(99)})


@pytest.mark.parametrize("trains", [[], [np.zeros(0, int)]])
def test_given_no_discharges(held, trains):
    samples = held.samples[:5000]
    found = from_discharges([samples], RATE_HZ, [trains], positions_mm=POSITIONS_MM)
    assert found.n_units == len(trains)
    assert sum(map(len, decode(UnitDecoder(found), samples))) == 0


def test_one_channel():
    trial = record(4, 3, units=[0], positions_mm=POSITIONS_MM[[2]])
    found = decompose([trial.samples], RATE_HZ, positions_mm=POSITIONS_MM[[2]])
    assert agreement(found.discharges[0], trial.trains)[0] > 0.9
