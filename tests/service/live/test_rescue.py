"""A data folder that fails during a recording."""

import errno
import shutil
import sys
import threading

import numpy as np
import pytest

from drivers.files import open_recording
from drivers.recorder import XdfWriter
from drivers.source import Block
from drivers.streams import StreamInfo
from service.live.recording import rescue
from tests.service.live.test_losses import Sender
from tests.service.live.test_recording import COUNTS, RATE_HZ, replay
from tests.service.running import running, wait_for


def record_through(fault, folder, fallback):
    """The files of a recording that a fault struck, which must hold every sample and marker."""
    with running(replay(speed=2), folder, record=True) as engine:
        engine.heard.next_frame()
        engine.mark("before")
        wait_for(lambda: engine.recording_status()["seconds"] > 1)
        fault(engine)
        engine.mark("during")
        wait_for(lambda: str(fallback) in (engine.recording_status()["error"] or ""))
        assert engine.recording_status()["active"] and engine.failures() == ["recording"]
        end_s = engine.mark("after").time_s
        parts = [open_recording(folder / name) for name in engine.stop_recording()["files"]]
    reached = 0
    for part in parts:
        first, signal = round(part.meta["run_start_s"] * RATE_HZ), part.main("emg")
        assert first <= reached and not signal.gaps
        reached = first + signal.n_samples
        assert np.array_equal(signal.counts(0, signal.n_samples), COUNTS[first:reached])
    assert reached >= round(end_s * RATE_HZ)
    assert {each.text for part in parts for each in part.markers} == {"before", "during", "after"}
    return [part.path.parent for part in parts]


def failing_in(folder, monkeypatch, fail):
    put = XdfWriter._put
    monkeypatch.setattr(
        XdfWriter,
        "_put",
        lambda self, data: (fail if self.path.parent == folder else put)(self, data),
    )


@pytest.mark.skipif(sys.platform == "win32", reason="Windows removes no file that is open")
def test_a_removed_folder_loses_nothing(tmp_path, fallback):
    folders = record_through(
        lambda _: shutil.rmtree(tmp_path / "data"), tmp_path / "data", fallback
    )
    assert folders == [fallback, fallback]


def test_a_full_disk_is_left_for_the_fallback(tmp_path, fallback, monkeypatch):
    def full(writer, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    folders = record_through(lambda _: failing_in(tmp_path, monkeypatch, full), tmp_path, fallback)
    assert folders == [tmp_path, fallback]


def test_a_disk_that_has_gone_is_made_up_for_from_memory(tmp_path, fallback, monkeypatch):
    def gone(writer, data):
        writer._file.close()
        writer.path.unlink()
        raise OSError(errno.EIO, "Input/output error")

    folders = record_through(lambda _: failing_in(tmp_path, monkeypatch, gone), tmp_path, fallback)
    assert folders == [fallback]


@pytest.mark.slow
def test_a_share_that_hangs_raises_the_alarm_and_is_given_up(tmp_path, fallback, monkeypatch):
    over = threading.Event()

    def hang(engine):
        monkeypatch.setattr(rescue, "HUNG_S", 2.5)
        failing_in(tmp_path, monkeypatch, lambda *_: over.wait())
        wait_for(lambda: "does not answer" in (engine.recording_status()["error"] or ""))

    try:
        assert record_through(hang, tmp_path, fallback) == [tmp_path, fallback]
    finally:
        over.set()


class WithLateStream(Sender):
    """Its second stream arrives a second after its first."""

    def open(self):
        self.late = 0
        return (*super().open(), StreamInfo("late", "other", 1000, ("1",), "V"))

    def read(self, timeout_s):
        events, first = super().read(timeout_s), self.late
        self.late = max(0, self.sent - 1000)
        return [*events, Block("late", np.arange(first, self.late, dtype=np.float32)[:, None], 0)]


@pytest.mark.slow
def test_a_stream_that_lags_loses_nothing_between_the_two_files(tmp_path, monkeypatch):
    def full(writer, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    with running([WithLateStream()], tmp_path, record=True) as engine:
        wait_for(lambda: engine.recording_status()["seconds"] > 1.5)
        failing_in(tmp_path, monkeypatch, full)
        wait_for(lambda: engine.recording_status()["error"])
        parts = [open_recording(tmp_path / name) for name in engine.stop_recording()["files"]]
    late = [each.read()[:, 0] for part in parts for each in part.signals[1:]]
    numbers = np.unique(np.concatenate(late))
    assert len(parts) == 2 and len(numbers) > 1500 and np.nanmax(np.diff(numbers)) == 1
