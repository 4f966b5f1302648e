"""The engine: the parts of the running service, put together."""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, cast

from drivers.source import Source
from drivers.streams import StreamInfo
from models.normalization import Normalization
from realtime_core.arrays import Floats
from realtime_core.frames import frame_time_s
from service.jobs import JobStatus, Work
from service.live.acquisition import Acquisition
from service.live.loop import LiveLoop
from service.live.recording import Recorder, RecorderLimits
from service.live.recording.control import RecordingControl, RecordingStatus
from service.live.results import JobResult
from service.live.status import DeviceStatus, EngineStatus, describe
from service.live.supervision import Supervisor
from service.live.visit import CurrentVisit
from service.live.visit.jobs import Jobs
from service.pipeline import AnalysisConfig
from service.pipeline.warming import warm_up
from service.study.calibration import Calibration
from service.study.folder import DataFolder

if TYPE_CHECKING:
    from models.activation import ActivationModel
    from models.gestures import GestureModel

_RECENT_S = 10.0


class Engine:
    """Acquisition, live loop, recording, visit and jobs. The first source sets the clock."""

    def __init__(
        self,
        sources: Sequence[Source],
        folder: DataFolder,
        setups: Sequence[tuple[float, AnalysisConfig]] = ((-math.inf, AnalysisConfig()),),
        *,
        gestures: "GestureModel | None" = None,
        rig_text: str = "",
        rig_name: str = "",
        sync_offset_s: float = 0.0,
        limits: RecorderLimits | None = None,
    ) -> None:
        self.folder, self.jobs, self.supervisor = folder, Jobs(), Supervisor()
        self.acquisition = Acquisition(sources, self.supervisor, sync_offset_s)
        self.loop = loop = LiveLoop(
            self.acquisition,
            self.supervisor,
            setups,
            gestures,
            on_setup=self._record_setup,
            on_turn=self._finish_when_due,
        )
        self.recording = RecordingControl(loop, folder, rig_text, limits or RecorderLimits())
        self.visit = CurrentVisit(
            folder, loop, self.recording, self.jobs, self.supervisor, rig_name
        )
        self.pipeline, self.notices = loop.pipeline, loop.notices
        self.publish, self.mark = loop.publish, loop.mark
        self.subscribe, self.on_frame = loop.listeners.append, loop.frame_hooks.append
        self.recording_status = self.recording.status
        self.alarms: dict[str, str] = {}
        """What the operator must know at once, by its subject."""
        self.finished = threading.Event()
        """Set when the duration given to ``start`` has passed."""
        self._stop_s = math.inf

    def warm_up(self) -> None:
        """Compile and load all that frames need, before any sample waits for it."""
        warm_up(self.pipeline.setup)

    def start(self, *, record: bool = False, duration_s: float | None = None) -> None:
        self.visit.look_around()
        self.acquisition.start()
        self._stop_s = duration_s or math.inf
        self.loop.check(self.pipeline.setup)
        if record:
            self.visit.start_recording(None, (0.0, self._stop_s))
        self.loop.start()
        self.visit.start()

    def stop(self) -> None:
        """Stop the devices, and close the recording once it holds all that they sent."""
        self.jobs.cancel_all()
        if (recorder := self.recorder) is not None:
            recorder.wait_for_tail()
        self.acquisition.stop()
        self.loop.stop()
        self.recording.stop()
        self.visit.stop()

    def start_recording(
        self, name: str | None = None, duration_s: float | None = None
    ) -> RecordingStatus:
        """Begin to record, unless a recording is running."""
        with self.visit.changing():
            self.visit.start_recording(name, self.recording.span_from_now(duration_s))
        return self.recording.status()

    def stop_recording(self) -> RecordingStatus:
        self.recording.stop()
        with self.visit.changing():  # its file may now take a code that came meanwhile
            pass
        return self.recording.status()

    def status(self) -> EngineStatus:
        """Describe the live loop as it is between two hops, and the state of the rest."""
        return self.status_with(lambda: None)[0]

    def status_with[More](self, describe_more: Callable[[], More]) -> tuple[EngineStatus, More]:
        """Return the status, and what ``describe_more`` gives between the same two hops."""
        alarms = [*self.supervisor.problems().values(), *self.alarms.copy().values()]
        more, snapshot = self.loop.call(lambda: (describe_more(), describe(self.loop, self.visit)))
        status: EngineStatus = {
            **snapshot,
            "devices": [cast(DeviceStatus, each.status()) for each in self.acquisition.devices],
            "alarms": [*alarms, *self.visit.keeper.alarms.copy().values()],
            "recording": self.recording.status(),
            "job": self.job_status(),
        }
        return status, more

    def submit(
        self,
        kind: str,
        work: Work[JobResult],
        on_done: Callable[[JobResult], None],
        setting: AbstractContextManager[object] | None = None,
    ) -> JobStatus[JobResult]:
        """Start a job for the visit under way. Call this within the visit's ``changing``."""
        self.visit.check_open()
        return self.jobs.submit(self.visit.manifest.id, kind, work, on_done, setting)

    def job_status(self) -> JobStatus[JobResult] | None:
        """Describe the newest job of the visit under way."""
        return self.visit.job_status()

    @property
    def is_working(self) -> bool:
        """Whether a job of the visit under way is running."""
        return self.jobs.runs_for(self.visit.manifest.id)

    def failures(self) -> list[str]:
        """Name the parts that have failed, in words that give away no file or device."""
        failed = ["engine" if name == "engine" else "thread" for name in self.supervisor.problems()]
        return sorted({*failed, *(["recording"] if self.recording.has_failed else [])})

    @property
    def time_s(self) -> float:
        return self.acquisition.time_s

    @property
    def origin(self) -> str:
        return self.acquisition.lead.source.origin

    @property
    def simulated(self) -> bool:
        return self.acquisition.lead.source.simulated

    @property
    def recorder(self) -> Recorder | None:
        return self.recording.recorder

    @property
    def calibration(self) -> Calibration | None:
        return self.pipeline.setup.calibration

    @property
    def model(self) -> "ActivationModel | None":
        return self.pipeline.setup.model

    @property
    def normalization(self) -> Normalization | None:
        return self.pipeline.setup.normalization

    def streams(self) -> dict[str, StreamInfo]:
        return {name: stream.info for name, stream in self.acquisition.streams.items()}

    def recent(self, stream: str, since: int | None = None) -> tuple[int, Floats]:
        """Return the first count and up to 10 s of samples from ``since``, or the last second."""
        held = self.acquisition.streams[stream]
        stop, rate_hz = held.count, held.info.rate_hz
        start = stop - round(rate_hz) if since is None else min(since, stop)
        start = max(start, held.oldest, stop - round(_RECENT_S * rate_hz))
        return start, held.values(start, stop)

    def _record_setup(self, from_s: float, setup: AnalysisConfig) -> None:
        if (recorder := self.recorder) is not None:
            recorder.add_setup(from_s, setup)

    def _finish_when_due(self) -> None:
        if frame_time_s(self.pipeline.seq) > self._stop_s:
            recorder = self.recorder
            if recorder is None or recorder.stop_s > self._stop_s:
                self.finished.set()
