"""What the data folder holds of visits, from the first lines of their manifests.

A manifest is read again only when it has changed, so thousands of visits are listed at once.
"""

import json
import os
import stat
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from realtime_core.errors import InputError
from service.study.codes import code_key
from service.study.manifest import FORMAT_VERSION, KIND, MANIFEST, is_id, load_visit, seconds_of

_LONG_PART = b'"placement":'
"""All that an entry needs is written before this key."""


class VisitEntry(NamedTuple):
    """A visit in the index. ``folder`` is its place in the data folder."""

    folder: str
    id: str
    participant: str
    key: str
    started: str
    changed: str
    changed_s: float
    recordings: list[str]
    outputs: list[str]
    calibrated: bool
    simulated: bool
    rig: str | None
    is_being_corrected: bool

    def summary(self) -> dict[str, Any]:
        """Return the visit's row in a list of visits."""
        return {
            "id": self.id,
            "participant": self.participant,
            "started": self.started,
            "changed": self.changed,
            "folder": self.folder,
            "recordings": len(self.recordings),
            "calibrated": self.calibrated,
            "simulated": self.simulated,
            "rig": self.rig,
        }


@dataclass
class Index:
    visits: list[VisitEntry] = field(default_factory=list)
    """One for each id, the last changed first."""
    copies: list[VisitEntry] = field(default_factory=list)
    """Those whose id a later or better placed one has too."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """Why, by folder."""
    links: list[str] = field(default_factory=list)
    """The links to folders, which are not followed."""

    def of(self, participant: str) -> list[VisitEntry]:
        """Return a participant's visits, the last begun first."""
        key = code_key(participant)
        own = (each for each in self.visits if each.key == key)
        return sorted(own, key=lambda each: seconds_of(each.started), reverse=True)

    def with_id(self, visit_id: str) -> VisitEntry | None:
        return next((each for each in self.visits if each.id == visit_id), None)

    def spelling_of(self, code: str, but_for: str = "") -> str:
        """Return the code as the participant's visits spell it, ignoring visit ``but_for``."""
        return next((each.participant for each in self.of(code) if each.id != but_for), code)

    def notices(self) -> list[str]:
        """Return notices of the first few unreadable visits, copies and links."""
        by_id = {each.id: each for each in self.visits} if self.copies else {}
        copies = [
            f"The data folder holds one visit twice, as after a copy or a restored backup. "
            f"{by_id[each.id].folder} is used, and {each.folder} is not. Move one of them away."
            for each in self.copies[:3]
        ]
        links = [
            f"{name} is a link, and crico follows no link to a folder. Its visits are not listed. "
            "Move the folder itself into the data folder."
            for name in self.links[:3]
        ]
        return [*list(self.unreadable.values())[:3], *copies, *links]


_known: dict[str, tuple[tuple[int, int, int], VisitEntry | str]] = {}
"""By each manifest's path: its state on the disk, and its entry or why it has none."""


def is_link(path: os.DirEntry[str] | Path) -> bool:
    """Return whether a path is a symbolic link or, on Windows, a junction."""
    return path.is_symlink() or path.is_junction()


def read_index(root: Path) -> Index:
    index, entries = Index(), []
    for parent, parent_name in _folders(os.fspath(root), "", index):
        for folder, name in _folders(parent, f"{parent_name}/", index):
            if isinstance(entry := _entry(folder, name), str):
                index.unreadable[name] = entry
            elif entry is not None:
                entries.append(entry)
    entries.sort(key=lambda e: (e.changed_s, e.folder.endswith(f"/{e.id}"), -len(e.folder)))
    seen: set[str] = set()
    for entry in reversed(entries):
        (index.copies if entry.id in seen else index.visits).append(entry)
        seen.add(entry.id)
    return index


def _folders(parent: str, prefix: str, index: Index) -> Iterator[tuple[str, str]]:
    try:
        with os.scandir(parent) as listing:
            folders = [each for each in listing if each.is_dir() and not each.name.startswith(".")]
    except OSError:
        return
    for each in folders:
        if is_link(each):
            index.links.append(prefix + each.name)
        else:
            yield each.path, prefix + each.name


def _entry(folder: str, name: str) -> VisitEntry | str | None:
    """Return a folder's entry, or why it is unreadable; None if it has no manifest."""
    path = f"{folder}{os.sep}{MANIFEST}"
    try:
        facts = os.lstat(path)
    except OSError:
        return None
    if not stat.S_ISREG(facts.st_mode):
        return None
    state = facts.st_mtime_ns, facts.st_size, facts.st_ino
    if (known := _known.get(path)) is None or known[0] != state:
        known = _known[path] = state, _read(folder, path, name)
    return known[1]


def _read(folder: str, path: str, name: str) -> VisitEntry | str:
    try:
        with open(path, "rb", buffering=0) as file:
            head = file.read(2**16)
        cut = min(at for key in (_LONG_PART, b'"voice_map":') if (at := head.find(key)) > 0)
        content = json.loads(head[:cut].rstrip().removesuffix(b",").decode() + "}")
        if (content["kind"], content["format_version"]) == (KIND, FORMAT_VERSION):
            return _entry_of(content, name)
    except OSError, ValueError, TypeError, LookupError, OverflowError, RecursionError:
        pass  # it was edited by hand, or is damaged
    try:
        return _entry_of(load_visit(Path(folder)).model_dump(mode="json"), name)
    except InputError as error:
        return str(error)


def _entry_of(content: dict[str, Any], folder: str) -> VisitEntry:
    """Build an entry from a manifest's content.

    Raises ``ValueError``, ``TypeError`` or ``KeyError`` if a field is not as crico writes it.
    """
    participant, recordings, outputs = (
        content[k] for k in ("participant", "recordings", "outputs")
    )
    rig = content.get("rig")
    "".join([participant, rig or "", *(recordings + outputs)]).encode()
    if not (is_id(content["id"]) and isinstance(recordings, list)):
        raise ValueError("it is damaged")
    seconds_of(content["started"])
    return VisitEntry(
        folder,
        content["id"],
        participant,
        code_key(participant),
        content["started"],
        content["changed"],
        seconds_of(content["changed"]),
        recordings,
        outputs,
        content.get("calibration") is not None,
        bool(content.get("simulated")),
        rig,
        bool(content.get("former_codes")),
    )
