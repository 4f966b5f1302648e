"""What the console shows of the visit under way: protocol, feedback and recent frames."""

from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, cast

import numpy as np
from pydantic import ValidationError

from drivers.streams import UNCALIBRATED, main_stream
from realtime_core.acoustics.voice_map import VoiceMap
from realtime_core.errors import InputError
from realtime_core.frames import FRAME_RATE_HZ, frame_time_s
from service.live import Engine, Outgoing
from service.live.console.feedback import (
    Feedback,
    Pause,
    RoundScore,
    ScoreMessage,
    Target,
    TargetJson,
)
from service.live.console.history import History
from service.live.console.noise import RestNoise
from service.live.console.protocol_control import ProtocolControl
from service.live.console.status import (
    ConsoleStatus,
    Display,
    ListedScore,
    MonitorHistory,
    WireAgreement,
)
from service.live.messages import GestureMessage, MarkerMessage
from service.pipeline.frame import json_number
from service.study.fitted import KINDS
from service.study.manifest import Visit, timestamp
from service.workflows.history import readable_scores

KEPT_EVENTS = 200
SHOWN_SCORES = 50
LATE_S = 0.5
"""The participant's screen shows no frame that is older. ``shared/link.js`` has the same limit."""
_SAVE_MAP_EVERY_FRAMES = 10 * FRAME_RATE_HZ


