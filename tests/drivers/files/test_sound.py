"""Sound files in every coding, with wrong headers, and paired with EMG."""

import io
import struct

import numpy as np
import pytest
import soundfile

import crico as library
from drivers.files import SOUND_SUFFIXES, SUFFIXES, ReadOptions, open_recording
from realtime_core.errors import InputError
from tests.drivers.files.builders import archive, lab_xdf, noise, otb_plus_members

RATE_HZ = 16_000
TONE = 0.3 * np.sin(2 * np.pi * 220 * np.arange(5 * RATE_HZ) / RATE_HZ)
COUNTS = noise(20_001, 1) * np.int16(50)


def encoded(values, kind, subtype=None, *, closed=True, **more):
    """A sound file's bytes; if not ``closed``, as they are while it is still being recorded."""
    held = io.BytesIO()
    with soundfile.SoundFile(held, "w", RATE_HZ, 1, subtype, format=kind, **more) as sound:
        sound.write(values)
        unfinished = held.getvalue()
    return held.getvalue() if closed else unfinished


def opened(path, content, **options):
    path.write_bytes(content)
    recording = open_recording(path, ReadOptions(**options))
    return recording.main("audio"), " ".join(recording.notices)


@pytest.mark.parametrize(
    ("name", "kind", "subtype", "lossy"),
    [
        *((f"a.{kind}", kind, None, False) for kind in ("AIFF", "AU", "CAF", "W64", "RF64", "PAF")),
        ("a.caf", "CAF", "ALAC_16", False),
        ("a.mp3", "MP3", None, True),
        ("a.ogg", "OGG", "VORBIS", True),
        ("a.opus", "OGG", "OPUS", True),
        ("a.wav", "WAV", "ULAW", True),
        ("a.wav", "WAV", "GSM610", True),
        ("misnamed.wav", "MP3", None, True),
    ],
)
def test_every_coding_gives_the_tone(tmp_path, name, kind, subtype, lossy):
    audio, said = opened(tmp_path / name, encoded(TONE, kind, subtype))
    assert (audio.n_samples, audio.info.rate_hz) == (len(TONE), RATE_HZ)
    error = audio.read(30_000, 70_000)[:, 0] - TONE[30_000:70_000]
    assert error.std() < (0.03 if lossy else 1e-4)
    assert "lossy coding" in said if lossy else not said


def test_an_mp3_that_states_no_length_is_read_to_its_end(tmp_path):
    # The noise raises the first frames' bit rate, from which libsndfile guesses the length.
    values = np.r_[np.random.default_rng(0).normal(0, 0.2, 8000), TONE]
    content = encoded(values, "MP3")
    content = content[content.index(content[:2], content.index(b"LAME")) :]
    assert soundfile.info(io.BytesIO(content)).frames < 0.9 * len(values)
    audio, said = opened(tmp_path / "a.mp3", content)
    assert 0 <= audio.n_samples - len(values) < 2500 and "cut off" not in said


