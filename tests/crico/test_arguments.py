"""What callers pass: arrays, paths and options."""

from dataclasses import replace

import numpy as np
import pytest

import crico
from drivers.files import open_recording
from models.activation import load_model
from realtime_core.notices import Option, say
from service.keywords import in_keywords
from tests.crico.conftest import RELEASED

EMG = np.random.default_rng(0).normal(0, 50, (300, 8))


def test_arrays_give_what_their_file_gives(second, units):
    recording = crico.from_arrays(
        second["emg"].astype(float).tolist(),
        second["fs"],
        second["positions_mm"],
        iemg=second["iemg"][:, 0],
        audio=second["audio"],
        audio_rate_hz=8000,
    )
    ours, theirs = (crico.process(each, units) for each in (recording, RELEASED / "recording.npz"))
    for key in ("cst", "f0_hz", "spl_db", "envelopes_uv"):
        assert np.isfinite(getattr(ours, key)).any()
        np.testing.assert_array_equal(getattr(ours, key), getattr(theirs, key))


def test_arrays_are_copied_and_scaled_and_what_is_no_number_is_lost():
    given = np.ma.masked_array(EMG / 1000)
    given[5, 1], given[6, 2] = np.ma.masked, np.inf
    recording = crico.from_arrays(given, 2048, unit="mV")
    given[:] = 0
    assert np.argwhere(np.isnan(recording.emg)).tolist() == [[5, 1], [6, 2]]
    np.testing.assert_allclose(recording.emg[7:], EMG[7:], rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"emg": EMG.T}, r"\(8, 300\).*transpose"),
        ({"emg": EMG[None]}, r"shape \(1, 300, 8\)"),
        ({"emg": EMG[:0]}, r"shape \(0, 8\)"),
        ({"emg": EMG * 1j}, "real numbers, not of complex"),
        ({"emg": "trial.npz"}, "real numbers, not 'trial.npz'"),
        ({"emg": [[1, 2], [3]]}, "one length"),
        ({"emg": EMG * np.nan}, "only NaN"),
        ({"emg": None}, "no samples"),
        *(({"rate_hz": rate}, "rate_hz must be") for rate in (None, 0, -1, np.nan, "2048", True)),
        ({"positions_mm": np.zeros((2, 8))}, r"as \(8, 2\)"),
        ({"positions_mm": np.full((8, 2), np.nan)}, "positions_mm holds NaN"),
        ({"positions_mm": np.zeros((8, 2)), "grid": "GR04MM1305"}, "not both"),
        ({"grid": "GR04MM1305"}, "8 surface channels.*another `grid`"),
        ({"audio": np.zeros(4000)}, "audio_rate_hz must be"),
        ({"iemg": EMG[:, 0], "muscles": ["CT", "TA"]}, "1 wires"),
        ({"unit": "Pa"}, "not a voltage"),
    ],
)
def test_bad_arrays_are_refused(arguments, cause):
    with pytest.raises(crico.InputError, match=cause):
        crico.from_arrays(**{"emg": EMG, "rate_hz": 2048, **arguments})


def test_volts_are_noticed_with_the_keyword_that_mends_them():
    with pytest.warns(crico.Notice, match="give unit='V'") as caught:
        crico.from_arrays(EMG / 1e6, 2048)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda units: crico.read("absent.npz"), "absent.npz"),
        (lambda units: crico.calibrate(EMG), "from_arrays, not a ndarray"),
        (lambda units: crico.calibrate([]), "empty"),
        (lambda units: crico.calibrate(RELEASED / "recording.npz", excluded=[1.5]), "whole"),
        (lambda units: crico.process(units, RELEASED / "recording.npz"), "not a Calibration"),
        (lambda units: crico.process(RELEASED / "recording.npz", model=units), "be a model"),
        (lambda units: crico.process(RELEASED / "recording.npz", start_s=5), "`start_s` within"),
        (lambda units: crico.process(RELEASED / "recording.npz", stop_s="1"), "stop_s must be"),
        (lambda units: crico.process(crico.from_arrays(EMG, 2048), units), "16 channels"),
        (lambda units: crico.train(RELEASED / "recording.npz", None), "needs a calibration"),
        (lambda units: crico.load_model(RELEASED / "calibration.npz"), "is a calibration"),
        (lambda units: crico.load_calibration(RELEASED / "model.onnx"), "model"),
    ],
)
def test_wrong_arguments_are_refused(call, cause, units):
    with pytest.raises(crico.InputError, match=cause):
        call(units)


def test_an_existing_file_is_kept_unless_forced(units, tmp_path):
    result = crico.process(RELEASED / "recording.npz", units)
    for each in (units, crico.load_model(RELEASED / "model.onnx"), result):
        (path := tmp_path / "kept").write_text("mine")
        with pytest.raises(crico.InputError, match="force=True"):
            each.save(str(path))
        assert path.read_text() == "mine"
        each.save(path, force=True)
        assert path.stat().st_size > 1000


def test_a_dropped_unit_is_saved_as_such_and_left_out_of_results(units, tmp_path):
    units.edited(units.unit_ids[2], dropped=True).save(tmp_path / "units.npz")
    result = crico.process(RELEASED / "recording.npz", tmp_path / "units.npz")
    kept = units.unit_ids[:2] + units.unit_ids[3:]
    assert list(result.discharge_times_s) == kept
    assert crico.Decoder(tmp_path / "units.npz", 2048).unit_ids == kept


def test_flags_become_keywords_but_file_names_stay():
    name = "a --rate.csv"
    message = say(
        t"{name}: give {Option.RATE(2048)} or {Option.UNIT('0.5uV')}. Or give {Option.MANIFEST}."
    )
    assert in_keywords(message) == "a --rate.csv: give rate_hz=2048 or unit='0.5uV'."


def test_notices_name_keywords_and_files_keep_the_terminals_words(tmp_path):
    with pytest.warns(crico.Notice) as warned:
        result = crico.process(RELEASED / "recording.npz", progress=False)
    assert result.notices == [str(each.message) for each in warned]
    assert "With no `calibration`" in result.notices[-1]
    result.save(tmp_path / "result.npz")
    assert "With no --calibration" in np.load(tmp_path / "result.npz")["notices"][-1]


def test_a_calibration_is_saved_as_it_was_loaded_with_its_notices_reworded(tmp_path):
    original = crico.load_calibration(RELEASED / "calibration.npz")
    replace(original, notices=(say(t"No grid. Give {Option.GRID}."),)).save(tmp_path / "a.npz")
    loaded = crico.load_calibration(tmp_path / "a.npz")
    assert loaded.notices == ("No grid. Give `grid`.",)
    loaded.save(tmp_path / "b.npz")
    assert np.load(tmp_path / "b.npz")["about"] == np.load(tmp_path / "a.npz")["about"]


def test_the_librarys_classes_copy_nothing():
    recording = open_recording(RELEASED / "recording.npz")
    model = load_model(RELEASED / "model.onnx")
    for kind, real in ((crico.Recording, recording), (crico.Model, model)):
        assert all(each is vars(real)[name] for name, each in vars(kind.of(real)).items())
