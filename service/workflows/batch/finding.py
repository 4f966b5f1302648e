"""Which files below a folder are recordings, and why each of the others is not."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from drivers.files import SUFFIXES
from drivers.files.kinds import RECORDING, kind_of
from drivers.files.sound.suffixes import SOUND_SUFFIXES, UNREAD_SOUND
from realtime_core.errors import InputError
from service.study.edits.journal import FOLDER_SUFFIX
from service.study.manifest import MANIFEST, Visit, load_visit, seconds_of
from service.workflows.reports.tables import tables_of

MARK = "batch.json"
"""The file by which a folder of results is known."""
MAX_FILES = 100_000

_HEADERS, _BODIES = (".hea", ".vhdr", ".rhd", ".rhs"), (".dat", ".eeg", ".vmrk")
_ABOUT = re.compile(r"(manifest|participants|.*_(channels|electrodes|events|scans|sessions))\..sv")
_OWN_TABLE = re.compile(
    r"\W*(unit\W+is_ct|time_s\W+(ct|text)|file\W+participant|subject\W+(file|session)|x_mm)\b",
    re.IGNORECASE,
)
_FEWEST_ROWS = 20


@dataclass
class Found:
    recordings: dict[Path, Visit | None] = field(default_factory=dict)
    """Each with the visit whose manifest lies in its folder or lists it."""
    skipped: dict[Path, str] = field(default_factory=dict)
    """Each other file or folder, and what it is."""


def check_count(source: Path, count: int) -> None:
    if count > MAX_FILES:
        raise InputError(f"{source} has more than {MAX_FILES} files. Give the study's own folder.")


def find_recordings(folder: Path) -> Found:
    contents, visits = Found(), list[Visit]()
    for count, (path, visit, reason) in enumerate(_walk(folder, None, visits), 1):
        check_count(folder, count)
        if reason:
            contents.skipped[path] = reason
        else:
            contents.recordings[path] = visit
    newest = {each.id: each for each in sorted(visits, key=_preference)}
    for path, visit in list(contents.recordings.items()):
        if visit and newest[visit.id] is not visit:
            contents.skipped[path] = "in an earlier or second copy of a visit"
            del contents.recordings[path]
    by_place = {path.resolve(): path for path in contents.recordings}
    for visit in newest.values():
        for path in (visit.folder / name for name in visit.recordings):
            if path.is_file():  # one may lie in the data folder's root, or on a rescue disk
                contents.recordings[by_place.get(path.resolve(), path.resolve())] = visit
            else:
                contents.skipped[path] = f"listed in {MANIFEST}, but not there"
    return contents


def _preference(visit: Visit) -> tuple[float, int]:
    return seconds_of(visit.changed), -len(str(visit.folder))


def _walk(
    folder: Path, visit: Visit | None, visits: list[Visit]
) -> Iterator[tuple[Path, Visit | None, str]]:
    """Yield each file with its visit and any reason to skip it.

    The manifests on the way are added to ``visits``.
    """
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        yield folder, None, f"a folder that cannot be read ({error.strerror})"
        return
    reasons = _reasons([each for each in paths if not each.is_dir()])
    if (folder / MANIFEST).is_file():
        try:
            visits.append(visit := load_visit(folder))
            reasons[folder / MANIFEST] = "a visit's manifest"
        except InputError:
            reasons[folder / MANIFEST] = "a manifest that cannot be read, so its folders are used"
    yield from ((path, visit, reason) for path, reason in reasons.items())
    for each in filter(Path.is_dir, paths):
        if (reason := _why_not_entered(each)) or (each / ".openhdemg_module").is_file():
            yield each, visit, reason
        else:
            yield from _walk(each, visit, visits)


def _why_not_entered(folder: Path) -> str:
    if folder.name.startswith("."):
        return "hidden"
    if folder.is_symlink():
        return "a link to a folder"
    if folder.suffix == FOLDER_SUFFIX:
        return "a review, whose edits are used"
    if (folder / MARK).exists():
        return "a folder of results"
    return "not BIDS raw data" if folder.name in ("derivatives", "sourcedata") else ""


def _reasons(files: list[Path]) -> dict[Path, str]:
    """Return why each file of one folder is skipped; empty for a recording."""
    pages = [each for each in files if each.suffix.lower() in (".html", ".htm")]
    tables = {table for page in pages for table in tables_of(page)}
    has_header = any(each.suffix.lower() in _HEADERS for each in files)
    reasons = {
        each: "a report's table" if each in tables else _why_no_recording(each, has_header)
        for each in files
    }
    sounds = {each for each in files if each.suffix.lower() in SOUND_SUFFIXES}
    leading = {each.stem for each in files if not reasons[each] and each not in sounds}
    paired = (each for each in sounds if each.stem in leading and not reasons[each])
    return reasons | dict.fromkeys(paired, "the sound of the recording of the same name")


def _why_no_recording(path: Path, has_header: bool) -> str:
    """Return why a file is no recording, or an empty string if it is one.

    A damaged recording counts as one, so that its failure is seen.
    """
    suffix = path.suffix.lower()
    if path.name.startswith((".", "~$")):
        return "hidden"
    if suffix in _BODIES and has_header:
        return "read with its header file"
    if _ABOUT.fullmatch(path.name.lower()):
        return "a table about the recordings"
    with suppress(OSError):
        if (kind := kind_of(path)) not in (None, RECORDING):
            return str(kind)
        if suffix in (".csv", ".tsv") and _OWN_TABLE.match(_beginning(path)):
            return "a table of results or settings"
        if suffix == ".txt" and _rows_of_numbers(_beginning(path)) < _FEWEST_ROWS:
            return "text with no table of samples"
        if suffix == ".json" and not kind and not re.search("RAW_SIGNAL|FSAMP", _beginning(path)):
            return "JSON that openhdemg did not save"
    if suffix in (".smrx", *UNREAD_SOUND):
        return ""  # its failure says how to convert it
    return "" if suffix in SUFFIXES else "not a kind of recording that crico reads"


def _beginning(path: Path) -> str:
    """Return the ASCII characters at the start of a file, whatever its encoding."""
    with path.open("rb") as file:
        return file.read(2**19).replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")


def _rows_of_numbers(text: str) -> int:
    """Count the lines that have more digits than letters."""
    lines = text.split("\n")
    return sum(sum(map(str.isdigit, line)) > sum(map(str.isalpha, line)) for line in lines)
