"""Motor units from wire or needle EMG: one channel, or several taken as a vector."""

from realtime_core.intramuscular.decomposer import WireUnit, decompose_wire, group_channels
from realtime_core.intramuscular.whitening import whiten

__all__ = ["WireUnit", "decompose_wire", "group_channels", "whiten"]
