import errno
import json
import logging

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from drivers.files import open_recording, read_notes
from drivers.recorder import XdfWriter
from drivers.streams import Alignment, Marker, StreamInfo
from realtime_core.errors import InputError

GRID = StreamInfo(
    "grid",
    "emg",
    2048.0,
    ("a", "<b> & é", "c"),
    "uV",
    scale=0.1 + 0.2,
    dtype="int16",
    positions_mm=np.array([[0, 0], [4, 0], [1 / 3, 8]]),
    full_scale=9830.1,
    meta={"model": "GR04MM1305"},
)
WIRE = StreamInfo("wire", "iemg", 2048.0, ("w1", "w2"), "uV", dtype="int32", muscles=("CT", ""))
AUDIO = StreamInfo("audio", "audio", 8000.0, ("mic",), "Pa")


def ramp(info, start, stop):
    """Samples whose values tell their index and channel."""
    return (np.arange(start, stop)[:, None] % 9000 * 3 + np.arange(info.n_channels)).astype(
        info.dtype
    )


def record(path, *, start_s=0, seconds=2):
    writer = XdfWriter(path, simulated=True)
    writer.note("setup", start_s, "the rig")
    writer.note("meta", start_s, json.dumps({"subject": "Zoë"}))
    for info in (GRID, WIRE, AUDIO):
        writer.add_stream(info)
    writer.align("audio", Alignment(0.0, 0.0123, 8000.8))
    for half in range(2 * start_s, 2 * (start_s + seconds)):
        for info in (GRID, WIRE, AUDIO):
            size = int(info.rate_hz) // 2
            writer.write(info.name, half * size, ramp(info, half * size, (half + 1) * size))
        writer.note("markers", half / 2 + 0.1, f"mark {half}")
        spikes = [{"unit": 7, "time_s": half / 2 + 0.01}]
        writer.frame({"time_s": half / 2 + 0.025, "ct": 0.5, "f0_hz": None, "spikes": spikes})
        writer.flush()
    return writer


def test_streams_come_back_exactly(tmp_path):
    record(tmp_path / "a.xdf").close()
    recording = open_recording(tmp_path / "a.xdf")
    assert recording.simulated and not recording.notices
    assert recording.meta["subject"] == "Zoë"
    for signal, info in zip(recording.signals, (GRID, WIRE, AUDIO), strict=True):
        np.testing.assert_equal(vars(signal.info), vars(info))
        counts = signal.counts(0, signal.n_samples)
        np.testing.assert_array_equal(counts, ramp(info, 0, 2 * int(info.rate_hz)), strict=True)
    assert recording.signals[2].alignments == (Alignment(0.0, 0.0123, 8000.8),)
    assert recording.markers[1] == Marker(0.6, "mark 1")
    assert list(read_notes(recording, "setup")) == [Marker(0, "the rig")]
    assert json.loads(next(read_notes(recording, "frames_json")).text)["ct"] == 0.5


def test_a_file_begun_mid_run_starts_at_zero(tmp_path):
    record(tmp_path / "a.xdf", start_s=46_000).close()
    recording = open_recording(tmp_path / "a.xdf")
    grid, _, audio = recording.signals
    assert (grid.n_samples, grid.gaps, grid.alignments) == (4096, (), ())
    np.testing.assert_array_equal(grid.counts(0, 2), ramp(GRID, 46_000 * 2048, 46_000 * 2048 + 2))
    origin_s = 0.0123 + 46_000 * 8000 / 8000.8 - 46_000
    assert audio.alignment_at(0).origin_s == pytest.approx(origin_s, abs=1e-9)
    assert recording.markers[0].time_s == pytest.approx(0.1)
    assert next(read_notes(recording, "setup")).time_s == 0
    assert recording.meta["run_start_s"] == 46_000


def test_pyxdf_shows_aligned_streams_without_warnings(tmp_path, caplog):
    writer = record(tmp_path / "a.xdf", start_s=10)
    writer.write("grid", 12 * 2048 + 100, ramp(GRID, 0, 5))
    writer.close()
    with caplog.at_level(logging.WARNING):
        streams = {each["info"]["name"][0]: each for each in pyxdf.load_xdf(writer.path)[0]}
    assert not caplog.records
    grid = streams["grid"]
    np.testing.assert_array_equal(grid["time_series"][:4096], ramp(GRID, 20480, 24576))
    np.testing.assert_allclose(grid["time_stamps"], np.r_[0:4096, 4196:4201] / 2048, atol=1e-9)
    channel = grid["info"]["desc"][0]["channels"][0]["channel"][1]
    assert (channel["label"], float(channel["scaling_factor"][0])) == (["<b> & é"], GRID.scale)
    assert streams["audio"]["time_stamps"][0] == pytest.approx(0.0123 + 80_000 / 8000.8 - 10)
    assert streams["markers"]["time_series"][0] == ["mark 20"]
    np.testing.assert_equal(streams["frames"]["time_series"][0, [0, 3]], [0.5, np.nan])
    assert streams["discharges"]["time_series"][:, 0].tolist() == [7] * 4
    assert streams["discharges"]["time_stamps"][1] == pytest.approx(0.51)
    assert grid["footer"]["info"]["sample_count"] == ["4101"]


