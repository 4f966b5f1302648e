import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from drivers.files import open_recording
from drivers.streams import Alignment
from drivers.trials import whole
from models.activation import load_model
from models.surface import SurfaceSettings
from realtime_core.decomposition import DecodeSettings
from realtime_core.decomposition.model import pursuit
from realtime_core.drive import MeasureSettings
from realtime_core.errors import InputError
from realtime_core.review.refitting import select_templates
from realtime_core.settings import list_settings
from realtime_core.unit_table import UnitTable
from service.pipeline import AnalysisConfig, Pipeline, run_trial
from service.pipeline.feeds import StoredFeed
from service.study.calibration import calibration_from_bytes, load_calibration
from service.workflows.training import examples_of

SECOND = Path(__file__).parents[2] / "released" / "2"


@pytest.fixture(scope="module")
def calibration():
    return load_calibration(SECOND / "calibration.npz")


@pytest.fixture(scope="module")
def trial():
    return whole(open_recording(SECOND / "recording.npz"))


def saved(calibration):
    return calibration_from_bytes(calibration.to_bytes(), "units.npz")


def frames_of(trial, calibration):
    pipeline = Pipeline()
    pipeline.use(pipeline.prepare(AnalysisConfig(calibration)))
    pipeline.connect(StoredFeed(trial.recording.main("emg")))
    return [pipeline.step() for _ in range(35)]


def test_a_discharge_is_found_at_most_six_calls_below_the_step(monkeypatch, trial, calibration):
    depths, pursue = [], pursuit.pursue

    def counting(*arguments):
        frame, depth = sys._getframe(), 0
        while frame.f_code is not Pipeline.step.__code__:
            frame, depth = frame.f_back, depth + 1
        depths.append(depth)
        return pursue(*arguments)

    monkeypatch.setattr(pursuit, "pursue", counting)
    assert any(frame.discharges for frame in frames_of(trial, calibration))
    assert max(depths) <= 6


def test_a_stream_that_drifts_has_the_same_discharge_times_live_and_in_results(trial, calibration):
    grid = trial.recording.main("emg")
    grid = replace(grid, alignments=(Alignment(0.0, 0.0, grid.info.rate_hz * 1.01),))
    trial = whole(replace(trial.recording, signals=(grid,)))
    stored = run_trial(trial, calibration=calibration).discharge_times_s
    live = [each for frame in frames_of(trial, calibration) for each in frame.discharges]
    assert len(live) > 20 and all(each.time_s in stored[each.unit_id] for each in live)


def with_another_ct_unit(calibration, origin):
    decomposition, units = calibration.decomposition, calibration.unit_table
    [grid], later_id = decomposition.grids, decomposition.next_id
    grown = replace(
        decomposition,
        grids=(select_templates(grid, [*range(len(units)), 0]),),
        unit_ids=np.append(decomposition.unit_ids, later_id),
        discharges=tuple((*trains, trains[0]) for trains in decomposition.discharges),
        quality=(*decomposition.quality, decomposition.quality[0]),
    )
    unit = replace(units.rows[0], id=later_id, key="later", muscle="ct", origin=origin)
    return replace(calibration, decomposition=grown, unit_table=units.with_unit(unit))


def test_a_unit_found_later_changes_neither_the_scale_nor_the_models_fit(calibration):
    model = load_model(SECOND / "model.onnx")
    for origin, fits in (("later", True), ("calibration", False)):
        more = with_another_ct_unit(calibration, origin)
        assert more.unit_keys[:-1] == calibration.unit_keys
        assert (more.units_id == calibration.units_id) == fits
        assert AnalysisConfig(more, model).model_is_outdated != fits


def test_training_leaves_out_a_unit_found_later(trial, calibration):
    result = run_trial(trial, calibration=calibration, keep_measures=True)
    padded = [
        replace(
            each,
            unit_counts=np.append(each.unit_counts, 1),
            unit_usable=np.append(each.unit_usable, True),
        )
        for each in result.measures
    ]
    more = replace(with_another_ct_unit(calibration, "later"), surface=None)
    usual = examples_of(replace(calibration, surface=None), result, result.ct, True)
    later = examples_of(more, replace(result, measures=padded), result.ct, True)
    np.testing.assert_array_equal(later.features, usual.features)


def test_the_unit_table_is_stored_whole(calibration):
    first, second, *others = calibration.unit_table
    rows = (
        replace(first, muscle="ct", side="left", dropped=True),
        replace(second, muscle="strap", origin="split", overruled=True, key="its own"),
        *others,
    )
    stored = saved(replace(calibration, unit_table=UnitTable(rows)))
    assert str(stored.unit_table.rows) == str(rows)
    assert stored.to_arrays()["unit_muscle"][:2].tolist() == ["ct_left", "strap"]


def test_a_program_that_edits_only_unit_is_ct_in_the_file_is_heeded(calibration, tmp_path):
    is_ct = ~calibration.unit_is_ct
    np.savez(tmp_path / "units.npz", **calibration.to_arrays() | {"unit_is_ct": is_ct})
    assert np.array_equal(load_calibration(tmp_path / "units.npz").unit_is_ct, is_ct)


def test_the_stored_settings_decide_the_estimate(trial, calibration):
    settings = calibration.surface_settings
    sluggish = replace(settings, estimate=replace(settings.estimate, level_gain=0.05))
    stored = saved(replace(calibration, surface_settings=sluggish))
    assert stored.surface_settings == sluggish
    usual, slow = (run_trial(trial, calibration=each).ct for each in (calibration, stored))
    assert np.nanstd(np.diff(slow)) != np.nanstd(np.diff(usual))


def test_the_stored_settings_decide_the_discharges_and_the_cst(trial, calibration):
    decode, usual = calibration.decode_settings, run_trial(trial, calibration=calibration)
    strict = replace(decode, matching=replace(decode.matching, noise_scales=(50.0, 50.0, 50.0)))
    fewer = run_trial(trial, calibration=saved(replace(calibration, decode_settings=strict)))
    assert sum(map(len, fewer.spikes)) < sum(map(len, usual.spikes))
    longer = replace(calibration.measure_settings, smoothing_s=0.06)
    doubled = run_trial(trial, calibration=saved(replace(calibration, measure_settings=longer)))
    assert np.nanmean(doubled.cst) == pytest.approx(2 * np.nanmean(usual.cst), rel=0.1)


@pytest.mark.parametrize("kind", [SurfaceSettings, DecodeSettings, MeasureSettings])
def test_every_setting_has_a_source_and_is_used(kind):
    root, packages = Path(__file__).parents[3], ("models", "realtime_core", "service/pipeline")
    files = [path for name in packages for path in (root / name).rglob("*.py")]
    code = "".join(path.read_text("utf-8") for path in files)
    listed = list(list_settings(kind()))
    assert [name for name, _, source in listed if f".{name.split('.')[-1]}" not in code] == []
    assert all(source for _, _, source in listed)


@pytest.mark.parametrize("value", [0, -1.0, "4", None, float("nan"), [4], 4.5])
def test_a_damaged_setting_is_refused(calibration, value):
    settings = calibration.surface_settings
    damaged = replace(settings, shape=replace(settings.shape, amplitude_hops=value))
    with pytest.raises(InputError, match=r"damaged.*amplitude_hops"):
        saved(replace(calibration, surface_settings=damaged))
