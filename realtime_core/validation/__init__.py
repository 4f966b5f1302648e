"""Checking surface units against a wire: discharge by discharge, and as a drive."""

from realtime_core.validation.drive import Coherence, DriveAgreement, coherence, compare_drive
from realtime_core.validation.matching import Match, match_units
from realtime_core.validation.triggered import shows_on_wire, snippets_around

__all__ = [
    "Coherence",
    "DriveAgreement",
    "Match",
    "coherence",
    "compare_drive",
    "match_units",
    "shows_on_wire",
    "snippets_around",
]
