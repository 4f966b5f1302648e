"""Keeping one visit on disk while it changes."""

import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.outputs import move, replacing
from drivers.text import safe_name
from realtime_core.errors import InputError
from service.study import fitted
from service.study.folder import DataFolder
from service.study.visit import FileInUse, Visit, folder_for, save_visit, timestamp


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


class VisitStore:
    """A visit's manifest and files. ``update`` never waits for the disk; any thread may call it."""

    def __init__(self, manifest: Visit, *, is_stored: bool = False) -> None:
        self.manifest = manifest
        self.has_begun = is_stored
        """False while nothing has happened in it, and so nothing is written."""
        self._saved = manifest if is_stored else None
        self._filed_under = manifest.participant
        """The code that the folder and the files are named after."""
        self._updating = threading.Lock()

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

    def save(self) -> None:
        if self.has_unsaved_changes:
            save_visit(manifest := self.manifest)
            self._saved = manifest

    @property
    def files_folder(self) -> DataFolder:
        """Where new files go: the visit's folder or, while it has no code, the data folder."""
        manifest = self.manifest
        return DataFolder(manifest.folder if self._filed_under else manifest.root)

    def new_path(self, stem: str, suffix: str) -> Path:
        """An unused name that begins with the participant's code."""
        return self.files_folder.new_path(f"{self.manifest.participant} {stem}", suffix)

    def entry_for(self, path: Path, *, by_hand: bool = False, edited: bool = False) -> FileInUse:
        """The manifest's entry for a file of this visit."""
        name = self.manifest.own_name(path.relative_to(self.manifest.root).as_posix())
        return FileInUse(file=name, by_hand=by_hand, edited=edited)

    def copy_of(self, kind: str, content: fitted.Fitted, name: str | None) -> FileInUse:
        """Keep a copy of a file that the user loaded, since the original may move or change."""
        data = fitted.to_bytes(content)
        file = f".{kind}_{fitted.digest(data)}{fitted.SUFFIXES[kind]}"
        write_bytes(self.manifest.folder / file, data)
        return FileInUse(file=file, by_hand=True, name=name)

    def mend_code_in_files(self) -> list[str]:
        """Write the present code into what was fitted in this visit. Returns any problems."""
        manifest, problems = self.manifest, []
        kinds = {suffix: kind for kind, suffix in fitted.SUFFIXES.items()}
        in_use = (entry.file for kind in fitted.KINDS if (entry := getattr(manifest, kind)))
        for name in dict.fromkeys((*manifest.outputs, *in_use)):
            try:
                path = DataFolder(manifest.root).resolve(manifest.name_in_root(name))
                if (kind := kinds.get(path.suffix)) and path.exists():
                    fitted.load(kind, path)  # refuses a damaged one with a message
                    content = path.read_bytes()
                    write_bytes(
                        path,
                        fitted.with_participant(kind, content, manifest.id, manifest.participant),
                    )
            except (InputError, OSError) as error:
                problems.append(f"{name} still has the old code. {error}")
        return problems

    @property
    def is_misfiled(self) -> bool:
        """Whether the folder is still named after an earlier code."""
        return self._filed_under != self.manifest.participant

    @property
    def holds_its_files(self) -> bool:
        return bool(self._filed_under)

    def refile(self) -> None:
        """Name the folder and its files after the present code. None of them may be open."""
        manifest, old_code = self.manifest, self._filed_under
        folder = folder_for(manifest.root, manifest.participant, manifest.id)
        if manifest.folder.exists() and manifest.folder != folder:
            folder.parent.mkdir(exist_ok=True)
            move(manifest.folder, folder)
            with suppress(OSError):
                manifest.folder.parent.rmdir()
        self._filed_under = manifest.participant
        self.update(folder=folder)
        if old_code:
            self._rename_files(f"{safe_name(old_code)}_", f"{safe_name(manifest.participant)}_")

    def _rename_files(self, old_prefix: str, prefix: str) -> None:
        folder, renamed = self.manifest.folder, {}
        for path in sorted(folder.glob(f"{old_prefix}*")):
            name = prefix + path.name.removeprefix(old_prefix)
            with suppress(OSError):  # one that another program holds keeps its name
                if not os.path.lexists(folder / name):
                    move(path, folder / name)
                    renamed[path.name] = name
        manifest = self.manifest
        changes: dict[str, Any] = {
            field: tuple(renamed.get(name, name) for name in getattr(manifest, field))
            for field in ("recordings", "outputs")
        }
        changes["scores"] = tuple(
            score | {"recording": renamed.get(score.get("recording", ""), score.get("recording"))}
            for score in manifest.scores
        )
        for kind in fitted.KINDS:
            if (entry := getattr(manifest, kind)) and entry.file in renamed:
                changes[kind] = entry.model_copy(update={"file": renamed[entry.file]})
        self.update(**changes)
