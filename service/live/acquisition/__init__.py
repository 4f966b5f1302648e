"""Keeping devices running, and their samples on one clock."""

from service.live.acquisition.acquisition import Acquisition, gap_marker, round_down
from service.live.acquisition.streams import HISTORY_S, LiveStream

__all__ = ["HISTORY_S", "Acquisition", "LiveStream", "gap_marker", "round_down"]
