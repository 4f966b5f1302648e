"""Saving visits and finishing their corrections, also after the operator has left them."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from drivers.source import now_s
from realtime_core.errors import InputError
from realtime_core.notices import say
from service.live.recording.control import RecordingControl
from service.live.visit.jobs import Jobs
from service.study.correcting import loose_files
from service.study.folder import DataFolder, fallback_folders
from service.study.index import read_index
from service.study.manifest import save_visit
from service.study.store import VisitStore
from service.study.visit import find_visit

log = logging.getLogger(__name__)

_RETRY_S = 5.0

Closing = Callable[[Sequence[Path]], AbstractContextManager[bool]]
"""Closes the reviews of these files and folders for a block. Gives False if one is at work."""


class Keeper:
    """A disk that fails raises an alarm, and stops nothing. One thread at a time may call this."""

    def __init__(self, folder: DataFolder, recording: RecordingControl, jobs: Jobs) -> None:
        self._folder, self._recording, self._jobs = folder, recording, jobs
        self.left: dict[str, VisitStore] = {}
        """By id, the visits that are not under way and are still to be saved or refiled."""
        self.alarms: dict[str, str] = {}
        """By the id of each visit that could not be saved."""
        self._readers: list[Closing] = []
        self._retry_at_s: dict[str, float] = {}

    def add_reader(self, closing: Closing) -> None:
        """Have something that keeps recordings open let go of them before they are moved."""
        self._readers.append(closing)

    @contextmanager
    def closing_reviews(self, places: Sequence[Path]) -> Iterator[bool]:
        """Keep these files and folders closed for the block. Gives False if one is in use."""
        with ExitStack() as stack:
            yield all(stack.enter_context(closing(places)) for closing in self._readers)

    def store_of(self, visit_id: str) -> VisitStore:
        """Open a visit that is not under way, with any changes that are not saved yet."""
        if visit_id in self.left:
            return self.left[visit_id]
        return VisitStore(find_visit(self._folder.root, visit_id), is_stored=True)

    def finish_corrections(self) -> None:
        """Finish the corrections that an earlier run was stopped in."""
        for entry in read_index(self._folder.root).visits:
            if entry.is_being_corrected:
                with suppress(InputError):
                    (store := self.store_of(entry.id)).take_stock()
                    self.leave(store)

    def leave(self, store: VisitStore) -> None:
        """Save a visit that is not under way, and keep it until nothing is left to do."""
        self.save(store)
        visit = store.manifest
        if store.has_begun and (store.has_unsaved_changes or visit.former_codes):
            self.left[visit.id] = store
        else:
            self.left.pop(visit.id, None)

    def save_left(self) -> None:
        for store in list(self.left.values()):
            self.leave(store)

    def save(self, store: VisitStore, *, is_recorded: bool = False) -> None:
        """Write the manifest, and then refile the visit if no recording or job writes into it."""
        visit = store.manifest
        try:
            store.save()
            if visit.former_codes and not (is_recorded or self._jobs.runs_for(visit.id)):
                self._refile(store)
                store.save()
            self.alarms.pop(visit.id, None)
        except (InputError, OSError) as error:
            whose = f"The visit of {visit.participant}" if visit.participant else "The visit"
            self.alarms[visit.id] = say(
                t"{whose} cannot be saved, so it could not be resumed. crico keeps trying while "
                t"it runs. {error}"
            )

    def _refile(self, store: VisitStore) -> None:
        visit = store.manifest
        if now_s() < self._retry_at_s.get(visit.id, 0):
            return
        try:
            with self.closing_reviews([visit.folder, *loose_files(visit)]) as are_closed:
                if are_closed:
                    store.refile(self._recording.follow_move)
        except OSError:  # another program holds one of its files; the manifest has the right code
            self._retry_at_s[visit.id] = now_s() + _RETRY_S

    def rescue(self, *stores: VisitStore) -> None:
        """Put the unsaved manifests in a fallback folder, when the service ends."""
        for store in (*stores, *self.left.values()):
            visit = store.manifest
            for parent in fallback_folders() if store.has_unsaved_changes else ():
                with suppress(InputError):
                    save_visit(visit.model_copy(update={"folder": parent / visit.id}))
                    log.error(
                        "Visit %s could not be saved in the data folder. Its notes and scores are "
                        "in %s. Copy that file into the visit's folder.",
                        visit.id,
                        parent / visit.id / "visit.json",
                    )
                    break