@pytest.mark.parametrize("kind", ["WAV", "RF64", "W64", "AIFF", "CAF", "AU", "MP3", "OGG"])
def test_a_cut_off_file_gives_its_start(tmp_path, kind):
    content = encoded(np.resize(COUNTS, 200_000), kind)
    audio, said = opened(tmp_path / f"a.{kind}", content[: len(content) // 2])
    assert 70_000 < audio.n_samples < 101_000 and "cut off" in said


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64", "W64", "AIFF", "CAF", "AU"])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
def test_a_file_that_was_never_closed_is_read_whole(tmp_path, kind, subtype):
    audio, said = opened(tmp_path / "a.wav", encoded(COUNTS, kind, subtype, closed=False))
    np.testing.assert_array_equal(audio.read(), COUNTS / 32768)
    assert "never finished" in said
    assert not opened(tmp_path / "a.wav", encoded(COUNTS, kind, subtype))[1]


@pytest.mark.parametrize("size", [0, 2, 8000, 2**31 - 1, 2**32 - 1])
@pytest.mark.parametrize("begins_silent", [False, True])
def test_any_unfinished_wav_size(tmp_path, size, begins_silent):
    counts = np.r_[np.zeros((40_000 * begins_silent, 1), "i2"), COUNTS]
    content = bytearray(encoded(counts, "WAV"))
    content[4:8], content[40:44] = (struct.pack("<I", min(n, 2**32 - 1)) for n in (size + 36, size))
    audio, said = opened(path := tmp_path / "a.wav", content)
    np.testing.assert_array_equal(audio.read(), counts / 32768)
    assert "never finished" in said and path.read_bytes() == content


@pytest.mark.parametrize(
    "tail", [b"LIST\x04\0\0\0INFO", b"abcd\x03\0\0\0xyz\0", b"TAGa title".ljust(128), bytes(500)]
)
def test_what_follows_the_samples_is_no_sound(tmp_path, tail):
    audio, said = opened(tmp_path / "a.wav", encoded(COUNTS, "WAV", "PCM_24") + tail)
    assert (audio.n_samples, said) == (len(COUNTS), "")


@pytest.mark.parametrize("name", ["a.m4a", "a.WMA", "a.mp4", "a.wav", "a.mp3", "a.unknown"])
def test_sound_that_is_not_decoded_says_how_to_convert_it(tmp_path, name):
    with pytest.raises(InputError, match=f"{name} holds sound or video.*Convert its sound to WAV"):
        opened(tmp_path / name, b"\0\0\0\x1cftypM4A \0\0\0\0M4A mp42isom" + bytes(4000))


def test_batch_knows_the_suffixes():
    assert {".mp3", ".aiff", ".ogg", ".opus", ".w64"} <= set(SOUND_SUFFIXES) <= set(SUFFIXES)


@pytest.fixture
def emg(tmp_path):
    np.savez(tmp_path / "emg.npz", emg=noise(4096, 8), fs=2048)
    return tmp_path / "emg.npz"


@pytest.fixture
def stereo(tmp_path):
    """Hiss on input 1, and the voice on input 2."""
    hiss = np.random.default_rng(0).normal(0, 1e-4, len(TONE))
    soundfile.write(tmp_path / "voice.wav", np.c_[hiss, TONE], RATE_HZ)
    return tmp_path / "voice.wav"


@pytest.mark.parametrize("scale_pa", [None, 20])
@pytest.mark.parametrize(("mic", "taken"), [(None, 2), ("2", 2), ("1", 1), ("audio 1", 1)])
def test_a_paired_files_channel_is_chosen_as_a_lone_ones(emg, stereo, scale_pa, mic, taken):
    given = {"mic": mic, "audio_scale_pa": scale_pa}
    paired = open_recording(emg, ReadOptions(audio=stereo, audio_offset_s=0, **given))
    expected = soundfile.read(stereo)[0][:, [taken - 1]] * (scale_pa or 1)
    for recording in (paired, open_recording(stereo, ReadOptions(**given))):
        np.testing.assert_allclose(recording.main("audio").read(), expected, rtol=1e-6)
        assert recording.main("audio").info.full_scale == (scale_pa or 1)
    assert paired.main("emg").info.n_channels == 8
    assert f"is 'audio {taken}' of voice.wav" in paired.notices[-1]
    assert f"Not taken from that file: 'audio {3 - taken}'" in paired.notices[-1]


def test_mic_from_python_and_one_that_the_file_lacks(emg, stereo):
    with pytest.warns(library.Notice, match="'audio 1' of voice.wav"):
        assert (
            library.read(emg, audio=stereo, audio_offset_s=0, mic=1).main("audio").read().std()
            < 1e-3
        )
    with pytest.raises(InputError, match=r"voice\.wav has channels 1 to 2"):
        open_recording(emg, ReadOptions(audio=stereo, audio_offset_s=0, mic="3"))


def test_sound_that_a_file_replaces_is_kept(tmp_path, stereo):
    np.savez(path := tmp_path / "a.npz", emg=noise(4096, 8), audio=TONE[:4096], fs=2048)
    recording = open_recording(path, ReadOptions(audio=stereo, audio_offset_s=0))
    assert [each.info.kind for each in recording.signals] == ["emg", "other", "audio"]
    assert "kept but not analysed" in recording.notices[-1]


def test_a_phones_recording_beside_the_emg_is_mentioned(emg):
    emg.with_suffix(".m4a").write_bytes(b"\0\0\0\x1cftypM4A " + bytes(99))
    assert "Convert its sound to WAV" in open_recording(emg).notices[-1]


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT", "ULAW", "ALAW"])
def test_clipped_sound_reaches_its_full_scale(tmp_path, subtype):
    content = encoded(np.clip(5 * TONE, -1, 1), "WAV", subtype)
    audio, _ = opened(tmp_path / "a.wav", content, audio_scale_pa=7)
    assert audio.info.full_scale == pytest.approx(abs(audio.read()).max(), rel=1e-4)


def test_floats_that_pass_one_have_no_limit(tmp_path):
    assert opened(tmp_path / "a.wav", encoded(5 * TONE, "WAV", "FLOAT"))[0].info.full_scale is None


def test_the_full_scale_of_a_microphone_in_other_files(tmp_path, emg):
    counts = noise(400, 67)
    counts[7, 65] = -32768
    otb = archive(tmp_path / "a.otb+", otb_plus_members(counts))
    stream = ("Mic", "Audio", 8000, np.arange(400) / 8000, counts[:, 65:66], "")
    np.savez(tmp_path / "a.npz", audio=counts[:, 65], audio_fs=8000)
    for path, given in (
        (otb, {"mic": "66"}),
        (emg, {"audio": otb, "audio_offset_s": 0, "mic": "66"}),
        (lab_xdf(tmp_path / "a.xdf", [stream]), {}),
        (tmp_path / "a.npz", {}),
    ):
        audio = open_recording(path, ReadOptions(audio_scale_pa=3, **given)).main("audio")
        assert audio.info.full_scale == pytest.approx(-audio.read().min())
