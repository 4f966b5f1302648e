"""What the operator is told of the visit under way."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import Any

from drivers.files import open_recording
from drivers.files.xdf.ours import NO_END
from realtime_core.errors import InputError
from service.study.manifest import Visit

_MOST_NAMED = 12
SHOWN_MARKERS = 50


def _named(names: Sequence[str]) -> str:
    more = f", and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(name.removeprefix("../../") for name in names[:_MOST_NAMED]) + more


def correction_warnings(visit: Visit) -> list[str]:
    """They never repeat the old code, which may be somebody's name."""
    if any(visit.former_codes):
        return [
            "The code is corrected. The visit's folder and files will take it as soon as no "
            "recording, job or other program is using them."
        ]
    if not visit.old_code_in:
        return []
    tables = [name for name in visit.old_code_in if name.endswith(".csv")]
    others = [name for name in visit.old_code_in if name not in tables]
    return [
        f"These files were written before the code was corrected, and hold the old one within: "
        f"{_named(others)}{f', and {len(tables)} CSV tables' if tables else ''}. Whatever crico "
        "exports, downloads or reports from a recording has the new code. Make earlier reports "
        "and exports again, and delete the old ones."
    ]


def cut_off_warning(visit: Visit) -> str:
    """Of a resumed visit, whose last recording may have been ended by a crash."""
    with suppress(InputError, IndexError):
        recording = open_recording(visit.folder / visit.recordings[-1], listing=True)
        if any(NO_END in notice for notice in recording.notices):
            return (
                f"This visit's last recording was cut off after {recording.duration_s:.0f} s, when "
                "crico or the PC stopped. It can be read up to there. Nothing is recorded now."
            )
    return ""


def describe_visit(visit: Visit) -> dict[str, Any]:
    current = (name for name in visit.outputs if name not in visit.old_code_in)
    reports = (name for name in current if PurePath(name).suffix == ".html")
    return {
        **visit.model_dump(include={"id", "participant", "started", "simulated"}),
        "folder": visit.folder_name,
        "recordings": [visit.name_in_root(name) for name in visit.recordings],
        "reports": [visit.name_in_root(name) for name in reports],
        "holds_results": visit.holds_results,
        "markers": [each.model_dump() for each in visit.markers[-SHOWN_MARKERS:]],
    }
