"""What a format's reader hands over: channels as the file describes them, not yet given roles."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from drivers.recording import Signal
from drivers.streams import Alignment, Kind, Marker
from realtime_core.arrays import Array
from realtime_core.notices import Code, Text, say

TIME = "time"
"""The group of a column of times that is listed as a channel, but can be given no role."""
FIRINGS = "firings"
"""The stream with a channel for each unit that another program found: 1 at its discharges."""
_LISTED_LETTERS = 120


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
    part: int = 0
    """Which grid of its group the position is on, where a group has several."""
    step: float | None = None
    """One count's worth in ``unit``, where ``--unit`` may state the size of a count anew."""


@dataclass(frozen=True, eq=False)
class Track:
    """Channels that are stored together at one rate.

    ``counts(start, stop)`` returns those samples as (samples, channels), so that a long file need
    not be loaded whole. ``gaps`` are ranges of samples that were lost.
    """

    name: str
    rate_hz: float
    n_samples: int
    counts: Callable[[int, int], Array]
    columns: Sequence[Column]
    gaps: tuple[tuple[int, int], ...] = ()
    alignments: tuple[Alignment, ...] = ()
    meta: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_array(cls, name: str, rate_hz: float, rows: Any, columns: Sequence[Column]) -> Track:
        """Make a track from anything that gives (samples, channels) when sliced."""
        return cls(name, rate_hz, len(rows), lambda start, stop: rows[start:stop], columns)

    @property
    def start_s(self) -> float:
        return self.alignments[0].origin_s if self.alignments else 0.0

    def starting_at(self, start_s: float) -> Track:
        """Return the track with its first sample at this time. Under one sample counts as 0."""
        late = abs(start_s) * self.rate_hz >= 1
        return replace(self, alignments=(Alignment(0.0, start_s, self.rate_hz),) if late else ())

    @classmethod
    def from_signal(cls, signal: Signal) -> Track:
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


def side_by_side(tracks: Sequence[Track]) -> list[Track]:
    """Join the tracks that have the same rate, start and gaps, for files that store each apart."""
    groups: list[list[Track]] = []
    for track in tracks:
        for group in groups:
            first = group[0]
            together = abs(track.start_s - first.start_s) * track.rate_hz < 1
            if together and (track.rate_hz, track.gaps) == (first.rate_hz, first.gaps):
                group.append(track)
                break
        else:
            groups.append([track])
    return [_joined(group) if len(group) > 1 else group[0] for group in groups]


def _joined(tracks: list[Track]) -> Track:
    """Join tracks side by side into one.

    One odd last sample is dropped. A track that ends sooner than that is filled with NaN.
    """
    shortest, longest = (pick(each.n_samples for each in tracks) for pick in (min, max))
    ragged = longest - shortest > 1

    def part(track: Track, start: int, stop: int) -> Array:
        values = track.counts(min(start, track.n_samples), min(stop, track.n_samples))
        if not ragged:
            return values
        missing = ((0, stop - start - len(values)), (0, 0))
        return np.pad(values.astype(np.float32), missing, constant_values=np.nan)

    return replace(
        tracks[0],
        n_samples=longest if ragged else shortest,
        counts=lambda start, stop: np.hstack([part(each, start, stop) for each in tracks]),
        columns=[column for each in tracks for column in each.columns],
    )


def cut_off(path: Path) -> str:
    return say(t"{path} is cut off or damaged. What is whole has been read.", Code.DAMAGED)


def left_out(path: Path, names: Sequence[str], why: Text) -> list[str]:
    """Return a notice that names what a file holds and is not read, if anything."""
    return [say(t"{path}: not read: {listed(names)}. {why}")] if names else []


def listed(names: Sequence[str]) -> str:
    """Quote names for a message; of a long list, only the first and the last."""
    quoted = [f"'{name}'" for name in names]
    if len(quoted) > 2 and sum(map(len, quoted)) > _LISTED_LETTERS:
        return f"the {len(quoted)} from {quoted[0]} to {quoted[-1]}"
    return ", ".join(quoted)


def event_stream(header: Element, n_samples: int) -> dict[str, Any]:
    """Describe an XDF stream of texts or irregular values, for ``meta["events"]``."""
    return {
        "name": header.findtext("name", ""),
        "kind": "events",
        "channels": int(header.findtext("channel_count", "")),
        "rate_hz": float(header.findtext("nominal_srate", "")),
        "samples": n_samples,
        "unit": "",
    }
