"""The messages that the engine sends besides frames, and any message on its way to the clients."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from drivers.source import now_s


class MarkerMessage(TypedDict):
    type: Literal["marker"]
    time_s: float
    text: str


class GestureMessage(TypedDict):
    """A gesture that has just ended. `label` is a trained one, or `unknown`."""

    type: Literal["gesture"]
    time_s: float
    start_s: float
    stop_s: float
    label: str
    confidence: float


def strict_json(message: Mapping[str, Any]) -> str:
    return json.dumps(message, allow_nan=False, separators=(",", ":"))


@dataclass(frozen=True, slots=True)
class Outgoing:
    """Encoded once for all clients; a frame's latency is added as each one is sent."""

    message: Mapping[str, Any]
    encoded: str
    host_s: float
    """The moment that it is about, on the host clock."""
    arrived_s: float | None = None
    """For a frame, when its window's last sample arrived; None if none did."""

    def latency_ms(self) -> float | None:
        return None if self.arrived_s is None else round((now_s() - self.arrived_s) * 1000, 2)

    def text(self) -> str:
        if self.message["type"] != "frame":
            return self.encoded
        latency_ms = self.latency_ms()
        return f'{self.encoded[:-1]},"latency_ms":{"null" if latency_ms is None else latency_ms}}}'
