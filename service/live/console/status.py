"""The JSON that the console's pages are given of the visit under way."""

from typing import Any, Literal, NotRequired, TypedDict

from service.live.console.feedback import RoundScore, TargetJson
from service.live.console.noise import NoiseStatus
from service.live.console.protocol_control import ProtocolStatus
from service.live.messages import GestureMessage, MarkerMessage


class ParticipantStatus(TypedDict):
    subject: str
    notes: str
    language: Literal["en", "es"]
    sound: bool
    f0_range_hz: tuple[float, float]


class ListedScore(TypedDict):
    """A round of the visit, with its target in `words`. One that was stored may lack keys."""

    number: int
    words: str
    target: TargetJson
    void: bool
    start_s: float
    elapsed_s: float
    measured_s: float
    in_target_s: float
    share: NotRequired[float | None]
    started: NotRequired[str]
    paused_s: NotRequired[float]
    doubtful_s: NotRequired[float]
    recording: NotRequired[str | None]


class FeedbackStatus(TypedDict):
    target: TargetJson | None
    scoring: bool
    scores: list[ListedScore]


class WireAgreement(TypedDict):
    """The estimate against the wire, over the last `window_s`."""

    r: float | None
    rmse: float | None
    window_s: float


class ConsoleStatus(TypedDict):
    participant: ParticipantStatus
    protocol: ProtocolStatus
    noise: NoiseStatus | None
    feedback: FeedbackStatus
    agreement: WireAgreement


class Display(TypedDict):
    """What the participant's page needs besides the frames. It holds nothing personal."""

    revision: int
    target: TargetJson | None
    last_score: RoundScore | None
    language: Literal["en", "es"]
    sound: bool
    spl_calibrated: bool
    origin: str
    other_participant: bool


class MonitorHistory(TypedDict):
    """The recent frames, each with some of its keys, and the latest markers and gestures."""

    frames: list[dict[str, Any]]
    events: list[MarkerMessage | GestureMessage]