STEPS = st.lists(
    st.tuples(st.sampled_from([0, 0, 1, 700]), st.integers(0, 300), st.booleans(), st.booleans()),
    min_size=1,
    max_size=12,
)


@given(STEPS)
def test_any_writes_gaps_and_alignments_come_back(tmp_path_factory, steps):
    writer = XdfWriter(tmp_path_factory.mktemp("xdf") / "a.xdf")
    writer.add_stream(GRID)
    writer.write("grid", 0, ramp(GRID, 0, 10))
    writer.flush()
    writer.add_stream(AUDIO)
    expected, alignments = [], []
    for lost, count, realign, flush in steps:
        if realign:
            alignments.append(Alignment(len(expected) / 7, len(expected) / 13, 8000 + count / 3))
            writer.align("audio", alignments[-1])
        index = len(expected) + lost
        writer.write("audio", index, ramp(AUDIO, index, index + count))
        expected += [np.nan] * lost + ramp(AUDIO, index, index + count)[:, 0].tolist()
        if flush:
            writer.flush()
    writer.close()
    audio = open_recording(writer.path).main("audio")
    np.testing.assert_array_equal(audio.read()[:, 0], expected)
    np.testing.assert_array_equal(audio.read(150, 420)[:, 0], expected[150:420])
    assert audio.alignments == tuple(alignments)


def test_a_copy_cut_anywhere_gives_its_whole_samples(tmp_path):
    record(tmp_path / "a.xdf", seconds=1).close()
    content, lengths = (tmp_path / "a.xdf").read_bytes(), [0]
    for size in range(200, len(content), 397):
        (tmp_path / "cut.xdf").write_bytes(content[:size])
        recording = open_recording(tmp_path / "cut.xdf", listing=True)
        assert recording.notices or size > len(content) - 2000
        if grid := recording.main("emg"):
            np.testing.assert_array_equal(
                grid.counts(0, grid.n_samples), ramp(GRID, 0, grid.n_samples)
            )
            lengths.append(grid.n_samples)
    assert lengths == sorted(lengths) and lengths[-1] == 2048 and len(set(lengths)) > 20


class Dying:
    """A file that takes only so many more bytes, and then fails with ``error``."""

    def __init__(self, file, room, error):
        self.file, self.room, self.error = file, room, error

    def write(self, content):
        if not self.room:
            raise self.error
        written = self.file.write(content[: self.room])
        self.room -= written
        return written

    def __getattr__(self, name):
        return getattr(self.file, name)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.file.close()


@pytest.mark.parametrize("error", [SystemExit("killed"), OSError(errno.ENOSPC, "disk full")])
def test_a_write_that_ends_at_any_byte_leaves_a_file_that_opens(tmp_path, error):
    for room in [*range(12), *range(12, 1100, 37)]:
        writer = XdfWriter(tmp_path / f"{room}.xdf")
        writer.add_stream(GRID)
        writer.write("grid", 0, ramp(GRID, 0, 20))
        writer.flush()
        writer._file = Dying(writer._file, room, error)
        writer.add_stream(AUDIO)
        writer.write("grid", 20, ramp(GRID, 20, 120))
        with pytest.raises(type(error)):
            writer.flush()
        if isinstance(error, OSError):
            writer.close()
            assert writer.path.stat().st_size == writer.size_bytes
        writer._file.close()
        np.testing.assert_array_equal(
            pyxdf.load_xdf(writer.path)[0][0]["time_series"], ramp(GRID, 0, 20)
        )
        recording = open_recording(writer.path)
        assert recording.main("emg").n_samples == 20
        assert len(recording.notices) == 1 and "cut off" in recording.notices[0]


def test_damage_in_the_middle_becomes_a_gap(tmp_path):
    record(tmp_path / "a.xdf").close()
    content = bytearray((tmp_path / "a.xdf").read_bytes())
    content[len(content) // 2 - 9000 : len(content) // 2 + 9000] = bytes(18_000)
    (tmp_path / "a.xdf").write_bytes(content)
    recording = open_recording(tmp_path / "a.xdf")
    grid = recording.main("emg")
    assert "damaged" in recording.notices[0] and grid.gaps == ((2048, 3072),)
    np.testing.assert_array_equal(grid.counts(3072, 4096), ramp(GRID, 3072, 4096))


def test_it_never_overwrites_and_never_goes_back(tmp_path):
    writer = record(tmp_path / "a.xdf")
    with pytest.raises(FileExistsError):
        XdfWriter(tmp_path / "a.xdf")
    with pytest.raises(ValueError, match="already written"):
        writer.write("grid", 5, ramp(GRID, 5, 6))
    writer.close()
    writer.close()


def test_a_newer_format_is_refused(tmp_path):
    record(path := tmp_path / "a.xdf").close()
    path.write_bytes(path.read_bytes().replace(b"format_version>1", b"format_version>2"))
    with pytest.raises(InputError, match="newer crico"):
        open_recording(path)
