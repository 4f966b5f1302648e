"""The visit under way. Everything that belongs to one participant changes through here."""

import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from realtime_core.acoustics import as_f0_range
from realtime_core.errors import InputError
from service.live.background import Jobs
from service.live.loop import LiveLoop
from service.live.recording.control import RecordingControl, Span
from service.live.supervision import Supervisor
from service.study import fitted
from service.study.fitted import KINDS, NOUNS, Fitted, provenance_of_fitted
from service.study.folder import DataFolder
from service.study.provenance import Provenance, provenance_of
from service.study.store import VisitStore, write_bytes
from service.study.visit import Visit, find_visit, list_visits, new_visit, read_visits, same_code

_SAVE_EVERY_S = 0.5
_LAST_SAVE_S = 10.0


class CurrentVisit:
    """Commands run on the caller's thread, one at a time, and are on disk when they return.

    The live loop calls only ``update``, and a thread of this object saves those changes.
    """

    def __init__(
        self,
        folder: DataFolder,
        loop: LiveLoop,
        recording: RecordingControl,
        jobs: Jobs,
        supervisor: Supervisor,
    ) -> None:
        self._folder, self._loop, self._recording, self._jobs = folder, loop, recording, jobs
        self._rig_excluded = loop.pipeline.setup.excluded
        self._usual_f0_range_hz = loop.pipeline.setup.f0_range_hz
        self._store = VisitStore(new_visit(folder.root))
        self._store.update(begins=False, excluded=self._rig_excluded)
        self._recorded_in: VisitStore | None = None
        self.given_names: dict[str, str | None] = {}
        """What the user called the files that were loaded by hand and are not yet copied."""
        self._before_edits: tuple[Fitted, str | None] = (None, None)
        """The calibration and its name as they were before the first unit was edited."""
        self.since_s = 0.0
        """When the visit began, on the engine's clock. Earlier samples are not its own."""
        self.alarm: str | None = None
        self.on_leave: Callable[[], None] = lambda: None
        self.on_enter: Callable[[Visit], None] = lambda visit: None
        """Both run between two hops."""
        visits, problems = read_visits(folder.root)
        self.offer: Visit | None = visits[0] if visits else None
        """The last visit before the service started, until the operator decides."""
        self._notices = {"manifests": " ".join(problems[:3])}
        replayed = loop.acquisition.lead.source.replayed
        self._replayed = provenance_of(replayed) if replayed else Provenance()
        self._lock, self._stopping = threading.RLock(), threading.Event()
        self._thread = supervisor.thread("visit", self._keep_saving, self._stopping)
        self._tell_pipeline()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Save the visit a last time, without waiting long for a disk that hangs."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_LAST_SAVE_S)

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
        """The visit stays the same during the block, and is saved after it."""
        with self._lock:
            try:
                yield
            finally:
                self._save()

    def new_path(self, stem: str, suffix: str) -> Path:
        """An unused name for a file of this visit, which from then on is stored."""
        self._store.has_begun = True
        return self._store.new_path(stem, suffix)

    # Participants and visits

    def describe(self, changes: Mapping[str, Any]) -> None:
        """Set the fields of a ``Participant``. A new code starts a visit."""
        fields = dict(changes)
        if fields.get("f0_range_hz") is not None:
            fields["f0_range_hz"] = as_f0_range(fields["f0_range_hz"])
        with self.changing():
            code, old = fields.pop("subject", self.manifest.participant).strip(), self.manifest
            if not old.participant and code:
                self.rename(code)
            elif not same_code(code, old.participant):
                self.begin(code)
            if "f0_range_hz" in fields:
                range_hz = fields["f0_range_hz"] or self._usual_f0_range_hz
                self._loop.change_setup({"f0_range_hz": range_hz})
            self.update(**fields)
            if "notes" in fields:
                self._recording.add_meta({"notes": fields["notes"]})

    def rename(self, code: str) -> None:
        """Give this visit its first code, or mend a mistyped one. Everything in it stays."""
        with self.changing():
            self.update(participant=code)
            self._recording.add_meta({"subject": code})
            self._notices["rename"] = " ".join(self._store.mend_code_in_files())
            visit_id, mended = self.manifest.id, {}
            for kind, each in self._in_use().items():
                if each is not None and provenance_of_fitted(each).is_of_visit(visit_id):
                    content = fitted.with_participant(kind, fitted.to_bytes(each), visit_id, code)
                    mended[kind] = fitted.from_bytes(kind, content, each.name)
            if mended:
                self._loop.change_setup(mended)
            self._loop.call(self._tell_pipeline)
            if self.offer is not None and not same_code(self.offer.participant, code):
                self.offer = None

    def begin(self, code: str | None = None) -> None:
        """Start a clean visit, by default of the same participant."""
        with self.changing():
            old = self.manifest
            store = VisitStore(new_visit(old.root, old.participant if code is None else code))
            code = store.manifest.participant
            earlier = next(iter(list_visits(old.root, code)), old) if code else old
            store.update(language=earlier.language, sound=earlier.sound, begins=False)
            store.update(excluded=self._rig_excluded, begins=False)
            if same_code(earlier.participant, code):
                store.update(f0_range_hz=earlier.f0_range_hz, begins=False)
            store.has_begun = bool(code)
            # With no code the newcomer is still somebody other than anybody who has one.
            newcomer = Provenance(code or "?", store.manifest.id)
            in_use, names = self._in_use(), {kind: self.file_name(kind) for kind in KINDS}
            if self._edited_file() is not None:  # the edits belong to the visit that ends
                in_use["calibration"], names["calibration"] = self._before_edits
            kept = {
                kind: each
                for kind, each in in_use.items()
                if each is not None and self.is_by_hand(kind)
                if not provenance_of_fitted(each).is_of_visit(old.id)
                if not provenance_of_fitted(each).is_of_another(newcomer)
            }
            names = {kind: names[kind] for kind in kept}
            notices = {
                kind: f"The {NOUNS[kind]} {names[kind] or 'in use'} was loaded by hand, and stays "
                f"in this new visit. Unless it was made for {code or 'this participant'} with the "
                "electrodes as they lie now, replace it."
                for kind, each in kept.items()
                if not (kind == "model" and each.card.get("pooled"))
            }
            self._switch(store, kept, names, notices)

    def resume(self, visit_id: str | None = None) -> None:
        """Go on with a stored visit, by default the one that is offered."""
        with self.changing():
            if visit_id is None and self.offer is None:
                raise InputError("There is no visit to resume. Choose one from the list of visits.")
            visit = find_visit(self._folder.root, visit_id or (self.offer.id if self.offer else ""))
            if visit.id == self.manifest.id:
                return
            in_use, problems = {}, {}
            for kind in KINDS:
                try:
                    in_use[kind] = fitted.load_in_use(visit, kind)
                except InputError as error:
                    problems[kind] = f"The visit was resumed without its {NOUNS[kind]}. {error}"
            self._switch(VisitStore(visit, is_stored=True), in_use, {}, problems)
            self._store.touch()

    def _switch(
        self,
        store: VisitStore,
        in_use: Mapping[str, Fitted],
        given_names: dict[str, str | None],
        notices: dict[str, str],
    ) -> None:
        """End this visit and enter another, between two hops. A recording goes on in a new file."""
        fields: dict[str, Any] = {kind: in_use.get(kind) for kind in KINDS}
        fields["excluded"] = store.manifest.excluded
        fields["f0_range_hz"] = store.manifest.f0_range_hz or self._usual_f0_range_hz
        self._loop.check(replace(self._loop.pipeline.setup, **fields))
        self._loop.call(self.on_leave)

        def enter() -> None:
            self._store, self.offer, self._before_edits = store, None, (None, None)
            self.given_names, self._notices = given_names, notices
            self.since_s = self._loop.acquisition.time_s
            self._tell_pipeline()
            self.on_enter(store.manifest)

        with self._recording.handing_over() as span_s:
            old = self._store
            try:
                self._save()
                self._recording.forget_last()
                self._loop.change_setup(fields, enter)
                self._save_store(old)
            finally:
                if span_s is not None:
                    self.start_recording(None, span_s)

    def start_recording(self, name: str | None, span_s: Span) -> None:
        with self.changing():
            manifest = self.manifest
            code = self.provenance.participant
            meta = {"subject": code, "notes": manifest.notes, "visit": manifest.id}
            if self._recording.recorder is not None:
                return
            self._save()
            self._recording.start(
                self._store.files_folder,
                name or manifest.participant or "recording",
                span_s,
                {key: value for key, value in meta.items() if value},
            )
            self._recorded_in = self._store

    # What is fitted to the participant

    def use(self, kind: str, chosen: Fitted, name: str | None = None) -> None:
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
            store = self._store
            if visit_id != store.manifest.id:
                store = VisitStore(find_visit(self._folder.root, visit_id), is_stored=True)
            store.add("outputs", self._folder.name_of(path))
            if kind in KINDS:
                made = provenance_of_fitted(result := fitted.load(kind, path))
                if made.is_of_visit(visit_id) and made.participant != store.manifest.participant:
                    store.mend_code_in_files()  # the code came while the job ran
                    result = fitted.load(kind, path)
                if store is self._store:
                    self._loop.change_setup({kind: result})
                    self._notices.pop(kind, None)
                store.update(begins=True, **{kind: store.entry_for(path)})
            self._save_store(store)

    def edit_unit(self, unit_id: int, *, dropped: bool | None, is_ct: bool | None) -> None:
        """Edits go into a copy of the calibration's file, so the original stays as it was made."""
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

    def file_name(self, kind: str) -> str | None:
        """The name of the calibration, model or normalisation in use."""
        manifest = self.manifest
        if (entry := getattr(manifest, kind)) is None:
            return self.given_names.get(kind)
        return (
            entry.name if entry.file.startswith(f".{kind}") else manifest.name_in_root(entry.file)
        )

    def _in_use(self) -> dict[str, Fitted]:
        return self._loop.pipeline.setup.fitted

    def is_by_hand(self, kind: str) -> bool:
        """Whether the user loaded it, as opposed to a job of this visit having made it."""
        entry = getattr(self.manifest, kind)
        return entry is None or entry.by_hand

    def _tell_pipeline(self) -> None:
        self._loop.pipeline.attribute_to(self.provenance, self._replayed)

    # Status and saving

    def notices(self) -> list[str]:
        notices = [text for text in self._notices.copy().values() if text]
        if (offer := self.offer) is not None:
            whose = f"of {offer.participant}" if offer.participant else "which has no code"
            notices.append(
                f"The last visit, {whose}, began at {offer.started[:16].replace('T', ' ')}. If the "
                "electrodes are still in place, you can resume it with everything in it."
            )
        return notices

    def status(self) -> dict[str, Any]:
        manifest, offer = self.manifest, self.offer
        return {
            **manifest.model_dump(include={"id", "participant", "started"}),
            "folder": manifest.folder_name,
            "recordings": [manifest.name_in_root(name) for name in manifest.recordings],
            "offer": offer.summary() if offer else None,
            "other_participant": list(self._loop.pipeline.of_other_participants),
        }

    def _keep_saving(self) -> None:
        while not self._stopping.wait(_SAVE_EVERY_S):
            with self._lock:
                self._save()
        with self.changing():
            self._loop.call(self.on_leave)

    def _save(self) -> None:
        store = self._store
        store.update(
            simulated=store.manifest.simulated or self._loop.pipeline.simulated, begins=False
        )
        if self._recorded_in is store:
            store.add("recordings", *self._recording.status()["files"])
            if self._recording.recorder is None:
                self._recorded_in = None
        self._save_store(store)

    def _save_store(self, store: VisitStore) -> None:
        """A disk that fails raises the alarm, and stops nothing. The next save tries again."""
        try:
            if store is self._store and store.has_begun:
                self._copy_given_files()
                self._refile()
            store.save()
            self.alarm = None
        except (InputError, OSError) as error:
            self.alarm = f"The visit cannot be saved, so it could not be resumed. {error}"

    def _copy_given_files(self) -> None:
        for kind, each in self._in_use().items():
            if each is not None and getattr(self.manifest, kind) is None:
                self.update(**{kind: self._store.copy_of(kind, each, self.given_names.get(kind))})

    def _refile(self) -> None:
        """Name the folder after a new code, as soon as no recording or job writes into it."""
        store = self._store
        is_busy = self._recorded_in is not None or self._jobs.is_running
        if store.is_misfiled and not (is_busy and store.holds_its_files):
            moves_files = store.holds_its_files
            try:
                store.refile()
            except OSError:
                return  # another program holds one of its files; the manifest has the right code
            if moves_files:
                self._recording.forget_last()
