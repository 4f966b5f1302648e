"""The live engine: devices in, frames out, and everything recorded."""

from service.live.engine import Engine
from service.live.folder import DataFolder
from service.live.messages import Outgoing

__all__ = ["DataFolder", "Engine", "Outgoing"]
