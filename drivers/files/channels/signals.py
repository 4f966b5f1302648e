"""From channels with roles to the signals of a recording."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.files.channels.labels import muscle_of
from drivers.files.channels.roles import Channel
from drivers.files.options import ReadOptions
from drivers.grids import grid_positions, orient
from drivers.recording import Signal
from drivers.streams import GRID, StreamInfo
from drivers.text import read_table
from realtime_core.arrays import Array, Floats
from realtime_core.errors import InputError


def make_signals(path: Path, channels: list[Channel], options: ReadOptions) -> list[Signal]:
    """One signal a stream, the grid first and the others in the file's order."""
    streams: dict[str, list[Channel]] = {}
    for channel in channels:
        streams.setdefault(channel.stream, []).append(channel)
    signals = {name: _signal(members) for name, members in streams.items()}
    if GRID not in signals:
        return list(signals.values())
    grid = signals.pop(GRID)
    info = replace(grid.info, positions_mm=_positions(path, grid.info, options))
    return [replace(grid, info=info), *signals.values()]


def _signal(members: list[Channel]) -> Signal:
    """Raw counts stay raw if one scale fits them all; otherwise they become float32 in the unit."""
    track, columns = members[0].track, [member.column for member in members]
    first, last = members[0].index, members[-1].index
    adjacent = last - first + 1 == len(members)
    chosen = slice(first, last + 1) if adjacent else [member.index for member in members]
    scales = np.array([column.scale for column in columns])
    offsets = np.array([column.offset for column in columns])
    stored = track.counts(0, 0).dtype.name
    raw = not offsets.any() and (scales == scales[0]).all()
    dtype = stored if raw and stored in ("int16", "int32", "float64") else "float32"

    def counts(start: int, stop: int) -> Array:
        values = track.counts(start, stop)[:, chosen]
        return np.ascontiguousarray(values if raw else values * scales + offsets, dtype)

    kind = columns[0].kind or "other"
    places = [column.position_mm for column in columns]
    limits = {column.full_scale for column in columns}
    muscles = [
        muscle_of(column.label) if column.muscle is None else column.muscle for column in columns
    ]
    known = kind == "iemg" and any(muscle is not None for muscle in muscles)
    placed = kind == "emg" and None not in places and (len(places) == 1 or len(set(places)) > 1)
    info = StreamInfo(
        name=members[0].stream,
        kind=kind,
        rate_hz=float(track.rate_hz),
        labels=tuple(column.label for column in columns),
        unit=columns[0].unit,
        scale=float(scales[0]) if raw else 1.0,
        dtype=dtype,
        positions_mm=np.array(places, float) if placed else None,
        muscles=tuple(muscle or "" for muscle in muscles) if known else (),
        full_scale=limits.pop() if len(limits) == 1 else None,
        meta=track.meta,
    )
    return Signal(info, track.n_samples, counts, track.gaps, track.alignments)


def _positions(path: Path, info: StreamInfo, options: ReadOptions) -> Floats | None:
    positions_mm = info.positions_mm
    if options.grid and Path(options.grid).suffix.lower() in (".csv", ".tsv", ".txt"):
        rows = read_table(Path(options.grid), ("x_mm", "y_mm"))
        positions_mm = np.array([[row.number("x_mm"), row.number("y_mm")] for row in rows], float)
        if np.isnan(positions_mm).any():
            raise InputError(
                f"{options.grid}: a position is empty. Give x_mm and y_mm in each row."
            )
    elif options.grid:
        positions_mm = grid_positions(options.grid)
    if positions_mm is not None and len(positions_mm) != info.n_channels:
        raise InputError(
            f"{path} has {info.n_channels} surface channels, but the grid {options.grid} has "
            f"{len(positions_mm)}. Name another --grid, or choose its channels with --emg."
        )
    if not (options.rotate or options.mirror):
        return positions_mm
    if positions_mm is None:
        raise InputError(
            f"{path} does not say where its electrodes lie, so they cannot be turned or mirrored. "
            "Name the grid with --grid."
        )
    return orient(positions_mm, rotate=options.rotate, mirror=options.mirror)
