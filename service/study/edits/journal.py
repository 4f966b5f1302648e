"""The journal: a line of JSON for each edit, only ever added to."""

import hashlib
import json
import os
from collections.abc import Reversible
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from drivers.outputs import move, replacing
from drivers.text import read_text
from realtime_core.errors import InputError, refuse_newer
from service import __version__
from service.study.edits.entries import LINE, Edit, TrialEdit, Undo, UnitsEdit

FORMAT_VERSION = 1
FOLDER_SUFFIX = ".review"

_JOURNAL = "edits.jsonl"
_SAMPLED_BYTES, _SAMPLED_PLACES = 2**16, 5
_LARGEST_BYTES = 500 * 2**20


def review_folder(recording: Path) -> Path:
    """Return where a recording's journal and decoded results are kept."""
    return recording.with_name(recording.name + FOLDER_SUFFIX)


def is_inside(path: Path, folder: Path) -> bool:
    """Return whether a path, with all its links followed, lies below a folder."""
    try:
        return folder.resolve() in path.resolve().parents
    except OSError, RuntimeError:  # links that lead round in a circle
        return False


def find_review_folder(recording: Path) -> Path:
    """Return ``review_folder``, or the folder that has its journal under a former name."""
    own = review_folder(recording)
    with suppress(OSError):
        others = [each for each in own.parent.glob(f"*{FOLDER_SUFFIX}") if each != own]
        if others and not _is_of(own, fingerprint := file_fingerprint(recording)):
            left = (each for each in others if _is_of(each, fingerprint) and not _has_owner(each))
            return max(left, key=lambda each: (each / _JOURNAL).stat().st_mtime, default=own)
    return own


def _is_of(folder: Path, fingerprint: str) -> bool:
    """Return whether a folder's journal has this fingerprint in its header, in any encoding."""
    try:
        with (folder / _JOURNAL).open("rb") as file:
            return fingerprint.encode() in file.read(1024).replace(b"\0", b"")
    except OSError:
        return False


def _has_owner(folder: Path) -> bool:
    """Return whether a review folder's recording still has that name.

    A copy of the recording then has no edits.
    """
    recording = folder.with_name(folder.name.removesuffix(FOLDER_SUFFIX))
    return recording.is_file() and _is_of(folder, file_fingerprint(recording))


