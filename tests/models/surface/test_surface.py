import re
from dataclasses import replace

import numpy as np
import pytest

from models.surface.fitting import fit_surface, with_units
from models.surface.placement import Placement
from models.surface.search import find_pattern
from tests.models.surface.neck import (
    ALL_GOOD,
    GLIDE,
    POSITIONS_MM,
    SETTINGS,
    grid_uv,
    phonation,
    readings,
    settled,
)

AT_350_HZ = np.log2(350 / 110) / 2


def searched(part, positions_mm=POSITIONS_MM):
    return find_pattern([part], ALL_GOOD, positions_mm, SETTINGS)


@pytest.fixture(scope="module")
def model():
    return fit_surface(searched(phonation()), 350)


def level(model, ct, strap, good=ALL_GOOD):
    samples = grid_uv(np.full(30, ct), np.full(30, strap), seed=1)
    return readings(model, np.where(good, samples, np.float32(np.nan)), good)[:, 0].mean()


def test_rest_is_0_and_the_target_pitch_1_whatever_the_strap_muscles_do(model):
    assert model.target_hz == 350 and level(model, 0, 0) < 0.05
    assert level(model, AT_350_HZ, 0.5) == pytest.approx(1, abs=0.12)
    assert level(model, AT_350_HZ / 2, 1.0) == pytest.approx(0.5, abs=0.12)
    assert level(model, 0, 1.5) < 0.1


def test_a_target_that_was_not_reached_gives_way_to_one_that_was():
    model = fit_surface(searched(phonation(octaves=1.2)), 350)
    assert 235 <= model.target_hz <= 253 and model.standard_level > 1.2
    assert level(model, 0.97, 0.5) == pytest.approx(1, abs=0.15)


def test_missing_channels_are_predicted_from_the_others(model):
    good = ALL_GOOD.copy()
    good[[27, 34, 36, 45, 50]] = False
    assert level(model, 0, 1.5, good) < 0.15
    assert level(model, 0.6, 0.5, good) == pytest.approx(level(model, 0.6, 0.5), rel=0.1)


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({"ct": 0 * GLIDE}, "not_seen"),
        ({"ct": 0 * GLIDE, "strap": GLIDE}, "not_seen"),
        ({"strap": 0 * GLIDE}, "seen"),
        ({"pitch": GLIDE[20:-20]}, "seen"),
        ({"octaves": 0.2}, "no_glide"),
        ({"pitch": 0 * GLIDE, "ct": GLIDE}, "no_voice"),
    ],
    ids=["silent", "a strap follows the pitch", "no strap", "no rest", "one pitch", "no voice"],
)
def test_the_verdict(options, verdict):
    assert searched(phonation(**options)).verdict == verdict


def test_lost_samples_and_unknown_positions_do_not_hide_the_muscle():
    part = phonation()
    part.samples_uv[3000:3600] = np.nan
    assert searched(part, None).verdict == "seen"


def test_a_slipped_grid_changes_the_shape_and_a_weaker_muscle_does_not(model):
    def change(ct, **options):
        return readings(model, grid_uv(np.full(80, ct), np.full(80, 0.5), seed=1, **options))[-1, 2]

    assert max(change(0.8), change(0.4)) < 0.3 and change(0.8, centre_mm=(17.5, 30.5)) > 0.45


def with_alike_units(model, n_units):
    """Each fires 40 times a second at a level of 1. One more fires steadily, as a strap's does."""
    levels = np.tile(np.linspace(0, 1, 200), 10)
    chances = np.column_stack([levels] * n_units + [np.full(len(levels), 0.4)])
    counts = (np.random.default_rng(0).random(chances.shape) < chances).astype(int)
    return with_units(model, levels, counts, np.ones(len(levels)), SETTINGS.scale)


def test_many_units_count_for_more_than_two_and_none_for_nothing(model):
    many, two = (settled(with_alike_units(model, n), 0.5, [0.6] * n + [5]).ct for n in (20, 2))
    assert 0.6 > many > two + 0.005 > 0.51 and settled(model, 0.5).ct == pytest.approx(0.5)
    lost = settled(with_alike_units(model, 2), 0.5, [0, 0, 0], unit_usable=np.zeros(3, bool))
    assert lost.ct == pytest.approx(0.5) and not lost.warnings


def test_units_that_contradict_the_amplitude_bring_a_warning(model):
    model = with_alike_units(model, 20)
    assert not settled(model, 0.8, [0.8] * 21).warnings
    estimate = settled(model, 0.8, [0.1] * 21)
    assert estimate.warnings == ("disagreement",) and estimate.ct > 0.6


@pytest.mark.parametrize(
    ("centre_mm", "advice"),
    [
        ((17.5, 22.5), "centred"),
        ((17.5, 36), r"Move the grid 1\d mm towards the edge with electrode 76 \(\+y\)"),
        ((3, 22.5), r"Move the grid 1\d mm towards the edge with electrode 33 \(-x\)"),
    ],
)
def test_placement(centre_mm, advice):
    found = searched(phonation(centre_mm=centre_mm))
    placement = Placement(POSITIONS_MM, found.power_map, found.bellies.centre_mm, found.r)
    assert np.hypot(*(placement.centre_mm - centre_mm)) < 3
    assert re.search(advice, placement.advice)
    nothing = replace(placement, centre_mm=None).to_dict()
    assert (nothing["found"], nothing["x_mm"], nothing["map"]) == (False, None, None)
