"""Which of a device's channels make up which stream."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from drivers.microphones import Level
from drivers.streams import Kind, StreamInfo
from realtime_core.arrays import Array, Floats
from realtime_core.errors import InputError

AUX = "AUX"
TRIGGER = "TRIGGER"


@dataclass(frozen=True)
class Input:
    """A connector: columns of the device's counts, from 0, that share a scale.

    ``count * scale`` is in ``unit``, and so is ``full_scale``, at which the converter rails.
    """

    columns: Sequence[int]
    unit: str
    scale: float = 1.0
    full_scale: float | None = None
    mask: int = 0
    """For a digital line, the bits that are set while it is high. It then reads 0 or 1."""


@dataclass(frozen=True, eq=False)
class Tap:
    """A stream that the user asks for."""

    name: str
    kind: Kind
    channels: tuple[tuple[str, int | None], ...]
    """Pairs of an input (empty for the usual one) and a 1-based channel (None for all)."""
    skip: int = 0
    count: int | None = None
    """How many of those channels are used, after ``skip``; None for all."""
    labels: tuple[str, ...] = ()
    """One a channel, or none. An empty one leaves the device's own."""
    positions_mm: Floats | None = None
    muscles: tuple[str, ...] = ()
    level: Level = field(default_factory=Level)
    meta: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Route:
    """A stream and the columns that it is cut from."""

    info: StreamInfo
    columns: Array
    mask: int = 0

    @cached_property
    def _run(self) -> slice | None:
        """Neighbouring columns, which are much cheaper to cut than a list of them."""
        in_a_row = len(self.columns) and (np.diff(self.columns) == 1).all()
        return slice(self.columns[0], self.columns[-1] + 1) if in_a_row else None

    def cut(self, frames: Array) -> Array:
        counts = frames[:, self._run].copy() if self._run else frames.take(self.columns, axis=1)
        if self.mask:
            counts = (np.nan_to_num(counts).astype(np.int64) & self.mask) != 0
        return counts.astype(self.info.dtype, copy=False)


def input_key(name: str) -> str:
    """Normalise an input's name for letter case, spaces and abbreviation."""
    return re.sub(r"^(MULTIN|MULTIIN|MI)(?=\d)", "MULTIPLEIN", re.sub(r"[\s_-]", "", name.upper()))


def looks_bipolar(labels: Sequence[str]) -> bool:
    """Return whether unplaced channels are a few muscles, such as ``L_CT``, and not a grid."""
    return len(labels) < 8 or all(re.match(r"[LR][_ -]", label) for label in labels)


@dataclass(frozen=True, eq=False)
class Panel:
    """All that one device sends on one clock."""

    device: str
    rate_hz: float
    n_channels: int
    inputs: Mapping[str, Input]
    usual: Mapping[Kind, str]
    """The input that a kind of signal is on, unless the user names another."""
    dtype: str = "int16"
    labels: Mapping[int, str] = field(default_factory=dict)
    """Of columns that have a name of their own."""
    aliases: Mapping[tuple[str, int], str] = field(default_factory=dict)
    """Inputs of one channel that the device also numbers among another input's channels."""

    def find(self, name: str, channel: int | None, kind: Kind) -> tuple[str, int | None]:
        """Return an input's own name and channel, also for a spelling such as ``aux 3``."""
        key = input_key(name or self.usual.get(kind, ""))
        if (numbered := re.fullmatch(AUX + r"(\d{1,4})", key)) and AUX in self.inputs:
            key, channel = AUX, int(numbered[1])
        found = next((each for each in self.inputs if input_key(each) == key), None)
        if found is None:
            wanted = f"input {name!r}" if name else f"usual input for {kind}"
            raise InputError(
                f"{self.device} has no {wanted}. Name one of {', '.join(self.inputs)}."
            )
        if (found, channel) in self.aliases:
            return self.aliases[found, channel or 0], 1
        size = len(self.inputs[found].columns)
        if channel is not None and not 1 <= channel <= size:
            raise InputError(f"{found} has no channel {channel}. Choose from 1 to {size}.")
        return found, channel

    def route(self, taps: Sequence[Tap], aux_labels: Mapping[int, str] = {}) -> list[Route]:
        """Return routes for the streams asked for, then for the channels left over.

        Of those, auxiliary inputs are in volts, and the rest go to ``other``.
        """
        labels = [f"channel-{column + 1}" for column in range(self.n_channels)]
        for name, each in self.inputs.items():
            for number, column in enumerate(each.columns, 1):
                labels[column] = name if each.mask else f"{name}-{number}"
        for column, label in self.labels.items():
            labels[column] = label
        for number, label in aux_labels.items():
            name, channel = self.find(AUX, number, "other")
            labels[self.inputs[name].columns[(channel or 1) - 1]] = label

        routes = [self._route(tap, labels) for tap in taps]
        owners: dict[int, str] = {}
        for route in (route for route in routes if not route.mask):
            for column in route.columns.tolist():
                if column in owners:
                    raise InputError(
                        f"{labels[column]} is used for both {owners[column]} and "
                        f"{route.info.name}. Give each its own input or channel."
                    )
                owners[column] = route.info.name

        free = [column for column in range(self.n_channels) if column not in owners]
        scales = {
            f"{name} {each.unit} per count": repr(each.scale)
            for name, each in self.inputs.items()
            if each.unit == "uV"
        }
        for name, each in self.inputs.items():
            if name == AUX or name in self.aliases.values():
                if left := [column for column in free if column in each.columns]:
                    tap = Tap(name.lower().replace(" ", "_"), "other", ())
                    routes.append(self._stream(tap, replace(each, columns=left), labels))
                free = [column for column in free if column not in each.columns]
        if free:
            tap = Tap("other", "other", (), meta=scales)
            routes.append(self._stream(tap, Input(free, "counts"), labels))
        return routes

    def _route(self, tap: Tap, labels: Sequence[str]) -> Route:
        columns: list[int] = []
        used: dict[str, Input] = {}
        for wanted in tap.channels:
            name, channel = self.find(*wanted, tap.kind)
            used[name] = source = self.inputs[name]
            columns += source.columns if channel is None else [source.columns[channel - 1]]
        names = " and ".join(used)
        if len({(each.unit, each.scale) for each in used.values()}) > 1:
            raise InputError(f"{names} differ in scale, so {tap.name} cannot span them. Use one.")
        if tap.kind in ("emg", "iemg") and source.unit != "uV":
            raise InputError(f"{names} is not an EMG input. Put {tap.name} on another.")
        count = tap.count or max(len(columns) - tap.skip, 1)
        if tap.skip + count > len(columns):
            raise InputError(
                f"{tap.name} needs channels {tap.skip + 1} to {tap.skip + count}, but {names} has "
                f"{len(columns)}. Check the grid's model, or list several inputs."
            )
        source = replace(source, columns=columns[tap.skip : tap.skip + count])
        return self._stream(tap, source, labels)

    def _stream(self, tap: Tap, source: Input, labels: Sequence[str]) -> Route:
        given = tap.labels or [""] * len(source.columns)
        info = StreamInfo(
            tap.name,
            tap.kind,
            self.rate_hz,
            tuple(label or labels[c] for label, c in zip(given, source.columns, strict=True)),
            source.unit,
            source.scale,
            self.dtype,
            tap.positions_mm,
            tap.muscles,
            source.full_scale,
            {"device": self.device, **tap.meta},
        )
        if tap.kind == "audio":
            info = tap.level.apply(info)
        return Route(info, np.array(source.columns, np.intp), source.mask)