def file_fingerprint(path: Path) -> str:
    """Return a digest of a file's size and a few stretches, unchanged by moving or renaming."""
    size = path.stat().st_size
    digest = hashlib.sha256(str(size).encode())
    with path.open("rb") as file:
        for place in range(_SAMPLED_PLACES):
            file.seek(max(size - _SAMPLED_BYTES, 0) * place // (_SAMPLED_PLACES - 1))
            digest.update(file.read(_SAMPLED_BYTES))
    return digest.hexdigest()[:16]


class Journal:
    """A recording's edits. ``units`` names the units being edited, and is empty if there are none.

    Nothing is written until the first edit.
    """

    def __init__(self, recording: Path) -> None:
        self.recording, self.folder = recording, find_review_folder(recording)
        self._read()

    @property
    def path(self) -> Path:
        return self.folder / _JOURNAL

    def calibration_path(self, name: str) -> Path:
        """Return where a calibration is kept beside the journal."""
        return self.folder / f"{name}.calibration"

    @property
    def has_old_name(self) -> bool:
        """Whether the recording was renamed, and its folder was not."""
        return self.folder != review_folder(self.recording)

    def _size(self) -> int:
        return self.path.stat().st_size if self.path.is_file() else 0

    def _text(self) -> str:
        return read_text(self.path, max_bytes=_LARGEST_BYTES)

    def _read(self) -> None:
        self._edits: list[Edit] = []
        self._of_trials: dict[int, TrialEdit] = {}
        self._of_units: dict[str, dict[int, UnitsEdit]] = {}
        """The same edits by their number, so that no question needs a pass over all of them."""
        self._undone: dict[int, int] = {}
        """For each undone edit, in the order of undoing, how many edits there were by then."""
        self._torn = False
        self.revision = self._size()
        """Changes with every line."""
        self.is_foreign = False
        """Whether it was kept for another file of this name. It then counts as empty."""
        text = self._text() if self.revision else ""
        lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
        self._has_header = False
        for number, line in lines:
            try:
                self._take_line(line)
            except InputError:
                raise
            except (ValueError, LookupError, TypeError, RecursionError) as error:
                # The program was killed while writing it, so the edit was never confirmed.
                self._torn = number == lines[-1][0] and not text.endswith("\n")
                if not self._torn:
                    raise InputError(
                        f"{self.path}: line {number} is damaged. Restore the file from a backup, "
                        f"or move the folder {self.folder.name} away to do without the edits."
                    ) from error
            if self.is_foreign:
                return

    def _take_line(self, line: str) -> None:
        if self._has_header:
            self._take(LINE.validate_json(line))
            return
        header = json.loads(line)
        refuse_newer(self.path, header["format_version"], FORMAT_VERSION)
        self.is_foreign = header["recording"] != file_fingerprint(self.recording)
        self._has_header = not self.is_foreign

    def _take(self, entry: Edit | Undo) -> None:
        if not isinstance(entry, Undo):
            self._edits.append(entry)
            if isinstance(entry, TrialEdit):
                self._of_trials[len(self._edits)] = entry
            else:
                self._of_units.setdefault(entry.units, {})[len(self._edits)] = entry
        elif entry.edit == "redo":
            del self._undone[entry.of]
        elif 1 <= entry.of <= len(self._edits):
            self._undone[entry.of] = len(self._edits)
        else:
            raise ValueError("it undoes an edit that there is not")

    def refresh(self) -> None:
        """Take in what another program has added."""
        if self._size() != self.revision:
            self._read()

    def trial_edits(self) -> list[TrialEdit]:
        """Return the edits of trials that are not undone, in order."""
        return [edit for number, edit in self._of_trials.items() if number not in self._undone]

    def unit_edits(self, units: str | None = None) -> list[UnitsEdit]:
        """Return the edits not undone, in order: of these units, or of each set in turn."""
        if units is None:
            return [edit for each in self._of_units for edit in self.unit_edits(each)]
        own = self._of_units.get(units, {})
        return [edit for number, edit in own.items() if number not in self._undone]

    def edited_units(self) -> list[str]:
        """Return the names of the units with edits in force, the last edited last."""
        newest = {units: self._newest_in_force(own) for units, own in self._of_units.items()}
        return sorted(filter(newest.get, newest), key=newest.__getitem__)

    def mentions(self, units: str) -> bool:
        """Return whether any edit is of these units, even one that is undone."""
        return units in self._of_units

    def _newest_in_force(self, numbers: Reversible[int]) -> int:
        return next((number for number in reversed(numbers) if number not in self._undone), 0)

    def next_undo(self, units: str) -> tuple[int, Edit] | None:
        """Return the newest edit of the trials or of these units, and its number."""
        number = max(
            self._newest_in_force(self._of_trials),
            self._newest_in_force(self._of_units.get(units, {})),
        )
        return (number, self._edits[number - 1]) if number else None

    def next_redo(self, units: str) -> tuple[int, Edit] | None:
        """Return the edit that was undone last, unless another has been made since."""
        of_trials, of_units = self._of_trials, self._of_units.get(units, {})
        newest = max(next(reversed(of_trials), 0), next(reversed(of_units), 0))
        for number, n_edits in reversed(self._undone.items()):
            if number in of_trials or number in of_units:
                return (number, self._edits[number - 1]) if n_edits >= newest else None
        return None

    def check_recording(self) -> None:
        """Refuse to go on if the recording is no longer where it was opened."""
        if not self.recording.is_file():
            raise InputError(
                f"{self.recording.name} has been moved, renamed or deleted since it was opened. "
                "Put it back, or open it again where it is now. The edits so far are saved in "
                f"the folder {self.folder.name}, which belongs beside it."
            )

    @property
    def why_not_writable(self) -> str:
        """A message if a link would lead edits away from the recording; else empty."""
        if is_inside(self.folder, self.folder.parent) and is_inside(self.path, self.folder):
            return ""
        return (
            f"{self.folder.name}, or the journal in it, is a link to another place. crico writes "
            f"nothing there, so {self.recording.name} cannot be edited. Put the folder itself in "
            "place of the link."
        )

    def check_writable(self) -> None:
        """Refuse to write for a recording that has gone, or through a link."""
        self.check_recording()
        if reason := self.why_not_writable:
            raise InputError(reason)

    def claim_folder(self) -> Path | None:
        """Give the folder the recording's name. Returns where one that was in the way went."""
        own, kept = review_folder(self.recording), None
        if self.is_foreign or (self.has_old_name and own.exists()):
            names = (f"{self.recording.name}.old{n}{FOLDER_SUFFIX}" for n in count(1))
            move(own, kept := next(p for name in names if not (p := own.with_name(name)).exists()))
        if self.has_old_name:
            move(self.folder, own)
        self.folder = own
        self._read()
        return kept if kept and (kept / _JOURNAL).exists() else None

    def append(self, entry: Edit | Undo) -> None:
        """Append an entry, which is on the disk once this returns."""
        self.check_writable()
        if self.is_foreign or self._size() != self.revision:
            raise InputError(f"{self.path} was changed by another program. Make the edit again.")
        lines: list[dict[str, Any]] = [
            {"edit": entry.edit, **entry.model_dump()}
            | {"at": datetime.now().astimezone().isoformat(timespec="seconds")}
        ]
        try:
            if not self._has_header:
                about = {"format_version": FORMAT_VERSION, "crico_version": __version__}
                lines.insert(0, about | {"recording": file_fingerprint(self.recording)})
            self._write("".join(json.dumps(line) + "\n" for line in lines).encode())
        except OSError as error:
            raise InputError(
                f"The edit was not saved in {self.folder}: {error.strerror or error}. Free some "
                "space, or copy the recording to a folder that can be written."
            ) from error
        self._has_header, self._torn, self.revision = True, False, self._size()
        self._take(entry)

    def _write(self, content: bytes) -> None:
        self.folder.mkdir(exist_ok=True)
        if self.revision and (self._torn or not self._ends_as_written()):
            self._rewrite()
        with self.path.open("ab") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def _ends_as_written(self) -> bool:
        """Return False if an editor saved the journal in UTF-16 or without its last newline."""
        with self.path.open("rb") as file:
            file.seek(max(self.revision - 3, 0))
            return file.read().endswith((b"}\n", b"}\r\n"))

    def _rewrite(self) -> None:
        lines = [line.strip() for line in self._text().split("\n") if line.strip()]
        with replacing(self.path) as temporary:
            kept = lines[:-1] if self._torn else lines
            temporary.write_bytes("".join(f"{line}\n" for line in kept).encode())
