"""Facts that are added to a copy of a finished recording."""

import json
from collections.abc import Mapping
from typing import Any

from drivers.recorder import chunks, headers

_STREAM_ID = 2**31 - 1
"""Beyond those that a writer gives."""


def meta_ending(meta: Mapping[str, Any]) -> bytes:
    """Return bytes that, appended to an XDF file of crico's, replace these keys of its ``meta``."""
    text = json.dumps(meta).encode()
    header = headers.stream_header("meta", "Notes", 0, "string", [{"label": "meta"}])
    sample = chunks.pack_count(1) + chunks.pack_stamp(0.0) + chunks.pack_count(len(text)) + text
    return b"".join(
        [
            chunks.pack_chunk(chunks.BOUNDARY, None, chunks.BOUNDARY_MARK),
            chunks.pack_chunk(chunks.STREAM_HEADER, _STREAM_ID, header),
            chunks.pack_chunk(chunks.CLOCK_OFFSET, _STREAM_ID, bytes(16)),
            chunks.pack_chunk(chunks.SAMPLES, _STREAM_ID, sample),
        ]
    )
