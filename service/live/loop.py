"""The live loop: one thread that makes a frame every hop, and runs commands between hops."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from drivers.joining import grids_to_join
from drivers.source import now_s
from drivers.streams import Marker, StreamInfo, main_stream
from realtime_core.columns import columns_of
from realtime_core.errors import InputError
from realtime_core.frames import FRAME_RATE_HZ, HOP_S, frame_time_s
from realtime_core.notices import Code, capitalized, code_of
from service.live.acquisition import Acquisition, LiveStream
from service.live.messages import MarkerMessage, Outgoing, strict_json
from service.live.supervision import Supervisor
from service.pipeline import AnalysisConfig, Frame, Pipeline
from service.pipeline.feeds import window_end
from service.pipeline.prepared import incompatibility, surface_info
from service.pipeline.warming import warm_up

if TYPE_CHECKING:
    from models.gestures import GestureModel

log = logging.getLogger(__name__)


_SYNC_EVERY_FRAMES = 10
_SENDING_S = 0.004
"""After a frame, the sockets have the interpreter to themselves for this long."""


class LiveLoop:
    """Only this thread changes the pipeline. Other threads reach it through ``call``.

    ``setups`` is a timeline, of one entry unless a recording with changes is replayed.
    ``on_setup`` is told of each new set-up, and from when it holds. ``on_turn`` runs whenever the
    loop has woken.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        supervisor: Supervisor,
        setups: Sequence[tuple[float, AnalysisConfig]],
        gestures: "GestureModel | None",
        *,
        on_setup: Callable[[float, AnalysisConfig], None],
        on_turn: Callable[[], None],
    ) -> None:
        self.acquisition, self.gesture_model = acquisition, gestures
        self.pipeline = Pipeline(
            simulated=acquisition.lead.source.simulated, gesture_model=gestures
        )
        self.notices: dict[str, str] = {}
        self.latencies_ms: deque[float] = deque(maxlen=10 * FRAME_RATE_HZ)
        self.load = 0.0
        """The share of one core that making frames took over the last second."""
        self.frame_delay_s = 0.0
        """How long ago the last sample of the frame that the hooks are given arrived."""
        self.listeners: list[Callable[[Outgoing], None]] = []
        """They get every message, on the thread that sends it, and must not wait."""
        self.frame_hooks: list[Callable[[dict[str, Any]], None]] = []
        """They get each frame's message before it is sent, and may add keys to it."""
        self._on_setup, self._on_turn = on_setup, on_turn
        self._setups = deque(setups)
        self.pipeline.follow(self._setups)
        self._supervisor, self._stopping = supervisor, threading.Event()
        self._thread = supervisor.thread("engine", self._run, self._stopping)
        self._commands: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._takes_commands, self._sending = False, threading.RLock()

    def start(self) -> None:
        with self._sending:
            self._takes_commands = True
            self._thread.start()

    def stop(self) -> None:
        """Make the frames that are still due, and end the thread unless it is stuck."""
        self._stopping.set()
        while self._thread.is_alive() and "engine" not in self._supervisor.stuck():
            self._thread.join(0.1)
        with self._sending:
            self._takes_commands = False
            self._run_commands()

    def call[Result](self, command: Callable[[], Result]) -> Result:
        """Run a brief command between two hops, and return its result or raise its error."""
        if threading.current_thread() is self._thread:
            return command()
        future: Future[Result] = Future()
        with self._sending:
            if not self._takes_commands:
                return command()
            self._commands.append((command, future))
        self.acquisition.wake.set()
        while True:
            try:
                future.exception(timeout=0.5)
                return future.result()
            except TimeoutError:
                if future.done():
                    return future.result()
                if (alarm := self._supervisor.stuck().get("engine")) and future.cancel():
                    raise InputError(alarm) from None

    def check(self, setup: AnalysisConfig) -> None:
        """Refuse a set-up that does not fit the amplifier's grids, if they are known yet."""
        streams = [each.info for each in self.acquisition.lead.streams.values()]
        if not (grids := [each.info for each in self.pipeline.grids] or self._grids_among(streams)):
            return
        grid = surface_info(grids, setup.calibration)
        if setup.calibration is not None and (why := incompatibility(setup.calibration, grid)):
            raise InputError(capitalized(why))
        if outside := [each for each in setup.excluded if not 0 <= each < grid.n_channels]:
            raise InputError(
                f"There is no channel with index {outside[0]} to exclude: "
                f"'{grid.name}' has {grid.n_channels}."
            )
        if self.gesture_model is not None and self.pipeline.surface is None:
            self.gesture_model.detector(grid.rate_hz, grid.n_channels)

    def change_setup(
        self, fields: Mapping[str, Any], then: Callable[[], None] | None = None
    ) -> None:
        """Build a new set-up on the caller's thread, and swap it in between two hops.

        ``then`` runs before the next hop too. One thread at a time may call this.
        """
        self.check(replace(self.pipeline.setup, **fields))
        self.call(self._setups.clear)  # the user's choice outlasts a replayed recording's
        old = self.pipeline.setup
        setup = replace(old, **fields)
        if setup.calibration and (old.calibration is None or setup.model is not old.model):
            warm_up(setup)
        prepared = self.pipeline.prepare(setup)

        def swap() -> None:
            self.pipeline.use(prepared)
            self._announce_setup()
            if then is not None:
                then()

        self.call(swap)

    def publish(self, message: Mapping[str, Any], arrived_s: float | None = None) -> None:
        """Send a message, which has a ``type``, to the clients and the recording."""
        host_s = message.get("time_s", math.nan) + self.acquisition.offset_s
        outgoing = Outgoing(
            message, strict_json(message), now_s() if math.isnan(host_s) else host_s, arrived_s
        )
        for listener in self.listeners:
            self._guarded(listener, outgoing)

    def mark(self, text: str) -> Marker:
        """Put a marker at this moment, also on a device's trigger output."""
        marker = Marker(round(self.acquisition.time_s, 6), text)
        for device in self.acquisition.devices:
            self._guarded(device.source.send_marker, text)
        self._publish_marker(marker)
        return marker

    def _run(self) -> None:
        acquisition, pipeline = self.acquisition, self.pipeline
        since_s, used_s, adapt_at_s = now_s(), time.thread_time(), math.inf
        while True:
            if (elapsed_s := now_s() - since_s) >= 1:
                self.load = (time.thread_time() - used_s) / elapsed_s
                since_s, used_s = now_s(), time.thread_time()
            self._supervisor.progressed("engine")
            stopping = self._stopping.is_set()
            acquisition.wake.clear()
            self._run_commands()
            for stream in acquisition.new_streams(pipeline.seq):
                self._guarded(self._connect, stream)
            for marker in acquisition.take_markers():
                self._guarded(self._publish_marker, marker)
            if due := acquisition.is_due(pipeline.seq, pipeline.feeds):
                self._hop()
                adapt_at_s = now_s() + _SENDING_S if pipeline.adaptation_is_due else math.inf
            elif now_s() >= adapt_at_s:
                adapt_at_s = math.inf
                self._guarded(pipeline.update_adaptation)
            self._on_turn()
            if not due:
                if stopping:
                    return
                acquisition.wake.wait(min(HOP_S, max(0.0, adapt_at_s - now_s())))

    def _run_commands(self) -> None:
        for _ in range(len(self._commands)):
            command, future = self._commands.popleft()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(command())
                except Exception as error:
                    future.set_exception(error)

    def _hop(self) -> None:
        pipeline, seq = self.pipeline, self.pipeline.seq
        if self._guarded(pipeline.follow, self._setups):
            self._announce_setup()
        pipeline.simulated = self.acquisition.lead.source.simulated
        frame = self._guarded(pipeline.step) or Frame.empty(
            seq, "the analysis failed; see the notices"
        )
        self._explain_absence(frame)
        message = frame.message()
        streams = (self.acquisition.streams[feed.info.name] for feed in pipeline.feeds)
        arrivals = (stream.arrival_of(window_end(stream, seq)) for stream in streams)
        arrived_s = next((each for each in arrivals if each is not None), None)
        self.frame_delay_s = 0.0 if arrived_s is None else now_s() - arrived_s
        for hook in self.frame_hooks:
            self._guarded(hook, message)
        self._guarded(self.publish, message, arrived_s)
        if arrived_s is not None:
            self.latencies_ms.append((now_s() - arrived_s) * 1000)
        for gesture in frame.gestures:
            self._guarded(self.publish, {**gesture, "time_s": gesture["stop_s"]})
        if seq % _SYNC_EVERY_FRAMES == 0:
            self._guarded(self.acquisition.synchronise, pipeline.seq)

    def _guarded(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function. A fault in it is shown, once, and stops neither frames nor recording."""
        try:
            return function(*arguments)
        except Exception as error:
            name = getattr(function, "__qualname__", type(function).__name__)
            if name not in self.notices:
                log.error("%s", error, exc_info=not isinstance(error, InputError))
            known = isinstance(error, InputError)
            self.notices[name] = str(error) if known else f"Internal error in {name}: {error!r}"
            return None

    def _grids_among(self, streams: Iterable[StreamInfo]) -> list[StreamInfo]:
        """Choose the grids that are analysed together. Gestures are detected on the first alone."""
        return grids_to_join(streams)[: 1 if self.gesture_model is not None else None]

    def _connect(self, stream: LiveStream) -> None:
        info, pipeline = stream.info, self.pipeline
        streams = (each.info for each in self.acquisition.streams.values())
        if main_stream(streams, info.kind) is info and pipeline.wants(info):
            own = next(each for each in self.acquisition.devices if stream in each.streams.values())
            grids = self._grids_among(each.info for each in own.streams.values())
            further = [own.streams[grid.name] for grid in grids[1:]] if info.kind == "emg" else []
            pipeline.connect(stream, further)

    def _announce_setup(self) -> None:
        self._on_setup(frame_time_s(self.pipeline.seq) - HOP_S / 2, self.pipeline.setup)

    def _explain_absence(self, frame: Frame) -> None:
        """Say why samples are missing, which the acquisition may know and the pipeline cannot."""
        lead = self.acquisition.lead
        if not lead.started:
            frame.absent |= dict.fromkeys(columns_of("emg"), f"waiting for {lead.source.name}")
        elif lead.source.ended and frame.time_s + HOP_S > self.acquisition.lead_stop_s:
            frame.absent = dict.fromkeys(frame.absent, "the replay has ended")

    def _publish_marker(self, marker: Marker) -> None:
        if code_of(marker.text) in (Code.GAP, Code.CLOCK_JUMP):
            log.info("At %.3f s, %s", marker.time_s, marker.text)
        self.publish(MarkerMessage(type="marker", time_s=marker.time_s, text=marker.text))
