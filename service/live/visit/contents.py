"""What is put into the visit under way: recordings, markers and what was fitted."""

import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from realtime_core.errors import InputError
from service.live.loop import LiveLoop
from service.live.messages import Outgoing
from service.live.recording.control import RecordingControl, Span
from service.live.visit.jobs import Jobs
from service.live.visit.keeping import Keeper
from service.live.visit.signals import Signals
from service.live.visit.status import (
    SHOWN_MARKERS,
)
from service.study import fitted
from service.study.calibration import Calibration
from service.study.fitted import KINDS, Fitted, Kind, kind_of
from service.study.folder import DataFolder
from service.study.manifest import MarkerNote, Visit, timestamp
from service.study.provenance import Provenance, provenance_of
from service.study.store import VisitStore, write_bytes
from service.study.visit import new_visit


class VisitContents:
    """Commands run on the caller's thread, one at a time, and are on disk when they return.

    The live loop calls only ``update``.
    """

    def __init__(
        self,
        folder: DataFolder,
        loop: LiveLoop,
        recording: RecordingControl,
        jobs: Jobs,
        rig_name: str,
    ) -> None:
        self._folder, self._loop, self._recording, self._jobs = folder, loop, recording, jobs
        self._rig_name, self._rig_excluded = rig_name, loop.pipeline.setup.excluded
        self.keeper = Keeper(folder, recording, jobs)
        self._store = self._new_store("")
        self._recorded_in: VisitStore | None = None
        self.given_names: dict[Kind, str | None] = {}
        """What the user called the files that were loaded by hand and are not yet copied."""
        self._before_edits: tuple[Calibration | None, str | None] = (None, None)
        """The calibration and its name as they were before the first unit was edited."""
        self.refusal = ""
        """Why no recording or job may begin, once the engine is about to end."""
        self._notices: dict[Kind, str] = {}
        replayed = loop.acquisition.lead.source.replayed
        self._replayed = provenance_of(replayed) if replayed else Provenance()
        self._lock = threading.RLock()
        loop.listeners.append(self._note_marker)
        self._tell_pipeline()

    @property
    def manifest(self) -> Visit:
        return self._store.manifest

    @property
    def provenance(self) -> Provenance:
        """Whose the live signals are. With no code, a replayed recording's participant."""
        manifest = self.manifest
        if not manifest.participant and self._replayed.participant:
            return self._replayed
        simulated = self._loop.pipeline.simulated
        return Provenance(manifest.participant, manifest.id, simulated=simulated)

    def update(self, **fields: Any) -> None:
        """Change fields of the manifest without waiting for the disk."""
        self._store.update(**fields)

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Lock the visit during the block, and save it afterwards."""
        with self._lock:
            try:
                yield
            finally:
                self._save()

    def new_path(self, stem: str, suffix: str) -> Path:
        """Return an unused path for a file of this visit, which from then on is stored."""
        self._store.has_begun = True
        return self._store.new_path(stem, suffix)

    def check_open(self) -> None:
        """Refuse to begin what a change of rig would end at once. Call it within ``changing``."""
        if self.refusal:
            raise InputError(self.refusal)

    @property
    def _signals(self) -> Signals:
        return Signals(self._loop.acquisition.lead.source.simulated, self._rig_name)

    def _new_store(self, code: str) -> VisitStore:
        store = VisitStore(new_visit(self._folder.root, code))
        store.update(excluded=self._rig_excluded, **self._signals._asdict(), begins=False)
        store.has_begun = bool(code)
        return store

    def _note_marker(self, outgoing: Outgoing) -> None:
        if outgoing.message["type"] == "marker":
            marker = MarkerNote(text=outgoing.message["text"], at=timestamp())
            self.update(markers=(*self.manifest.markers[1 - SHOWN_MARKERS :], marker), begins=False)

    def start_recording(self, name: str | None, span_s: Span) -> None:
        with self.changing():
            manifest = self.manifest
            code = self.provenance.participant
            meta = {"subject": code, "notes": manifest.notes, "visit": manifest.id}
            if self._recording.recorder is not None:
                return
            self.check_open()
            self._save()
            self._recording.start(
                self._store.files_folder,
                name or manifest.participant or "recording",
                span_s,
                {key: value for key, value in meta.items() if value},
            )
            self._recorded_in = self._store

    # What is fitted to the participant

    def use(self, kind: Kind, chosen: Fitted | None, name: str | None = None) -> None:
        """Use a calibration, model or normalisation that the user chose, or with None none."""
        with self.changing():
            self._loop.change_setup({kind: chosen})
            self._notices.pop(kind, None)
            self.given_names[kind] = name
            self.update(**{kind: None})
            self._store.has_begun |= chosen is not None

    def keep_output(self, visit_id: str, path: Path, kind: str | None = None) -> None:
        """List a job's file under the visit that started it, which uses one of ``KINDS``."""
        with self.changing():
            is_current = visit_id == self.manifest.id
            store = self._store if is_current else self.keeper.store_of(visit_id)
            store.add("outputs", self._folder.name_of(path))
            if kind in KINDS:
                if is_current:  # the code may have come while the job ran
                    code = store.manifest.participant
                    result = fitted.under_code(fitted.load(kind, path), visit_id, code)
                    self._loop.change_setup({kind: result})
                    self._notices.pop(kind, None)
                store.update(begins=True, **{kind: store.entry_for(path)})
            if not is_current:
                self.keeper.leave(store)

    def edit_unit(self, unit_id: int, *, dropped: bool | None, is_ct: bool | None) -> None:
        """Drop, restore or relabel a unit, in a copy of the calibration's file.

        The original stays as it was made.
        """
        with self.changing():
            if (calibration := self._loop.pipeline.setup.calibration) is None:
                raise InputError("There are no units yet. Calibrate first.")
            edited = calibration.edited(unit_id, dropped=dropped, is_ct=is_ct)
            store = self._store
            if (path := self._edited_file()) is None:
                path = self.new_path("calibration edited", ".npz")
                self._before_edits = calibration, self.file_name("calibration")
            write_bytes(path, content := edited.to_bytes())
            store.add("outputs", self._folder.name_of(path))
            self._loop.change_setup(
                {"calibration": fitted.from_bytes("calibration", content, path.name)}
            )
            by_hand = self.is_by_hand("calibration")
            self.update(calibration=store.entry_for(path, by_hand=by_hand, edited=True))

    def _edited_file(self) -> Path | None:
        entry = self.manifest.calibration
        if entry is None or not entry.edited:
            return None
        return self._folder.resolve(self.manifest.name_in_root(entry.file))

    def exclude_channels(self, channels: Collection[int]) -> None:
        if self._loop.pipeline.surface is None:
            raise InputError("There is no surface EMG yet, so no channel can be excluded.")
        with self.changing():
            self._loop.change_setup({"excluded": (excluded := tuple(sorted(set(channels))))})
            self.update(excluded=excluded)

    def file_name(self, kind: Kind) -> str | None:
        """Return the name of the calibration, model or normalisation in use."""
        manifest = self.manifest
        if (entry := getattr(manifest, kind)) is None:
            return self.given_names.get(kind)
        return (
            entry.name if entry.file.startswith(f".{kind}") else manifest.name_in_root(entry.file)
        )

    def _in_use(self) -> dict[Kind, Fitted]:
        return {kind_of(each): each for each in self._loop.pipeline.setup.fitted}

    def is_by_hand(self, kind: Kind) -> bool:
        """Return whether the user loaded this kind, rather than a job of this visit making it."""
        entry = getattr(self.manifest, kind)
        return entry is None or entry.by_hand

    def _tell_pipeline(self) -> None:
        self._loop.pipeline.attribute_to(self.provenance, self._replayed)

    def _save(self) -> None:
        store = self._store
        if self._recorded_in is store:
            has_ended = self._recording.recorder is None
            store.add("recordings", *self._recording.status()["files"])
            self._recorded_in = None if has_ended else store
        with suppress(InputError):  # the manifest then fails too, and raises the alarm
            for kind, each in self._in_use().items() if store.has_begun else ():
                if getattr(self.manifest, kind) is None:
                    self.update(**{kind: store.copy_of(each, self.given_names.get(kind))})
        self.keeper.save(store, is_recorded=self._recorded_in is store)
