"""Finding another service that publishes under the same name."""

from collections import Counter

from drivers.lsl.discovery import sender_of
from drivers.lsl.library import load_pylsl

_SEARCH_S = 1.0
"""liblsl asks its known peers only after half a second."""


def hosts_sharing(name: str) -> list[str]:
    """Return the computers whose outlets have this sender's name and share a source id."""
    streams = [each for each in load_pylsl().resolve_streams(_SEARCH_S) if sender_of(each) == name]
    counts = Counter(stream.source_id() for stream in streams)
    return sorted({stream.hostname() for stream in streams if counts[stream.source_id()] > 1})
