"""From channels with roles to the signals of a recording."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.files.channels.labels import muscle_of
from drivers.files.channels.roles import Channel
from drivers.files.options import ReadOptions
from drivers.grids import grid_positions, known_grid, orient
from drivers.joining import overlap, side_by_side
from drivers.recording import Signal
from drivers.streams import GRID, StreamInfo
from drivers.text import read_table
from realtime_core.arrays import Array, Floats
from realtime_core.errors import InputError
from realtime_core.notices import Option, Phrase, say

_SMALLEST_GRID = 4


def make_signals(
    path: Path, channels: list[Channel], options: ReadOptions, notices: list[str]
) -> list[Signal]:
    """Build one signal for each stream, the grid first and the others in the file's order."""
    streams: dict[str, list[Channel]] = {}
    for channel in channels:
        streams.setdefault(channel.stream, []).append(channel)
    signals = {name: signal_of(members) for name, members in streams.items()}
    if GRID not in signals:
        return list(signals.values())
    grid = signals.pop(GRID)
    positions_mm = _positions(path, grid.info, options)
    stored = (each.track.columns[each.index] for each in streams[GRID])
    groups = ["" if options.grid else f"{each.group} {each.part}" for each in stored]
    parts = _overlapping_grids(positions_mm, groups)
    if positions_mm is not None and parts:
        moved, gap_mm = side_by_side([positions_mm[part] for part in parts])
        positions_mm[np.concatenate(parts)] = np.concatenate(moved)
        notices.append(
            say(
                t"{path}: the places of its {len(parts)} grids relative to each other are not "
                t"known, so they are laid side by side, {gap_mm:g} mm apart. Only positions "
                t"within a grid are true. {Option.GRID} takes a table of the true ones."
            )
        )
    info = replace(grid.info, positions_mm=positions_mm)
    if model := known_grid(options.grid or ""):
        info = replace(info, meta={**info.meta, "model": model})
    return [replace(grid, info=info), *signals.values()]


def _overlapping_grids(positions_mm: Floats | None, groups: list[str]) -> list[list[int]]:
    """Return each grid's channels if several grids' coordinates overlap; otherwise nothing.

    A further grid begins with another group, or where a position comes again.
    """
    if positions_mm is None:
        return []
    grids: dict[str, list[dict[tuple[float, ...], int]]] = {}
    for at, (group, place) in enumerate(zip(groups, map(tuple, positions_mm), strict=True)):
        own = grids.setdefault(group, [{}])
        if place in own[-1]:
            own.append({})
        own[-1][place] = at
    parts = [list(grid.values()) for own in grids.values() for grid in own]
    if min(map(len, parts)) < _SMALLEST_GRID:
        return []
    return parts if overlap([positions_mm[part] for part in parts]) else []


def signal_of(members: list[Channel]) -> Signal:
    """Build one signal from these channels.

    Raw counts stay raw if one scale fits them all; otherwise they become float32 in the unit.
    """
    track, columns = members[0].track, [member.column for member in members]
    indices = [member.index for member in members]
    adjacent = indices == list(range(indices[0], indices[-1] + 1))
    chosen = slice(indices[0], indices[-1] + 1) if adjacent else indices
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
    # Of several channels of sound, only the first is analysed.
    limits = {column.full_scale for column in (columns[:1] if kind == "audio" else columns)}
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
    unit_uv = members[0].file_unit_uv
    return Signal(info, track.n_samples, counts, track.gaps, track.alignments, unit_uv)


def given_positions(grid: str) -> Floats:
    """Return the positions of ``--grid``: a model's name, or a table of x_mm and y_mm."""
    if Path(grid).suffix.lower() not in (".csv", ".tsv", ".txt"):
        return grid_positions(grid)
    rows = read_table(Path(grid), ("x_mm", "y_mm"))
    positions_mm = np.array([[row.number("x_mm"), row.number("y_mm")] for row in rows], float)
    if np.isnan(positions_mm).any():
        raise InputError(f"{grid}: a position is empty. Give x_mm and y_mm in each row.")
    return positions_mm


def _positions(path: Path, info: StreamInfo, options: ReadOptions) -> Floats | None:
    positions_mm = given_positions(options.grid) if options.grid else info.positions_mm
    if positions_mm is not None and len(positions_mm) != info.n_channels:
        raise InputError(
            t"{path} has {info.n_channels} surface channels, but the grid {options.grid} has "
            t"{len(positions_mm)}. Name another {Option.GRID}, or choose its channels with "
            t"{Option.EMG}."
        )
    if not (options.rotate or options.mirror):
        return positions_mm
    if positions_mm is None:
        raise InputError(
            t"{path} does not say where its electrodes lie, so they cannot be turned or mirrored. "
            t"{Phrase.NAME_GRID}."
        )
    return orient(positions_mm, rotate=options.rotate, mirror=options.mirror)
