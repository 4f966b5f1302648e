"""Saying what a file does not, and pairing it with sound that was saved apart."""

import numpy as np
import pytest
import soundfile

from drivers.files import ReadOptions, open_recording
from drivers.grids import grid_positions
from realtime_core.errors import InputError
from tests.drivers.files.builders import archive, noise, otb_plus_members

VALUES = noise(50, 35)


@pytest.fixture
def bare(tmp_path):
    np.savetxt(tmp_path / "bare.csv", VALUES, "%d", ",")
    return tmp_path / "bare.csv"


def test_each_missing_fact_names_its_option(bare):
    with pytest.raises(InputError, match="--rate"):
        open_recording(bare)
    with pytest.raises(InputError, match="--unit"):
        open_recording(bare, ReadOptions(rate_hz=2048))
    with pytest.raises(InputError, match="--emg, --wire or --mic"):
        open_recording(bare, ReadOptions(rate_hz=250))
    recording = open_recording(bare, ReadOptions(rate_hz=250, unit="mV"))
    np.testing.assert_array_equal(recording.main("emg").read(), VALUES * 1000.0)
    assert "--emg chooses others" in recording.notices[0]


def test_options_give_channels_their_roles(bare):
    options = ReadOptions(
        rate_hz=2048,
        unit="uV",
        grid="gr10mm0804",
        rotate=90,
        emg="1-16, 19-34",
        wires=("17=ct",),
        mic="Channel 18",
        sync="*35",
    )
    grid, wire, audio, sync = open_recording(bare, options).signals
    np.testing.assert_array_equal(grid.read(), VALUES[:, np.r_[:16, 18:34]])
    np.testing.assert_array_equal(grid.info.positions_mm, grid_positions("GR10MM0804", rotate=90))
    for signal, kind, column in ((wire, "iemg", 16), (audio, "audio", 17), (sync, "sync", 34)):
        assert signal.info.kind == kind
        np.testing.assert_array_equal(signal.read()[:, 0], VALUES[:, column])
    assert wire.info.muscles == ("CT",)


def test_positions_from_a_table(bare, tmp_path):
    (tmp_path / "map.csv").write_text("X_mm;Y_mm\n0;0\n2,5;4\n")
    options = ReadOptions(rate_hz=2048, unit="uV", emg="1-2", grid=str(tmp_path / "map.csv"))
    assert open_recording(bare, options).main("emg").info.positions_mm.tolist() == [
        [0, 0],
        [2.5, 4],
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"emg": "30-40"}, "channels 1 to 35"),
        ({"mic": "chanel 35"}, "Did you mean 'channel 35'"),
        ({"wires": ("1=biceps",)}, "CT, TA or LCA"),
        ({"unit": "kg"}, "not a voltage"),
        ({"grid": "GR04MM1305"}, "35 surface channels"),
        ({"mirror": True}, "--grid"),
        ({"rate_hz": float("nan")}, "above zero"),
    ],
)
def test_an_option_that_does_not_fit(bare, options, words):
    with pytest.raises(InputError, match=words):
        open_recording(bare, ReadOptions(**{"rate_hz": 2048, "unit": "uV"} | options))


def ttl(times_s, pulses_s):
    return sum((times_s >= at) & (times_s < at + 0.1) for at in pulses_s)


@pytest.fixture
def rig(tmp_path):
    """EMG, and sound begun 1.25 s later on a clock 200 ppm fast, which misses the first pulse."""
    pulses_s = [0.5, 3, 7.5, 14, 19]
    counts = noise(20 * 2048, 67)
    counts[:, 65] += (ttl(np.arange(len(counts)) / 2048, pulses_s) * 30_000).astype("i2")
    times_s = 1.25 + np.arange(19 * 8000) / 8001.6
    voice = 0.3 * np.sign(np.sin(2 * np.pi * 120 * times_s)) * ((times_s > 10) & (times_s < 12))
    sound = np.column_stack([0.8 * ttl(times_s, pulses_s), voice])
    soundfile.write(tmp_path / "trial.wav", sound, 8000)
    return archive(tmp_path / "trial.otb+", otb_plus_members(counts))


def test_sound_of_the_same_name_is_aligned_by_the_pulse(rig):
    recording = open_recording(rig, ReadOptions(sync="*AUX 1*", audio_scale_pa=2))
    audio = recording.main("audio")
    voiced = np.flatnonzero(audio.read()[:, 0])
    assert abs(voiced[0] - audio.sample_at(10)) <= 4 and abs(voiced[-1] - audio.sample_at(12)) <= 4
    assert audio.alignment_at(0).rate_hz == pytest.approx(8001.6, abs=0.3)
    assert (audio.info.unit, audio.read().max()) == ("Pa", pytest.approx(0.6, abs=1e-3))
    assert "by 4 sync pulses" in recording.notices[-1]


def test_sound_that_cannot_be_aligned_is_never_guessed(rig):
    recording = open_recording(rig)
    assert recording.main("audio") is None and "--sync names one" in recording.notices[-1]
    sound = rig.with_suffix(".wav").rename(rig.with_name("other.wav"))
    with pytest.raises(InputError, match="--audio-offset"):
        open_recording(rig, ReadOptions(audio=sound))
    audio = open_recording(rig, ReadOptions(audio=sound, audio_offset_s=-0.5)).main("audio")
    assert (audio.sample_at(0), audio.info.labels) == (4000, ("audio 2",))
