"""What the service publishes over LSL."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from drivers.lsl.library import load_pylsl, lsl_less_host_s
from drivers.lsl.metadata import make_outlet, signal_outlet
from drivers.streams import StreamInfo
from realtime_core.arrays import Array
from realtime_core.columns import COLUMNS, later_columns
from realtime_core.frames import FRAME_RATE_HZ, WARNINGS, WINDOW_S

_SOURCES = {"surface": 1, "model": 2}
_REASONS = {name: number for number, name in enumerate(WARNINGS, 1)}
_UNITS = {"": "normalized", "Hz": "hertz", "dB": "decibels"}
_CHANNELS = {
    **{each.name: (_UNITS.get(each.unit, each.unit), each.meaning) for each in COLUMNS},
    "time_s": ("seconds", "centre of the window on the amplifier's sample clock"),
    "seq": ("count", "number of the frame"),
    "latency_ms": ("milliseconds", "from the arrival of the window's last sample to the send"),
    "spl_calibrated": ("boolean", "1 if spl_db is re 20 micropascals"),
    "doubtful": ("boolean", "1 if any warning applies"),
    "doubtful_reason": (
        "code",
        "; ".join(["0 none", *(f"{_REASONS[name]} {text}" for name, text in WARNINGS.items())]),
    ),
    "ct_source": ("code", "0 none; 1 surface; 2 model"),
}
"""The unit and the meaning of each key of a frame that can be a channel."""

_RELEASED = {
    "frames": (
        *("ct", "cst", "f0_hz", "spl_db", "cst_other", "reference"),
        *("time_s", "seq", "latency_ms", "spl_calibrated"),
    ),
    "confidence": (
        *("ct", "ct_low", "ct_high", "doubtful", "doubtful_reason", "ct_source"),
        *("time_s", "seq"),
    ),
}
"""Clients count on the number and the order of these outlets' channels."""
_LATER = later_columns(_RELEASED["frames"] + _RELEASED["confidence"])
FRAME_OUTLETS = _RELEASED | ({"measures": ("time_s", "seq", *_LATER)} if _LATER else {})
"""The channels of each outlet that has a sample a frame."""
_TYPES = {"frames": "Activation", "confidence": "Confidence", "measures": "Measures"}
_DISCHARGE_CHANNELS = (
    ("unit", "id", "the motor unit"),
    ("time_s", "seconds", "on the amplifier's sample clock"),
)
_RESYNC_S = 0.1
_STAMP_PULL = 0.02


def _described(channels: Iterable[tuple[str, str, str]]) -> list[dict[str, str]]:
    return [{"label": key, "unit": unit, "description": text} for key, unit, text in channels]


class LslOutlets:
    """Frames, their confidence, discharges and markers; and a raw stream from its first samples.

    Times are on the ``now_s`` clock. ``facts`` go into every description, as ``simulated`` does.
    """

    def __init__(
        self, source_id: str, *, frames: bool = True, facts: Mapping[str, str] = {}
    ) -> None:
        self._sender, self._facts = source_id, facts
        self._to_lsl_s = lsl_less_host_s(load_pylsl())
        self._outlets: dict[str, Any] = {}
        self._raw: dict[str, tuple[Any, float]] = {}
        self._closed = False
        if frames:
            framing = {"window_s": WINDOW_S, "absent": "NaN", **facts}
            for role, keys in FRAME_OUTLETS.items():
                channels = _described((key, *_CHANNELS[key]) for key in keys)
                self._outlets[role] = make_outlet(
                    source_id, role, _TYPES[role], FRAME_RATE_HZ, "double64", channels, framing
                )
            for role, channel_format, channels in (
                ("discharges", "double64", _described(_DISCHARGE_CHANNELS)),
                ("markers", "string", [{"label": "marker"}]),
            ):
                self._outlets[role] = make_outlet(
                    source_id, role, role.title(), 0, channel_format, channels, facts
                )

    def frame(self, message: Mapping[str, Any], host_s: float) -> None:
        """Publish one frame's values and discharges.

        ``host_s`` is the moment of the frame's ``time_s``; discharges get their own.
        """
        if not (outlets := self._outlets):
            return
        stamp_s = host_s + self._to_lsl_s
        numbers = {
            **message,
            "doubtful_reason": _REASONS.get(next(iter(message.get("warnings", ())), ""), 0),
            "ct_source": _SOURCES.get(message.get("ct_source", ""), 0),
        }
        for role, keys in FRAME_OUTLETS.items():
            values = map(numbers.get, keys)
            outlets[role].push_sample(
                [math.nan if v is None else float(v) for v in values], stamp_s
            )
        if spikes := sorted(message.get("spikes") or (), key=lambda spike: spike["time_s"]):
            outlets["discharges"].push_chunk(
                [[spike["unit"], spike["time_s"]] for spike in spikes],
                [stamp_s + spike["time_s"] - message["time_s"] for spike in spikes],
            )

    def marker(self, text: str, host_s: float) -> None:
        if outlets := self._outlets:
            outlets["markers"].push_sample([text], host_s + self._to_lsl_s)

    def raw(self, info: StreamInfo, counts: Array, host_s: float) -> None:
        """Publish a block of a stream's samples.

        ``host_s`` is the time of the last sample. Stamps follow it without its jitter.
        """
        if self._closed or not len(counts):
            return
        outlet, previous_s = self._raw.get(info.name, (None, -math.inf))
        if outlet is None:
            outlet = signal_outlet(self._sender, replace(info, meta={**info.meta, **self._facts}))
        duration_s = len(counts) / info.rate_hz
        stamp_s = previous_s + duration_s
        late_s = host_s + self._to_lsl_s - stamp_s
        if late_s > _RESYNC_S:
            stamp_s = host_s + self._to_lsl_s
        else:
            # Arrivals are only ever late, so early ones count for more. Never a step back.
            pull_s = late_s if late_s < 0 else late_s * _STAMP_PULL * duration_s
            stamp_s += max(pull_s, -0.5 / info.rate_hz)
        outlet.push_chunk(info.in_unit(counts), stamp_s)
        self._raw[info.name] = outlet, stamp_s

    def gap(self, info: StreamInfo, n_samples: int) -> None:
        """Let a raw stream's stamps pass over samples that were lost."""
        if info.name in self._raw:
            outlet, previous_s = self._raw[info.name]
            self._raw[info.name] = outlet, previous_s + n_samples / info.rate_hz

    def close(self) -> None:
        self._closed, self._outlets, self._raw = True, {}, {}
