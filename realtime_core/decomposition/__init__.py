"""Motor units from high-density surface EMG: found once, then followed live."""

from realtime_core.decomposition.calibration import PRESETS, decompose, from_discharges
from realtime_core.decomposition.online.decoder import Decoder
from realtime_core.decomposition.units import Decomposition

__all__ = ["PRESETS", "Decoder", "Decomposition", "decompose", "from_discharges"]
