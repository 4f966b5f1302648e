"""Running protocols on an engine: their recording, their interruptions, and cued analyses."""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypedDict

from realtime_core.errors import InputError
from realtime_core.frames import HOP_S, frame_time_s
from service.live import Engine
from service.live.console.protocol import (
    Protocol,
    delete_protocol,
    find_protocol,
    load_protocol,
    protocol_files,
)
from service.live.console.runner import Runner, RunStatus
from service.live.jobs.calibrating import MAX_SECONDS, calibrate_recent, place_recent
from service.pipeline.conditioning import why_not_a_grid

DEFAULT_PROTOCOL = "cricothyroid"
CALIBRATION_PROTOCOL, PLACEMENT_PROTOCOL = "calibration", "placement"
LOSS_S = 0.25
"""A loss of the amplifier's samples that lasts this long spoils a trial."""
_REST_S = 1.5
"""So much of the wait before the first cued task is analysed too, as rest."""
STALL_S = 2.0
"""Samples that are only late still reach the recording, so they are given longer."""


class ProtocolStatus(TypedDict):
    """The chosen protocol and its `run`. `no_calibration` says why none can be made, if so."""

    chosen: str
    revision: int
    run: RunStatus | None
    calibrating: bool
    calibration_error: str
    no_calibration: str


