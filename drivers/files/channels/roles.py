"""Which channels are the grid, the wires, the microphone and the sync pulse, and in what unit."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from drivers.files.channels.labels import kind_of, microvolts_in, muscle_of
from drivers.files.options import ReadOptions
from drivers.files.tracks import TIME, Column, Contents, Track
from drivers.streams import GRID, UNCALIBRATED, Kind
from drivers.text import fold, parse_number, suggest
from realtime_core.errors import InputError
from realtime_core.notices import Option, Phrase, say

GRID_CHANNELS = 8
GRID_RATE_HZ = 1000
_NAMES: dict[Kind | None, str] = {"emg": GRID, "iemg": "wire", "audio": "audio", "sync": "sync"}


@dataclass(eq=False)
class Channel:
    """A column, where it is stored, and the name of the stream that it will be part of."""

    track: Track
    index: int
    column: Column
    number: int
    """Its place among all the file's channels, from 1."""
    stream: str = ""
    file_unit_uv: float = 1.0

    def change(self, **fields: object) -> None:
        self.column = replace(self.column, **fields)  # type: ignore[arg-type]


def assign_roles(path: Path, contents: Contents, options: ReadOptions) -> list[Channel]:
    """Return every channel with its kind, unit and stream, and add to the notices.

    Channels come in the file's order, except that those chosen by an option come as it lists them.
    """
    stored = [(track, *each) for track in contents.tracks for each in enumerate(track.columns)]
    channels = [
        Channel(track, index, replace(column, kind=column.kind or kind_of(column.label)), number)
        for number, (track, index, column) in enumerate(stored, 1)
    ]
    _name_streams(channels, None, contents.roles_known)
    surface = _apply_choices(path, channels, options)
    if not any(channel.column.kind == "emg" for channel in channels):
        contents.notices += _guess_surface(path, channels, options)
    for channel in channels:
        contents.notices += _convert_unit(path, channel, options)
    _name_streams(channels, surface, contents.roles_known)
    return channels


def select(path: Path, channels: list[Channel], choice: str, option: Option) -> list[Channel]:
    """Return the channels that ``1-64,70``, a stream's name or a label with ``*`` stands for."""
    chosen: list[Channel] = []
    whole = _named(channels, choice)
    for part in [choice] if whole else choice.split(","):
        if span := re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", part):
            first, last = int(span[1]), int(span[2] or span[1])
            if not (min(first, last) >= 1 and max(first, last) <= len(channels)):
                raise InputError(
                    t"{path} has channels 1 to {len(channels)}, so {option(choice)} does not fit. "
                    t"{Phrase.INSPECT} lists them."
                )
            found = channels[min(first, last) - 1 : max(first, last)]
            if times := [each.number for each in found if each.column.group == TIME]:
                raise InputError(
                    t"{path}: channel {times[0]} holds times or row numbers, so {option(choice)} "
                    t"does not fit. Leave that channel out."
                )
            chosen += found if first <= last else found[::-1]
        elif found := [each for each in _named(channels, part) if each.column.group != TIME]:
            chosen += found
        else:
            names = [each.stream for each in channels] + [each.column.label for each in channels]
            raise InputError(
                t"{path}: {option} '{part}' matches no channel. {suggest(part, names)}"
            )
    if len({id(channel.track) for channel in chosen}) > 1:
        raise InputError(
            t"{path}: {option(choice)} mixes channels that were not sampled together. "
            t"Choose channels of one stream."
        )
    return list(dict.fromkeys(chosen))


def _named(channels: list[Channel], name: str) -> list[Channel]:
    word = fold(name)
    return (
        [each for each in channels if fold(each.stream) == word]
        or [each for each in channels if fold(each.column.label) == word]
        or [each for each in channels if word and fold(each.column.group) == word]
        or [each for each in channels if word and fold(each.track.name) == word]
        or [each for each in channels if fnmatchcase(fold(each.column.label), word)]
    )


def _apply_choices(path: Path, channels: list[Channel], options: ReadOptions) -> list[Channel]:
    """Give chosen channels their kind and order, and take the kind from the others.

    Returns the chosen grid.
    """
    surface = select(path, channels, options.emg, Option.EMG) if options.emg else []
    orders = [surface]
    for channel in surface:
        channel.change(kind="emg", group="\0chosen")
    wishes: list[tuple[Kind, Option, tuple[str | None, ...]]] = [
        ("iemg", Option.WIRE, options.wires),
        ("audio", Option.MIC, (options.mic,)),
        ("sync", Option.SYNC, (options.sync,)),
    ]
    for kind, option, choices in wishes:
        chosen: list[Channel] = []
        for choice in filter(None, choices):
            names, _, muscle = choice.partition("=") if kind == "iemg" else (choice, "", "")
            if muscle and not muscle_of(muscle):
                raise InputError(
                    t"{path}: {Option.WIRE(choice)} names no muscle. Use CT, TA or LCA."
                )
            orders.append(select(path, channels, names, option))
            for channel in orders[-1]:
                channel.change(kind=kind, muscle=muscle_of(muscle) or channel.column.muscle)
                chosen.append(channel)
        for channel in channels if chosen else ():
            if channel.column.kind == kind and channel not in chosen:
                channel.change(kind="other")
        if not any(channel.column.muscle for channel in chosen):  # then the first wire is the CT's
            orders.append(list(dict.fromkeys(chosen)))
    for order in orders:
        places = [at for at, channel in enumerate(channels) if channel in order]
        for at, channel in zip(places, order, strict=True):
            channels[at] = channel
    return surface


