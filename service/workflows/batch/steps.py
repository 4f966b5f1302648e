"""Steps that are done once: each leaves, beside its output, a record of what it was made from."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from drivers.outputs import replacing
from drivers.recording import Recording
from service import __version__
from service.jobs import explain
from service.study.edits.journal import Journal

FORMAT_VERSION = 1
_METHODS = 2
"""Rises when a method changes within a version of crico, so that older outputs are made again."""
Facts = dict[str, Any]


def save_json(path: Path, content: Mapping[str, Any]) -> None:
    text = json.dumps(content, indent=2, allow_nan=False)
    with replacing(path) as temporary:
        temporary.write_text(text + "\n", "utf-8")


def load_json(path: Path) -> Facts:
    """Load what ``save_json`` wrote; nothing, if the file is missing or damaged."""
    try:
        return dict(json.loads(path.read_text("utf-8")))
    except OSError, ValueError, TypeError:
        return {}


def digest(recording: Recording) -> str:
    """Return a digest of all that was read from a recording, sidecars and paired sound too."""
    total = hashlib.sha256(repr((recording.markers, recording.meta.get("task"))).encode())
    for signal in recording.signals:
        info = signal.info
        places = None if info.positions_mm is None else info.positions_mm.tolist()
        total.update(repr((vars(info) | {"positions_mm": places}, signal.alignments)).encode())
        for block in signal.blocks():
            total.update(block.tobytes())
    return total.hexdigest()


def edits_digest(recording: Recording) -> str:
    """Return a digest of a review's edits of a recording's units; empty if there are none."""
    edits = Journal(recording.path).unit_edits()
    text = "".join(edit.model_dump_json() for edit in edits)
    return hashlib.sha256(text.encode()).hexdigest() if edits else ""


@dataclass(frozen=True)
class Outcome:
    """``key`` names the output by all that went into it; it is empty if there is no output."""

    key: str = ""
    facts: Facts = field(default_factory=dict)
    error: str = ""


@dataclass
class Steps:
    """Runs steps in one folder, and counts those that did not have to be run again."""

    folder: Path
    settings: Facts
    done: int = 0
    reused: int = 0

    def run(self, name: str, inputs: Mapping[str, str], make: Callable[[Path], Facts]) -> Outcome:
        """Make the output ``name``, unless its record shows that it is up to date."""
        output, record = self.folder / name, self.folder / f"{name}.json"
        origin = {
            "format_version": FORMAT_VERSION,
            "crico_version": __version__,
            "methods": _METHODS,
            "output": name,
            "settings": self.settings,
            "inputs": dict(inputs),
        }
        key = hashlib.sha256(json.dumps(origin, sort_keys=True).encode()).hexdigest()
        kept = load_json(record)
        if (
            kept.get("key") == key
            and output.is_file()
            and output.stat().st_size == kept.get("bytes")
        ):
            self.reused += 1
            return Outcome(key, kept["results"])
        record.unlink(missing_ok=True)
        try:
            facts = make(output)
            save_json(
                record, origin | {"key": key, "bytes": output.stat().st_size, "results": facts}
            )
        except Exception as error:  # whatever one file does, the study goes on
            self.drop(name)
            return Outcome(error=explain(error))
        self.done += 1
        return Outcome(key, facts)

    def drop(self, name: str) -> None:
        """Remove what an earlier run left, which must not pass for a result of this one."""
        output = self.folder / name
        for path in (
            output,
            self.folder / f"{name}.json",
            *self.folder.glob(f"{output.stem}_*.csv"),
        ):
            path.unlink(missing_ok=True)