class ProtocolControl:
    """Holds the one protocol run there may be. Its state changes only between two hops."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._call = engine, engine.loop.call
        self._chosen = DEFAULT_PROTOCOL
        self._revision = 0
        self._n_trials = 0
        self._numbered_in: object = None
        self._runner: Runner | None = None
        self._recorder: object = None
        self._stalled_s = self._lost_s = 0.0
        self._calibration_from_s: float | None = None
        self._analyse: Callable[[Engine, float], object] = calibrate_recent
        self._owns_recording = False
        self._calibration_error = ""
        self._noted: object = None

    @property
    def is_calibrating(self) -> bool:
        """Whether a calibration or a placement check is being cued."""
        return self._calibration_from_s is not None

    def choose(self, name: str) -> None:
        find_protocol(self._engine.folder.root, name)

        def choose() -> None:
            self._chosen = name
            self._revision += 1

        self._command(choose)

    def delete(self, name: str) -> None:
        """Delete one of the user's protocols. A run of it goes on."""
        root = self._engine.folder.root
        delete_protocol(root, name)
        self.choose(self._chosen if self._chosen in protocol_files(root) else DEFAULT_PROTOCOL)

    def start(self) -> None:
        """Run the chosen protocol, and record it."""
        with self._engine.visit.changing():
            protocol = self._ready(self._chosen)
            self._engine.start_recording()
            self._command(lambda: self._run(protocol))

    def start_calibration(self) -> None:
        """Cue the participant through the calibration tasks, then calibrate on them."""
        self._cue(CALIBRATION_PROTOCOL, calibrate_recent)

    def start_placement(self) -> None:
        """Cue a glide, then find the cricothyroid in it."""
        if self._engine.pipeline.voice is None:
            raise InputError("The placement check follows the pitch, so it needs a microphone.")
        self._cue(PLACEMENT_PROTOCOL, place_recent)

    def _cue(self, name: str, analyse: Callable[[Engine, float], object]) -> None:
        """Run a protocol, then ``analyse`` its seconds."""
        engine = self._engine
        with engine.visit.changing():
            protocol = self._ready(name)
            if why := self.why_no_calibration():
                raise InputError(why)
            if engine.is_working:
                raise InputError("Another job is running. Wait for it, or cancel it.")
            if protocol.duration_s > MAX_SECONDS:
                raise InputError(
                    f"The {name} protocol lasts {protocol.duration_s:g} s, and at most "
                    f"{MAX_SECONDS:g} s are kept. Shorten it, or calibrate from a recording."
                )
            self._owns_recording = engine.recorder is None
            # A full disk shows in the status, and is no reason to withhold feedback.
            with suppress(InputError):
                engine.start_recording(f"{engine.visit.manifest.participant} {name}")

            def run() -> None:
                self._run(protocol)
                self._calibration_error, self._analyse = "", analyse
                silence_s = max(protocol.prepare_of(protocol.tasks[0]) - _REST_S, 0.0)
                self._calibration_from_s = self._now_s() + silence_s

            self._call(run)

    def why_no_calibration(self) -> str:
        surface = self._engine.pipeline.surface
        if surface is None:
            return "No surface EMG has come, so there are no motor units to find."
        why = why_not_a_grid(surface.feed.info)
        return f"This rig cannot be calibrated: {why}." if why else ""

    def steer(self, action: Callable[[Runner], None]) -> None:
        """Pause, resume, repeat, reject, skip or jump."""

        def act() -> Runner | None:
            """Apply the action, and return the run if it has to wait for a recording."""
            runner = self._runner
            if runner is None or self._calibration_from_s is not None:
                raise InputError("No protocol is running. Start one first.")
            self._follow_recording(runner)
            action(runner)
            if not (runner.active and self._recorder is None):
                return None
            runner.pause_now()
            return runner

        with self._engine.visit.changing():
            if (waiting := self._command(act)) is not None:
                self._engine.start_recording()  # too slow to do between two hops
                self._call(lambda: self._follow_recording(waiting))
                self._command(waiting.resume)

    def end(self) -> None:
        """Leave the run. A trial under way is rejected; a protocol's recording goes on."""

        def end() -> None:
            self.leave_visit()
            self._runner = None

        self._command(end)

    def leave_visit(self) -> None:
        """Pause a protocol, so that its progress is kept, and give up a cued analysis."""
        if self._runner is not None:
            self._runner.pause_now()
        if self._calibration_from_s is not None:
            self._end_calibration(None)
        self._note_progress()

    def enter_visit(self, stored: Mapping[str, Any]) -> None:
        """Take up the protocol where a visit left it. One that has none keeps the choice."""
        self._chosen = str(stored.get("chosen", self._chosen))
        self._runner, self._recorder, self._calibration_error = None, None, ""
        self._revision += 1
        with suppress(ValueError, TypeError, LookupError):  # none, or damaged
            arguments = self._now_s(), self._engine.mark, self._next_number
            self._runner = Runner.resumed(stored["run"], *arguments)

    def _command[Result](self, change: Callable[[], Result]) -> Result:
        """Make a change between two hops, and save the progress."""

        def run() -> Result:
            result = change()
            self._note_progress()
            return result

        with self._engine.visit.changing():
            return self._call(run)

    def _note_progress(self) -> None:
        if self._calibration_from_s is None:
            run = self._runner.progress() if self._runner else None
            is_news = run is not None or self._chosen != DEFAULT_PROTOCOL
            self._engine.visit.update(protocol={"chosen": self._chosen, "run": run}, begins=is_news)

    def step(self, frame: dict[str, Any], language: str, *, is_late: bool) -> None:
        lost = self._signal_is_lost(frame)
        runner = self._runner
        if runner is None:
            return
        if self._calibration_from_s is None:
            self._follow_recording(runner)
        if lost:
            runner.pause_now("The amplifier's signal was lost.")
        runner.step(frame["time_s"], is_late=is_late)
        if (state := (runner.phase, runner.n_trials)) != self._noted:
            self._noted = state
            self._note_progress()
        if self._calibration_from_s is None or runner.active:
            frame["cue"] = runner.cue(language)
        elif runner.phase == "finished":
            self._end_calibration(frame["time_s"] - self._calibration_from_s)
        else:
            self._calibration_error = "The amplifier's signal was lost. Try again."
            self._end_calibration(None)

    def status(self) -> ProtocolStatus:
        return {
            "chosen": self._chosen,
            "revision": self._revision,
            "run": self._runner.status() if self._runner else None,
            "calibrating": self.is_calibrating,
            "calibration_error": self._calibration_error,
            "no_calibration": self.why_no_calibration(),
        }

    def _signal_is_lost(self, frame: dict[str, Any]) -> bool:
        lead, earlier_s = self._engine.acquisition.lead, self._lost_s
        self._stalled_s = self._stalled_s + HOP_S if "samples_missing" in frame["flags"] else 0.0
        self._lost_s = lead.clock.lost / lead.clock.info.rate_hz if lead.started else 0.0
        gone = lead.state not in ("streaming", "silent")
        return gone or self._stalled_s >= STALL_S or self._lost_s - earlier_s >= LOSS_S

    def _next_number(self) -> int:
        """Return the next trial's number.

        Trials count from 1 in each recording, as the review and the tables count them.
        """
        if (recorder := self._engine.recorder) is not self._numbered_in:
            self._n_trials, self._numbered_in = 0, recorder
        self._n_trials += 1
        return self._n_trials

    def _now_s(self) -> float:
        return frame_time_s(self._engine.pipeline.seq - 1)

    def _ready(self, name: str) -> Protocol:
        if self._runner is not None and self._runner.phase != "finished":
            raise InputError(f"'{self._runner.protocol.name}' is under way. End it first.")
        return load_protocol(find_protocol(self._engine.folder.root, name))

    def _run(self, protocol: Protocol) -> None:
        self._recorder = self._engine.recorder
        self._runner = Runner(protocol, self._now_s(), self._engine.mark, self._next_number)

    def _follow_recording(self, runner: Runner) -> None:
        if (recorder := self._engine.recorder) is not self._recorder:
            if self._recorder is not None:
                runner.leave_recording()
            self._recorder = recorder

    def _end_calibration(self, seconds: float | None) -> None:
        """Analyse the last ``seconds``, if given, away from the engine's thread."""
        engine, analyse, visit_id = self._engine, self._analyse, self._engine.visit.manifest.id
        own = self._recorder if self._owns_recording else None
        self._runner = self._calibration_from_s = None

        def finish() -> None:
            with engine.visit.changing():
                try:
                    if seconds is not None and engine.visit.manifest.id == visit_id:
                        analyse(engine, seconds)
                except InputError as error:
                    self._calibration_error = str(error)
                if own is not None and engine.recorder is own and self._runner is None:
                    engine.stop_recording()

        threading.Thread(target=finish, name="cued calibration", daemon=True).start()
