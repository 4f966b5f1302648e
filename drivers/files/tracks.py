"""What a format's reader hands over: channels as the file describes them, not yet given roles."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from drivers.recording import Signal
from drivers.streams import Alignment, Kind, Marker
from realtime_core.arrays import Array


@dataclass(frozen=True)
class Column:
    """One channel. ``count * scale + offset`` is in ``unit``, which is empty if not stated."""

    label: str
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    kind: Kind | None = None
    """``None`` leaves it to the label."""
    group: str = ""
    """Channels of one kind in different groups, such as two grids, become separate streams."""
    muscle: str | None = None
    position_mm: tuple[float, float] | None = None
    full_scale: float | None = None


@dataclass(frozen=True, eq=False)
class Track:
    """Channels that are stored together at one rate. The fields are those of a ``Signal``."""

    name: str
    rate_hz: float
    n_samples: int
    counts: Callable[[int, int], Array]
    columns: Sequence[Column]
    gaps: tuple[tuple[int, int], ...] = ()
    alignments: tuple[Alignment, ...] = ()
    meta: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_array(cls, name: str, rate_hz: float, rows: Any, columns: Sequence[Column]) -> "Track":
        """From anything that gives (samples, channels) when sliced."""
        return cls(name, rate_hz, len(rows), lambda start, stop: rows[start:stop], columns)

    @classmethod
    def from_signal(cls, signal: Signal) -> "Track":
        info = signal.info
        places = None if info.positions_mm is None else info.positions_mm.tolist()
        columns = [
            Column(
                label,
                info.unit,
                info.scale,
                kind=info.kind,
                muscle=info.muscles[index] if info.muscles else None,
                position_mm=tuple(places[index]) if places else None,
                full_scale=info.full_scale,
            )
            for index, label in enumerate(info.labels)
        ]
        return cls(
            info.name,
            info.rate_hz,
            signal.n_samples,
            signal.counts,
            columns,
            signal.gaps,
            signal.alignments,
            info.meta,
        )


@dataclass
class Contents:
    """A file's tracks, the leading one first."""

    tracks: list[Track]
    markers: list[Marker] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    meta: dict[str, Any] = field(default_factory=dict)
    simulated: bool = False
    roles_known: bool = False
    """The file is in a format of ours, whose streams keep their names."""


def cut_off(path: Path) -> str:
    return f"{path} is cut off or damaged. What is whole has been read."


def event_stream(header: Element, n_samples: int) -> dict[str, Any]:
    """How ``meta["events"]`` lists an XDF stream of texts or irregular values."""
    return {
        "name": header.findtext("name", ""),
        "kind": "events",
        "channels": int(header.findtext("channel_count", "")),
        "rate_hz": float(header.findtext("nominal_srate", "")),
        "samples": n_samples,
        "unit": "",
    }
