"""Lab Streaming Layer, in and out."""

from drivers.lsl.outlets import LslOutlets
from drivers.lsl.sources import LslAmplifier, LslMicrophone

__all__ = ["LslAmplifier", "LslMicrophone", "LslOutlets"]
