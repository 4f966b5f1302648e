"""Recording the live streams and results."""

from service.live.recording.copying import StreamCopier
from service.live.recording.recorder import Recorder, RecorderLimits, idle_status

__all__ = ["Recorder", "RecorderLimits", "StreamCopier", "idle_status"]
