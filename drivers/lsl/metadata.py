"""The description of an LSL stream: writing ours, and reading anyone's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.lsl.library import load_pylsl
from drivers.streams import Kind, StreamInfo
from realtime_core.arrays import Floats

TYPES: dict[Kind, str] = {
    "emg": "EMG",
    "iemg": "iEMG",
    "audio": "Audio",
    "sync": "Sync",
    "other": "Misc",
}
_UNIT_WORDS = {"uV": "microvolts", "V": "volts", "Pa": "pascals"}
_BUFFERED_S = 30

Tree = Mapping[str, Any]
"""Elements by name, each a text or a further tree."""


def make_outlet(
    sender: str,
    role: str,
    kind: str,
    rate_hz: float,
    channel_format: str,
    channels: Sequence[Tree],
    facts: Tree,
) -> Any:
    """Open an outlet named ``sender-role``, with the constant source id ``sender/role``."""
    pylsl = load_pylsl()
    info = pylsl.StreamInfo(
        f"{sender}-{role}", kind, len(channels), rate_hz, channel_format, f"{sender}/{role}"
    )
    listed = info.desc().append_child("channels")
    for channel in channels:
        _append(listed.append_child("channel"), channel)
    _append(info.desc(), {"acquisition": {"software": "crico", **facts}})
    # For a stream with no rate, the buffer is counted in hundreds of samples.
    return pylsl.StreamOutlet(info, max_buffered=_BUFFERED_S if rate_hz else 360)


def _append(element: Any, tree: Tree) -> None:
    for name, value in tree.items():
        if isinstance(value, Mapping):
            _append(element.append_child(name), value)
        else:
            element.append_child_value(name, str(value))


def signal_outlet(sender: str, info: StreamInfo) -> Any:
    """Open an outlet for a stream as float32 in its unit."""
    channels: list[dict[str, Any]] = [
        {"label": label, "unit": _UNIT_WORDS.get(info.unit, info.unit), "type": TYPES[info.kind]}
        for label in info.labels
    ]
    for channel, muscle in zip(channels, info.muscles, strict=False):
        channel["muscle"] = muscle
    if info.positions_mm is not None:
        for channel, (x_mm, y_mm) in zip(channels, info.positions_mm.tolist(), strict=True):
            channel["location"] = {"X": x_mm, "Y": y_mm, "Z": 0}
    facts = {key: text for key, text in info.meta.items() if key.isidentifier() and key.isascii()}
    if info.full_scale is not None:
        facts["full_scale"] = str(info.full_scale)
    return make_outlet(
        sender, info.name, TYPES[info.kind], info.rate_hz, "float32", channels, facts
    )


@dataclass(frozen=True, eq=False)
class Description:
    """What a sender says of its channels: one entry each, empty where it says nothing."""

    labels: list[str]
    units: list[str]
    muscles: list[str]
    positions_mm: Floats
    """NaN where unknown."""
    full_scale: float | None
    simulated: bool


def describe(info: Any) -> Description:
    """Parse an inlet's full ``info()``, any of which may be missing or malformed."""
    channel = info.desc().child("channels").child("channel")
    labels, units, muscles, places = [], [], [], []
    for _ in range(info.channel_count()):
        labels.append(_text(channel, "label"))
        units.append(_text(channel, "unit"))
        muscles.append(_text(channel, "muscle").upper())
        places.append([_number(_text(channel.child("location"), axis)) for axis in "XY"])
        channel = channel.next_sibling("channel")
    acquisition = info.desc().child("acquisition")
    full_scale = _number(_text(acquisition, "full_scale"))
    return Description(
        labels,
        units,
        [muscle if muscle in ("CT", "TA", "LCA") else "" for muscle in muscles],
        np.array(places),
        full_scale if full_scale > 0 else None,
        _text(acquisition, "simulated") == "true",
    )


def _text(element: Any, name: str) -> str:
    try:
        return str(element.child_value(name)).strip()[:200]
    except UnicodeDecodeError:  # a sender that wrote its code page
        return ""


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan
