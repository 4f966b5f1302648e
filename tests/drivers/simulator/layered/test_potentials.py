"""The layered neck's surface signals, against the ranges in docs/simulator.md."""

import numpy as np
import pytest
from scipy import signal

from drivers.grids import GRID_NAMES, grid_positions
from drivers.simulator import Neck, simulate
from drivers.simulator.bodies import make_body, surface_fields
from drivers.simulator.electrodes.fields import INPUT_RATE_HZ
from drivers.simulator.settings import Settings

CLEAN = {"noise_uv": 0, "heartbeat": False, "mains_hz": 0, "wires": (), "rate_hz": 2048}
BAND = signal.butter(4, (20, 400), "band", fs=2048, output="sos")


@pytest.fixture(scope="module", params=[(1, 6.0), (2, 13.0)], ids=["lean", "fat"])
def person(request):
    return dict(zip(("subject", "ct_depth_mm"), request.param, strict=True))


def at_rest(person, pool):
    field = surface_fields(Settings.of(**person))[pool]
    return field.banks[0][abs(field.heights).argmin()]


def grid(task, **options):
    return simulate(task, hold_s=2, **CLEAN | options).recording.main("emg").read()


def test_potentials_have_a_surface_units_size_and_fit_in_30_ms(person):
    for pool in ("CT_left", "sternohyoid_right", "sternothyroid_left", "thyrohyoid_right"):
        templates = at_rest(person, pool)
        sizes_uv = np.ptp(templates, axis=1)
        assert 10 < np.median(sizes_uv.max(axis=1)) < 300
        assert sizes_uv.max() < 2500
        largest = np.take_along_axis(templates, sizes_uv.argmax(axis=1)[:, None, None], 2)[..., 0]
        energy = np.cumsum(largest**2, axis=1) / np.sum(largest**2, axis=1, keepdims=True)
        durations_ms = 1000 * np.sum((energy > 0.01) & (energy < 0.99), axis=1) / INPUT_RATE_HZ
        assert 3 < np.median(durations_ms) < 20
        assert durations_ms.max() < 30


def test_strap_potentials_travel_along_the_grid_at_3_to_5_m_s(person):
    body = make_body(Settings.of(**person))
    fibres, on_skin = body.anatomy.fibres["sternohyoid_left"], body.placement.on_skin_mm
    positions = body.placement.positions_mm
    column = np.flatnonzero(positions[:, 0] == positions[:, 0].max())
    column = column[on_skin[column, 1].argsort()]
    velocities = []
    for unit, template in enumerate(at_rest(person, "sternohyoid_left")):
        x, y, _ = fibres.end_plate_mm[unit].mean(axis=0)
        beyond = column[(on_skin[column, 1] > y + 8) & (on_skin[column, 1] < y + 30)]
        if abs(x - on_skin[column, 0].mean()) < 3 and len(beyond) >= 4:
            doubles = signal.resample(np.diff(template[:, beyond], 2, axis=1), 20 * len(template))
            times_ms = doubles.argmax(axis=0) / 20 / INPUT_RATE_HZ * 1000
            velocities.append((4 / np.diff(times_ms).mean(), fibres.velocity_m_s[unit]))
    measured, true = np.transpose(velocities)
    assert len(measured) > 10 and 3 < np.median(measured) < 5
    assert np.median(abs(measured / true - 1)) < 0.15


def test_a_vowel_has_the_size_and_spectrum_of_surface_emg(person):
    samples = grid("a_high", **person)[2048:-2048]
    assert 15 < samples.std() < 200
    frequency_hz, power = signal.welch(samples, 2048, axis=0)
    share = np.cumsum(power.mean(axis=1)) / power.mean(axis=1).sum()
    assert 60 < np.interp(0.5, share, frequency_hz) < 180
    assert np.diff(np.interp([20, 400], frequency_hz, share)) > 0.9


def test_noise_is_10_to_20_microvolts(person):
    noise_uv = grid("rest", **person | {"noise_uv": None, "units": False}).std(axis=0)
    assert 10 < noise_uv.min() < noise_uv.max() < 20


def test_on_a_lean_neck_the_ct_holds_a_few_percent_of_the_power():
    lean = {"subject": 1, "ct_depth_mm": 6.0}
    whole, ct = (
        signal.sosfilt(BAND, grid("calibration", seconds=12, **lean, **others), axis=0).var()
        for others in ({}, {"strap": 0, "thyrohyoid": 0})
    )
    assert 0.01 < ct / whole < 0.1


def test_the_cts_field_lies_on_its_side_and_rises_with_the_larynx():
    settings = Settings.of(subject=1, ct_depth_mm=6.0)
    on_skin = make_body(settings).placement.on_skin_mm

    def centre_mm(pool, height_mm):
        field = surface_fields(settings)[pool]
        bank = field.banks[0][abs(4 * field.heights - height_mm).argmin()]
        return np.average(on_skin, axis=0, weights=(bank**2).sum(axis=(0, 1)) ** 3)

    assert centre_mm("CT_left", 0)[0] > 2 and centre_mm("CT_right", 0)[0] < -2
    assert centre_mm("CT_left", 9)[1] - centre_mm("CT_left", 0)[1] == pytest.approx(9, abs=1)
    assert centre_mm("thyrohyoid_left", 0)[1] > centre_mm("CT_left", 0)[1] + 12


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize("model", GRID_NAMES)
def test_every_grid_is_stated_as_it_lies_on_the_neck(model, across):
    placement = make_body(Settings(anatomy="layered", grid_model=model, across=across)).placement
    np.testing.assert_array_equal(placement.positions_mm, grid_positions(model, rotate=90 * across))
    for axis in (0, 1):
        assert (
            np.corrcoef(placement.positions_mm[:, axis], placement.on_skin_mm[:, axis])[0, 1] > 0.95
        )


def test_a_subjects_fields_are_computed_once_for_all_trials_and_patients():
    neck = Neck("glide", subject=1, ct_depth_mm=6.0)
    fields = surface_fields(neck.settings)
    again = Settings.of(subject=1, ct_depth_mm=6.0, seed=4, patient="tension", realistic=True)
    assert surface_fields(again) is fields
