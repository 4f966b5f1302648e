"""A recording's frames and its channels' amplitudes, kept so that it opens at once next time."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.recording import Recording, Signal
from realtime_core.arrays import Array, Progress, part_of
from realtime_core.errors import InputError
from realtime_core.frame_table import FrameTable
from realtime_core.frames import FRAME_RATE_HZ
from realtime_core.notices.stored import PARTS_KEY, restore_notices, store_parts
from service import __version__
from service.pipeline import Result
from service.pipeline.setup import SetupHistory
from service.study.edits.journal import file_fingerprint
from service.study.edits.stored import load_stored, save_stored
from service.study.fitted import as_input

_KEPT = 3
"""So many sets of frames stay on the disk, for going back and forth between two states."""


def signals_key(recording: Recording) -> str:
    """Return a digest of the samples as read, which options and paired sound change."""
    digest = hashlib.sha256(f"{__version__} {file_fingerprint(recording.path)}".encode())
    for signal in recording.signals:
        info, middle = signal.info, signal.n_samples // 2
        facts = (info.kind, info.rate_hz, info.labels, info.unit, info.muscles, signal.n_samples)
        digest.update(repr((facts, signal.alignments)).encode())
        digest.update(np.nan_to_num(signal.read(middle, middle + 256)).tobytes())
    return digest.hexdigest()[:16]


def setups_key(timeline: SetupHistory) -> str:
    """Return a digest of all that the pipeline is given besides the samples."""
    parts = []
    for time_s, setup in timeline:
        ids = [as_input(each).id for each in setup.fitted]
        dropped = setup.calibration.unit_dropped.tolist() if setup.calibration else []
        voice = (setup.f0_method, setup.f0_range_hz)
        parts.append((time_s, ids, dropped, setup.excluded, setup.adapt, *voice))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]


@dataclass(frozen=True, eq=False)
class StoredFrames:
    """The part of a ``Result`` that a review shows."""

    table: FrameTable
    notices: list[str]

    @classmethod
    def of(cls, result: Result, recording: Recording) -> StoredFrames:
        """Keep a result's frames, without the notices on the file and on the edits.

        A review gives those afresh.
        """
        known = (*recording.notices, *result.edit_notices)
        return cls(result.frames, [each for each in result.notices if each not in known])

    def save(self, folder: Path, key: str) -> None:
        notices = {
            "notices": json.dumps(self.notices),
            PARTS_KEY: json.dumps(store_parts(self.notices)),
        }
        save_stored(folder, f"frames-{key}", self.table.to_arrays() | notices)
        with suppress(OSError):
            stored = sorted(folder.glob("frames-*"), key=lambda path: path.stat().st_mtime)
            for old in stored[:-_KEPT]:
                old.unlink()

    @classmethod
    def load(cls, folder: Path, key: str) -> StoredFrames | None:
        """Load stored frames; None if they were not kept, are damaged, or lack a column."""
        try:
            arrays = load_stored(folder, f"frames-{key}")
            parts = json.loads(str(arrays.get(PARTS_KEY, "null")))
            notices = restore_notices(json.loads(str(arrays["notices"])), parts)
            return cls(FrameTable.from_names(arrays), notices)
        except InputError, KeyError, ValueError:
            return None


def _amplitudes(signal: Signal, n_hops: int, progress: Progress) -> Array:
    """Return half the range of each hop's samples, (hops, channels); NaN without samples."""
    table = np.full((n_hops, signal.info.n_channels), np.nan, np.float32)
    for first in range(0, n_hops, FRAME_RATE_HZ):
        progress(first / n_hops, "Measuring the channels")
        hops = np.arange(first, min(first + FRAME_RATE_HZ, n_hops) + 1)
        edges = np.array([signal.sample_at(time_s) for time_s in (hops / FRAME_RATE_HZ).tolist()])
        samples = signal.read(edges[0], edges[-1])
        for hop, start, stop in zip(hops, edges - edges[0], edges[1:] - edges[0], strict=False):
            if stop > start:
                table[hop] = np.ptp(samples[start:stop], axis=0) / 2
    return table


def amplitudes_of(recording: Recording, folder: Path, key: str, progress: Progress) -> list[Array]:
    """Return each signal's amplitude by hop, shown in place of its samples in long views."""
    names = [f"signal_{index}" for index in range(len(recording.signals))]
    with suppress(InputError):
        return list(load_stored(folder, f"amplitudes-{key}", names).values())
    n_hops, tables = int(recording.duration_s * FRAME_RATE_HZ) + 1, []
    sizes = np.array([each.n_samples * each.info.n_channels + 1 for each in recording.signals])
    edges = np.r_[0, sizes.cumsum()] / sizes.sum()
    for signal, start, stop in zip(recording.signals, edges, edges[1:], strict=False):
        tables.append(_amplitudes(signal, n_hops, part_of(progress, start, stop)))
    save_stored(folder, f"amplitudes-{key}", dict(zip(names, tables, strict=True)))
    return tables
