"""Signal mathematics for a few bipolar channels: bursts, cleaning and classical EMG features."""

from realtime_core.bipolar.band import (
    HIGH_HZ,
    LOW_HZ,
    MIN_RATE_HZ,
    Band,
    BandFilter,
    choose_mains_hz,
    high_edge_hz,
    mains_prominence,
)
from realtime_core.bipolar.cleaning import clean
from realtime_core.bipolar.features import (
    beta_coherence,
    frequency_features,
    time_features,
    timing_features,
)
from realtime_core.bipolar.gusss import gusss_ratios
from realtime_core.bipolar.heartbeat import HeartbeatMethod
from realtime_core.bipolar.onsets import LONGEST_BURST_S, Burst, BurstFinder

__all__ = [
    "HIGH_HZ",
    "LONGEST_BURST_S",
    "LOW_HZ",
    "MIN_RATE_HZ",
    "Band",
    "BandFilter",
    "Burst",
    "BurstFinder",
    "HeartbeatMethod",
    "beta_coherence",
    "choose_mains_hz",
    "clean",
    "frequency_features",
    "gusss_ratios",
    "high_edge_hz",
    "mains_prominence",
    "time_features",
    "timing_features",
]
