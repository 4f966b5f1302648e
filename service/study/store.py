"""Keeping one visit on disk while it changes."""

import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.files import open_recording
from drivers.outputs import replacing
from realtime_core.errors import InputError
from service.study import correcting, fitted
from service.study.folder import DataFolder
from service.study.listing import list_files
from service.study.manifest import MANIFEST, FileInUse, Visit, save_visit, timestamp


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


class VisitStore:
    """A visit's manifest and files. ``update`` never waits for the disk; any thread may call it."""

    def __init__(self, manifest: Visit, *, is_stored: bool = False) -> None:
        self.manifest = manifest
        self.has_begun = is_stored
        """False while nothing has happened in it, and so nothing is written."""
        self.replaced: str | None = None
        """Where a manifest is kept that another program had put in place of this one."""
        self._saved = manifest if is_stored else None
        self._written = self._on_disk() if is_stored else None
        self._updating = threading.RLock()

    @property
    def has_unsaved_changes(self) -> bool:
        return self.has_begun and self.manifest is not self._saved

    def update(self, *, begins: bool = True, **fields: Any) -> None:
        """Change fields of the manifest. Without ``begins``, they alone do not start a folder."""
        with self._updating:
            if any(getattr(self.manifest, key) != value for key, value in fields.items()):
                self.manifest = self.manifest.model_copy(update=fields | {"changed": timestamp()})
                self.has_begun |= begins

    def touch(self) -> None:
        """Make it the last changed visit, which is offered after a restart."""
        self.update(changed="")

    def add(self, field: str, *names_in_root: str) -> None:
        """List files under ``recordings`` or ``outputs``."""
        manifest = self.manifest
        names = (*getattr(manifest, field), *map(manifest.own_name, names_in_root))
        self.update(begins=True, **{field: tuple(dict.fromkeys(names))})

    def _on_disk(self) -> bytes | None:
        with suppress(OSError):
            return (self.manifest.folder / MANIFEST).read_bytes()
        return None

    def save(self) -> None:
        if not self.has_unsaved_changes:
            return
        manifest = self.manifest
        if self._written and (on_disk := self._on_disk()) not in (None, self._written):
            kept = DataFolder(manifest.folder).new_path("replaced manifest", ".bak")
            write_bytes(kept, on_disk or b"")
            self.replaced, self._written = kept.name, on_disk
        self._written = save_visit(manifest)
        self._saved = manifest

    @property
    def files_folder(self) -> DataFolder:
        """Where new files go: the visit's folder or, while it has no code, the data folder."""
        manifest = self.manifest
        return DataFolder(manifest.folder if manifest.participant else manifest.root)

    def new_path(self, stem: str, suffix: str) -> Path:
        """Return an unused path whose name begins with the participant's code."""
        return self.files_folder.new_path(f"{self.manifest.participant} {stem}", suffix)

    def entry_for(self, path: Path, *, by_hand: bool = False, edited: bool = False) -> FileInUse:
        """Return the manifest's entry for a file of this visit."""
        name = self.manifest.own_name(path.relative_to(self.manifest.root).as_posix())
        return FileInUse(file=name, by_hand=by_hand, edited=edited)

    def copy_of(self, content: fitted.Fitted, name: str | None) -> FileInUse:
        """Keep a copy of a file that the user loaded, since the original may move or change."""
        kind, data = fitted.kind_of(content), fitted.to_bytes(content)
        file = f".{kind}_{fitted.digest(data)}{fitted.SUFFIXES[kind]}"
        write_bytes(self.manifest.folder / file, data)
        return FileInUse(file=file, by_hand=True, name=name)

    def take_stock(self) -> None:
        """Mend what a kill or a restored manifest leaves: unlisted recordings, an old folder."""
        manifest = self.manifest
        self.add(
            "recordings",
            *(manifest.name_in_root(p.name) for p in sorted(manifest.folder.glob("*.xdf"))),
        )
        self.update(former_codes=manifest.former_codes or correcting.misfiled_under(manifest))

    # Correcting the code

    def correct(self, code: str) -> None:
        """Change the code. Once that is saved it holds, and ``refile`` is still to be done."""
        old = self.manifest
        if code != old.participant:
            former = dict.fromkeys((*old.former_codes, old.participant))
            self.update(
                participant=code, former_codes=tuple(each for each in former if each != code)
            )
            if self._written is None or not old.participant:  # no open file can be in the folder
                with suppress(OSError):
                    self.update(folder=correcting.move_folder(self.manifest))

    def refile(self, on_moved: Callable[[str, str], None]) -> None:
        """Name the folder and files after the present code. None of them may be open.

        ``on_moved`` gets each recording's old and new name in the data folder. An ``OSError``
        leaves the rest for the next call.
        """
        before = self.manifest
        try:
            self.update(folder=correcting.move_folder(before))
            correcting.move_files(self.manifest)
        finally:
            placed = self.manifest
            with self._updating:
                self.update(
                    **correcting.renamed_fields(
                        self.manifest, lambda name: correcting.present_name(placed, name)
                    )
                )
            after = self.manifest
            for name in before.recordings:
                new = correcting.present_name(placed, name)
                on_moved(before.name_in_root(name), after.name_in_root(new))
        holding = (*after.old_code_in, *correcting.mend_files(after))
        self.update(former_codes=(), old_code_in=tuple(dict.fromkeys(holding)))


def delete_visit(visit: Visit) -> None:
    """Remove a visit that holds nothing measured on a real person."""
    if not visit.is_disposable:
        raise InputError("Only a simulated visit, or one with nothing in it, can be deleted here.")
    loose = correcting.loose_files(visit)
    inside = [
        visit.folder / f["name"] for f in list_files(visit.folder) if f["kind"] == "recording"
    ]
    for path in (*inside, *(each for each in loose if each.suffix == ".xdf")):
        if not open_recording(path, listing=True).simulated:
            raise InputError(f"{path.name} is a real recording, so its visit is not deleted.")
    try:
        for path in (*loose, visit.folder):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    except OSError as error:
        raise InputError(
            f"The visit could not be deleted whole: {error.strerror}. Close programs that hold "
            "its files, and try again."
        ) from error
    with suppress(OSError):
        visit.folder.parent.rmdir()
