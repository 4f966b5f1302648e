"""The journal: a line of JSON for each edit, only ever added to."""

import hashlib
import json
import os
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from drivers.outputs import move, replacing
from drivers.text import read_text
from realtime_core.errors import InputError, refuse_newer
from service import __version__
from service.study.edits.entries import LINE, Edit, Undo, UnitsEdit

FORMAT_VERSION = 1
FOLDER_SUFFIX = ".review"

_JOURNAL = "edits.jsonl"
_SAMPLED_BYTES, _SAMPLED_PLACES = 2**16, 5
_LARGEST_BYTES = 500 * 2**20


def review_folder(recording: Path) -> Path:
    """Where a recording's journal and decoded results are kept."""
    return recording.with_name(recording.name + FOLDER_SUFFIX)


def find_review_folder(recording: Path) -> Path:
    """Its ``review_folder``, unless its journal lies beside it under the name that it once had."""
    own = review_folder(recording)
    with suppress(OSError):
        others = [each for each in own.parent.glob(f"*{FOLDER_SUFFIX}") if each != own]
        if others and not _is_of(own, fingerprint := file_fingerprint(recording)):
            left = (each for each in others if _is_of(each, fingerprint) and not _has_owner(each))
            return max(left, key=lambda each: (each / _JOURNAL).stat().st_mtime, default=own)
    return own


def _is_of(folder: Path, fingerprint: str) -> bool:
    """Whether the header of a folder's journal holds this fingerprint, in whichever encoding."""
    try:
        with (folder / _JOURNAL).open("rb") as file:
            return fingerprint.encode() in file.read(1024).replace(b"\0", b"")
    except OSError:
        return False


def _has_owner(folder: Path) -> bool:
    """Whether its recording still has that name. A copy of the recording then has no edits."""
    recording = folder.with_name(folder.name.removesuffix(FOLDER_SUFFIX))
    return recording.is_file() and _is_of(folder, file_fingerprint(recording))


def file_fingerprint(path: Path) -> str:
    """Names a file by its size and a few stretches of it, so that it may be moved or renamed."""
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

    def _numbers(self, units: str) -> list[int]:
        return [
            number
            for number, edit in enumerate(self._edits, 1)
            if not isinstance(edit, UnitsEdit) or edit.units == units
        ]

    def in_force(self) -> list[Edit]:
        """The edits that are not undone, in order, whichever units they are of."""
        return [edit for number, edit in enumerate(self._edits, 1) if number not in self._undone]

    def unit_edits(self) -> list[UnitsEdit]:
        """Those ``in_force`` that are edits of units."""
        return [edit for edit in self.in_force() if isinstance(edit, UnitsEdit)]

    def mentions(self, units: str) -> bool:
        """Whether any edit is of these units, even one that is undone."""
        return any(isinstance(edit, UnitsEdit) and edit.units == units for edit in self._edits)

    def next_undo(self, units: str) -> tuple[int, Edit] | None:
        """The newest edit of the trials or of these units, and its number."""
        numbers = [number for number in self._numbers(units) if number not in self._undone]
        return (numbers[-1], self._edits[numbers[-1] - 1]) if numbers else None

    def next_redo(self, units: str) -> tuple[int, Edit] | None:
        """The edit that was undone last, unless another has been made since."""
        own = self._numbers(units)
        for number, n_edits in reversed(self._undone.items()):
            if number in own:
                return (number, self._edits[number - 1]) if n_edits >= own[-1] else None
        return None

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
        """Once this returns, the line is on the disk."""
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
        """False once an editor has saved it in UTF-16, or without its last line break."""
        with self.path.open("rb") as file:
            file.seek(max(self.revision - 3, 0))
            return file.read().endswith((b"}\n", b"}\r\n"))

    def _rewrite(self) -> None:
        lines = [line.strip() for line in self._text().split("\n") if line.strip()]
        with replacing(self.path) as temporary:
            kept = lines[:-1] if self._torn else lines
            temporary.write_bytes("".join(f"{line}\n" for line in kept).encode())