class ConsoleState:
    """Follows an engine's frames. All that is held here changes only on the live loop."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self._visit, self._call = engine, engine.visit, engine.loop.call
        self.protocols = ProtocolControl(engine)
        self._revision = 0
        self._last_score: RoundScore | None = None
        self.enter_visit(self._visit.manifest)
        engine.on_frame(self._step)
        engine.subscribe(self._hear)
        self._visit.add_follower(self)

    def set_target(self, target: Target | None) -> None:
        """Show a target, or none. A change ends the round, as a score holds for one target."""
        if target is not None and target.signal == "rate" and target.unit is not None:
            if self.engine.calibration is None:
                raise InputError("There are no units yet. Calibrate first.")
            self.engine.calibration.index_of(target.unit)
        self._command(lambda: self._set_target(target))

    def start_round(self) -> None:
        """Begin to score. A round that is running carries on unchanged."""

        def start() -> None:
            if self._feedback is None:
                raise InputError("There is no target yet. Choose what the participant is shown.")
            if self.protocols.is_calibrating:
                raise InputError("The participant is following cues. Wait, or cancel them first.")
            if not self._feedback.scoring:
                self._feedback.start(frame_time_s(self.engine.pipeline.seq - 1), timestamp())
                self._last_score = None
                self.engine.mark("feedback round started")

        self._command(start)

    def stop_round(self) -> None:
        self._command(self._stop_round)

    def clear_map(self) -> None:
        def clear() -> None:
            self.voice_map = VoiceMap()
            self._visit.update(voice_map_has_slips=False, begins=False)
            self._note_map()

        self._command(clear)

    def history(self) -> MonitorHistory:
        def gather() -> MonitorHistory:
            return {"frames": self._history.frames(), "events": list(self._events.copy())}

        return self._call(gather)

    def display(self) -> Display:
        engine = self.engine
        sound = main_stream(engine.streams().values(), "audio")

        def gather() -> Display:
            return {
                "revision": self._revision,
                "target": self._target_json(),
                "last_score": self._last_score,
                "language": self._visit.manifest.language,
                "sound": self._visit.manifest.sound,
                "spl_calibrated": sound is None or sound.unit != UNCALIBRATED,
                "origin": "simulated" if engine.simulated else engine.origin,
                "other_participant": bool(engine.pipeline.of_other_participants),
            }

        return self._call(gather)

    def status(self) -> ConsoleStatus:
        return self._call(self._snapshot)

    def _snapshot(self) -> ConsoleStatus:
        visit = self._visit.manifest
        return {
            "participant": {
                "subject": visit.participant,
                "notes": visit.notes,
                "language": visit.language,
                "sound": visit.sound,
                "f0_range_hz": self.engine.pipeline.setup.f0_range_hz,
            },
            "protocol": self.protocols.status(),
            "noise": self._noise.status(),
            "feedback": {
                "target": self._target_json(),
                "scoring": self._feedback is not None and self._feedback.scoring,
                "scores": cast(list[ListedScore], readable_scores(visit.scores)[-SHOWN_SCORES:]),
            },
            "agreement": cast(WireAgreement, self._history.agreement()),
        }

    def _command(self, change: Callable[[], None]) -> None:
        with self._visit.changing():
            self._call(change)

    def leave_visit(self) -> None:
        self._stop_round()
        self.protocols.leave_visit()
        self._note_map()

    def enter_visit(self, visit: Visit) -> None:
        self._history, self._noise = History(), RestNoise()
        self.voice_map = VoiceMap.of_cells(visit.voice_map)
        self._events: deque[MarkerMessage | GestureMessage] = deque(maxlen=KEPT_EVENTS)
        self._feedback: Feedback | None = None
        with suppress(ValidationError):  # it has none, or a damaged one
            self._feedback = Feedback(Target.model_validate(visit.target))
        self._last_score = None
        self._revision += 1
        self._setup, self._map_scale = self.engine.pipeline.setup, visit.ct_scale
        self._follow_setup()
        self.protocols.enter_visit(visit.protocol)

    def _target(self) -> Target | None:
        return self._feedback.target if self._feedback else None

    def _target_json(self) -> TargetJson | None:
        return self._feedback.target.model_dump() if self._feedback else None

    def _set_target(self, target: Target | None) -> None:
        if target != self._target():
            self._stop_round()
            self._feedback = Feedback(target) if target else None
            self._revision += 1
            self._last_score = None
            self._visit.update(target=self._target_json())

    def _stop_round(self) -> None:
        if self._feedback is None or not self._feedback.scoring:
            return
        self._last_score = score = self._feedback.stop()
        visit = self._visit.manifest
        recording = visit.recordings[-1] if self.engine.recorder and visit.recordings else None
        self._visit.update(scores=(*visit.scores, {**score, "recording": recording}))
        stop_s = score["start_s"] + score["elapsed_s"] + score["paused_s"]
        message: ScoreMessage = {"type": "score", "time_s": stop_s, **score}
        self.engine.publish(message)
        paused = f", {score['paused_s']:g} s paused" if score["paused_s"] else ""
        self.engine.mark(
            f"feedback round ended: {score['in_target_s']:g} s in target "
            f"of {score['measured_s']:g} s measured{paused}"
        )

    def _note_map(self) -> None:
        """Hand the voice map to the visit, with the scale of its CT values."""
        cells = np.round(self.voice_map.cells(), 3).tolist()
        self._visit.update(
            voice_map=tuple((*cell[:3], json_number(cell[3])) for cell in cells),
            ct_scale=self._map_scale,
            begins=False,
        )

    def _hear(self, outgoing: Outgoing) -> None:
        if outgoing.message["type"] in ("marker", "gesture"):
            self._events.append(cast(MarkerMessage | GestureMessage, outgoing.message))

    def _follow_setup(self) -> None:
        """Drop what was gathered under other units or another scale."""
        old, self._setup = self._setup, self.engine.pipeline.setup
        if any(getattr(self._setup, kind) is not getattr(old, kind) for kind in KINDS):
            self._history.restart_agreement()
        if (scale := self._setup.ct_scale) is not None and scale != self._map_scale:
            self.voice_map.forget_ct()
            self._map_scale = scale
        target = self._target()
        if target is not None and target.signal == "ct" and scale != old.ct_scale:
            self._stop_round()  # the same level now asks for another effort
        before, after = (each.unit_keys for each in (old, self._setup))
        if replaced := {unit for unit, key in before.items() if after.get(unit) != key}:
            self._history.forget_spikes()
            if target is not None and target.signal == "rate" and target.unit in replaced:
                self._set_target(None)

    def _step(self, frame: dict[str, Any]) -> None:
        pipeline = self.engine.pipeline
        if pipeline.setup is not self._setup:
            self._follow_setup()
        self._history.add(frame)
        self.voice_map.add(frame)
        if frame["seq"] % _SAVE_MAP_EVERY_FRAMES == 0:
            self._note_map()
        self._noise.add(frame, pipeline.surface.rms_uv if pipeline.surface else None)
        is_late = self.engine.loop.frame_delay_s > LATE_S
        self.protocols.step(frame, self._visit.manifest.language, is_late=is_late)
        if self.protocols.is_calibrating:
            self._stop_round()
        if (feedback := self._feedback) is not None:
            target = feedback.target
            decoding = frame["cst"] is not None or frame["cst_other"] is not None
            usable = target.signal == "rate" and decoding and target.unit in pipeline.usable_units
            pause = self._why_paused(frame, is_scoring=feedback.scoring, is_late=is_late)
            frame["feedback"] = {**feedback.step(frame, usable, pause), "revision": self._revision}
            if feedback.due:
                self._stop_round()

    def _why_paused(
        self, frame: Mapping[str, Any], *, is_scoring: bool, is_late: bool
    ) -> Pause | None:
        """Say why the participant cannot follow the target in this frame, if they cannot.

        A protocol's cue stands alone, except in the trials of a round that the operator started.
        """
        phase = frame["cue"]["phase"] if "cue" in frame else "finished"
        if phase != "finished" and not (phase == "task" and is_scoring):
            return "cue"
        if self.engine.acquisition.lead.state != "streaming":
            return "signal"
        return "late" if is_late else None
