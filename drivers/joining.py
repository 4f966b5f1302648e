"""Several grids of one rig or file, joined into one surface stream for analysis."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from drivers.recording import Recording, Signal
from drivers.streams import GRID, StreamInfo, main_stream
from realtime_core.arrays import Floats
from realtime_core.electrodes import electrode_pitch_mm

MIN_GRID_CHANNELS = 8
MAX_GRID_CHANNELS = 384
_GAP_MM, _GAP_PITCHES = 50.0, 4
"""Left between grids whose places on the skin are not known, so that they are told apart."""


def overlap(grids_mm: Sequence[Floats]) -> bool:
    """Return whether any two grids' coordinates overlap, as when each has its own origin."""
    boxes = [(each.min(axis=0), each.max(axis=0)) for each in grids_mm]
    return any((a[0] <= b[1]).all() and (b[0] <= a[1]).all() for a, b in combinations(boxes, 2))


def side_by_side(grids_mm: Sequence[Floats]) -> tuple[list[Floats], float]:
    """Move each grid to the right of the one before; return the positions and the gap in mm."""
    gap_mm = max(_GAP_MM, _GAP_PITCHES * max(map(electrode_pitch_mm, grids_mm)))
    moved = [grids_mm[0]]
    for each in grids_mm[1:]:
        shift_mm = moved[-1][:, 0].max() + gap_mm - each[:, 0].min()
        moved.append(each + np.array([shift_mm, 0.0]))
    return moved, gap_mm


def grids_to_join(streams: Iterable[StreamInfo], n_channels: int | None = None) -> list[StreamInfo]:
    """Return the main surface stream, then the grids ``grid2``, ``grid3``... that can join it.

    ``n_channels`` is a calibration's. If the main stream has as many, it is analysed alone.
    """
    streams = list(streams)
    first = main_stream(streams, "emg")
    if first is None:
        return []
    grids = [first]
    if first.n_channels < MIN_GRID_CHANNELS or first.n_channels == n_channels:
        return grids
    for info in streams:
        room = MAX_GRID_CHANNELS - sum(each.n_channels for each in grids)
        if (
            info is not first
            and re.fullmatch(rf"{GRID}\d+", info.name)
            and (info.kind, info.rate_hz, info.unit) == ("emg", first.rate_hz, first.unit)
            and MIN_GRID_CHANNELS <= info.n_channels <= room
            and (first.positions_mm is None or info.positions_mm is not None)
        ):
            grids.append(info)
    return grids


def joined_info(grids: Sequence[StreamInfo]) -> StreamInfo:
    """Describe one stream with the grids' channels in turn, in microvolts."""
    if len(grids) == 1:
        return grids[0]
    placed = [info.positions_mm for info in grids if info.positions_mm is not None]
    positions_mm = None
    if len(placed) == len(grids):
        positions_mm = np.concatenate(side_by_side(placed)[0] if overlap(placed) else placed)
    limits = {info.full_scale for info in grids}
    return replace(
        grids[0],
        labels=tuple(f"{info.name} {label}" for info in grids for label in info.labels),
        scale=1.0,
        dtype="float32",
        positions_mm=positions_mm,
        full_scale=limits.pop() if len(limits) == 1 else None,
        meta={},
    )


def grid_signals(recording: Recording, n_channels: int | None = None) -> list[Signal]:
    """Return a recording's ``grids_to_join`` that share one clock.

    If the user chose the channels, only those are returned.
    """
    first = recording.main("emg")
    if first is None or recording.surface_is_chosen:
        return [first] if first else []
    signals = {each.info: each for each in recording.signals if each.alignments == first.alignments}
    return [signals[info] for info in grids_to_join(signals, n_channels)]


def joined_grids(recording: Recording, n_channels: int | None = None) -> Signal | None:
    """Return a recording's ``grid_signals`` as one signal; None if it has no surface EMG."""
    signals = grid_signals(recording, n_channels)
    if len(signals) < 2:
        return signals[0] if signals else None
    return Signal(
        joined_info([each.info for each in signals]),
        min(each.n_samples for each in signals),
        lambda start, stop: np.hstack([each.read(start, stop) for each in signals]),
        signals[0].gaps,
        signals[0].alignments,
        signals[0].file_unit_uv,
    )
