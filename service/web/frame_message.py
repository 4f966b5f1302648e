"""The type of a frame's message. Its columns follow their declaration."""

from typing import Annotated, Any, Literal, NotRequired, TypedDict

from pydantic import Field

from realtime_core.columns import COLUMNS
from service.live.console.feedback import FrameFeedback
from service.live.console.runner import Cue


class Spike(TypedDict):
    """One discharge."""

    unit: int
    time_s: float


class _BesideColumns(TypedDict):
    type: Literal["frame"]
    seq: int
    time_s: float
    ct_source: Literal["model", "surface"] | None
    units_id: str | None
    doubtful: bool
    doubtful_reason: str | None
    warnings: list[str]
    wires_uv: list[float | None]
    spikes: list[Spike]
    absent: dict[str, str]
    flags: list[str]
    out_of_range: list[str]
    latency_ms: float | None
    cue: NotRequired[Cue]
    feedback: NotRequired[FrameFeedback]


_KEYS = _BesideColumns.__annotations__ | {
    each.name: Annotated[float | None, Field(description=each.meaning)] for each in COLUMNS
}
FrameMessage: Any = TypedDict("FrameMessage", _KEYS)  # type: ignore[misc]
FrameMessage.__doc__ = "The results of one 50 ms window. An absent column is null."