def _guess_surface(path: Path, channels: list[Channel], options: ReadOptions) -> list[str]:
    """Take unlabelled channels for surface EMG if they look like a grid, or --unit says EMG."""
    unlabelled = [
        channel
        for channel in channels
        if channel.column.kind is None
        and (not channel.column.unit or microvolts_in(channel.column.unit))
    ]
    sizes = Counter(channel.stream for channel in unlabelled)
    told = options.unit and not any(channel.column.kind == "iemg" for channel in channels)
    guessed = [
        channel
        for channel in unlabelled
        if told
        or (sizes[channel.stream] >= GRID_CHANNELS and channel.track.rate_hz >= GRID_RATE_HZ)
    ]
    for channel in guessed:
        channel.change(kind="emg")
    if not guessed:
        return []
    return [
        say(
            t"{path} does not say which channels are surface EMG, so the {len(guessed)} from "
            t"'{guessed[0].column.label}' to '{guessed[-1].column.label}' are taken for it. "
            t"{Option.EMG} chooses others."
        )
    ]


def _convert_unit(path: Path, channel: Channel, options: ReadOptions) -> list[str]:
    """Convert EMG of a known unit to microvolts, and sound to pascals or else full scale."""
    column, notices = channel.column, []
    factor: float | None = None
    if column.kind in ("emg", "iemg"):
        unit, factor = "uV", microvolts_in(column.unit)
        given_uv, is_count = _given_unit(path, options.unit) if options.unit else (factor, False)
        step = column.step if is_count else None
        if is_count and factor and column.scale not in (0, 1) and _holds_counts(channel.track):
            step = abs(column.scale)
            notices.append(
                say(
                    t"{path} gives one count as {step * factor:.5g} uV, but "
                    t"{Option.UNIT(options.unit)} is used."
                )
            )
        channel.file_unit_uv = given_uv or 1.0
        factor = given_uv and given_uv / (step or 1)
    elif column.kind == "audio":
        calibrated = options.audio_scale_pa or column.unit.casefold() in ("pa", "pascal", "pascals")
        factor, unit = options.audio_scale_pa or 1.0, "Pa" if calibrated else UNCALIBRATED
        column = replace(column, full_scale=column.full_scale or _limit_of_16_bits(channel))
    if factor is not None:
        full_scale = column.full_scale and column.full_scale * factor
        scale, offset = column.scale * factor, column.offset * factor
        channel.change(unit=unit, scale=scale, offset=offset, full_scale=full_scale)
    return notices


def _limit_of_16_bits(channel: Channel) -> float | None:
    """Return the largest magnitude that a channel can hold, if it is stored in 16 bits."""
    dtype, column = channel.track.counts(0, 0).dtype, channel.column
    if dtype.name not in ("int16", "uint16"):
        return None
    counts = np.iinfo(dtype)
    return max(abs(each * column.scale + column.offset) for each in (counts.min, counts.max))


def _holds_counts(track: Track) -> bool:
    return track.counts(0, 0).dtype.kind in "iu"


def _given_unit(path: Path, unit: str) -> tuple[float, bool]:
    """Return the microvolts that ``--unit`` stands for, and whether that is one count's size."""
    match = re.fullmatch(r"\s*(\d*[.,]?\d+(?:e[-+]?\d{1,2})?)?\s*(\D+)", unit)
    factor = microvolts_in(match[2]) if match else None
    if not (match and factor and parse_number(match[1] or "1")):
        raise InputError(
            t"{path}: {Option.UNIT(unit)} is not a voltage. Give uV, mV or V, or one step as in "
            t"0.5uV."
        )
    return factor * parse_number(match[1] or "1"), bool(match[1])


def _name_streams(channels: list[Channel], surface: list[Channel] | None, ours: bool) -> None:
    """Group the channels; the analysed surface stream is ``grid`` and others are numbered."""
    groups: dict[tuple[object, ...], list[Channel]] = {}
    for channel in channels:
        column = channel.column
        group = "" if column.kind in ("iemg", "audio", "sync") else column.group
        groups.setdefault((channel.track, column.kind, group, column.unit), []).append(channel)

    def precedence(members: list[Channel]) -> tuple[bool, ...]:
        first = members[0]
        return (
            first in (surface or ()),
            first.track.name == GRID and first.column.kind == "emg",
            len(members) >= GRID_CHANNELS and first.column.kind == "emg",
        )

    taken: set[str] = set()
    for members in sorted(groups.values(), key=precedence, reverse=True):
        column, track = members[0].column, members[0].track
        untouched = ours and column.kind == track.columns[0].kind
        if column.kind == "emg" and GRID not in taken:
            stem = GRID
        elif untouched or column.kind not in _NAMES:
            lone = column.label if len(members) == 1 and not track.name else ""
            stem = track.name if untouched else column.group or track.name or lone or "other"
        else:
            stem = _NAMES[column.kind]
        taken.add(name := _unused(stem, taken | ({GRID} if column.kind != "emg" else set())))
        for channel in members:
            channel.stream = name


def _unused(stem: str, taken: set[str]) -> str:
    number = 2
    while stem in taken and f"{stem}{number}" in taken:
        number += 1
    return f"{stem}{number}" if stem in taken else stem
