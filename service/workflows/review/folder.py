"""The folder in which a review keeps what it decodes and exports."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from realtime_core.arrays import Progress
from realtime_core.errors import InputError
from service.study.edits.journal import Journal, is_inside
from service.study.folder import DataFolder


class ReviewFolder:
    """The journal's folder or, if that cannot be written, a temporary one."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.notices: list[str] = []
        self.path = self._claim() or self._temporary()

    def _claim(self) -> Path | None:
        journal, name = self._journal, self._journal.recording.name
        if journal.why_not_writable:
            return None
        with suppress(OSError):
            if kept := journal.claim_folder():
                self.notices.append(
                    f"The edits that lay beside {name} were of another file of this name. "
                    f"They are kept in {kept.name}."
                )
            journal.folder.mkdir(exist_ok=True)
            if os.access(journal.folder, os.W_OK):
                return journal.folder
        return None

    def _temporary(self) -> Path:
        journal = self._journal
        self.notices.append(
            journal.why_not_writable
            or f"Nothing can be written beside {journal.recording.name}, so it cannot be edited. "
            "Copy it to a folder of your own to edit it."
        )
        self._scratch = tempfile.TemporaryDirectory(prefix="crico-", ignore_cleanup_errors=True)
        for path in journal.folder.glob("*.arrays"):
            Path(self._scratch.name, path.name).write_bytes(path.read_bytes())
        return Path(self._scratch.name)

    def checked(self) -> Path:
        """Return the folder to write in; refuse if the recording is gone or it is a link."""
        self._journal.check_recording()
        if self.path == self._journal.folder:
            self._journal.check_writable()
        return self.path

    def checking(self, progress: Progress) -> Progress:
        """Return a ``progress`` that also ends long work as soon as the folder is refused."""

        def report(fraction: float, step: str) -> None:
            progress(fraction, step)
            self.checked()

        return report

    def exports(self) -> Path:
        """Return the folder of exports, which need not exist yet."""
        if not is_inside(exports := self.checked() / "exports", self.path):
            raise InputError(
                f"{self.path.name}/exports is a link to another place, which crico does not "
                "follow. Remove the link, and export again."
            )
        return exports.resolve()

    def exported(self, name: str) -> Path:
        """Return the path of a name among the exports; refuse one that leads out of them."""
        exports = self.exports()
        with suppress(InputError):
            if is_inside(path := DataFolder(exports).resolve(name), exports):
                return path
        raise InputError(f"'{name}' is not an export of this recording.")
