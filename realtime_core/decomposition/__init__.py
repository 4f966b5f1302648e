"""Motor units from high-density surface EMG: found once, then followed live."""

from realtime_core.decomposition.calibration import PRESETS, decompose, from_discharges
from realtime_core.decomposition.online.decoder import UnitDecoder
from realtime_core.decomposition.online.settings import DecodeSettings
from realtime_core.decomposition.units import Decomposition

__all__ = [
    "PRESETS",
    "DecodeSettings",
    "Decomposition",
    "UnitDecoder",
    "decompose",
    "from_discharges",
]

# The name of the first release.
Decoder = UnitDecoder
