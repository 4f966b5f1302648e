"""Beginning, naming and resuming visits, and carrying one over a change of rig."""

import json
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol, cast

from realtime_core.acoustics import as_f0_range
from realtime_core.errors import InputError
from realtime_core.notices import say
from service.jobs import JobStatus
from service.live.loop import LiveLoop
from service.live.recording.control import RecordingControl
from service.live.results import JobResult
from service.live.supervision import Supervisor
from service.live.visit.contents import VisitContents
from service.live.visit.jobs import Jobs
from service.live.visit.status import (
    VisitOffer,
    VisitStatus,
    correction_warnings,
    cut_off_warning,
    describe_visit,
)
from service.study import fitted
from service.study.codes import same_code, with_new_code
from service.study.fitted import KINDS, NOUNS, Fitted, Kind, by_kind, card_of, provenance_of_fitted
from service.study.folder import DataFolder
from service.study.index import VisitEntry, read_index
from service.study.manifest import Visit, seconds_of
from service.study.provenance import Provenance
from service.study.store import VisitStore, delete_visit
from service.study.visit import list_visits

_SAVE_EVERY_S = 0.5
_LAST_SAVE_S = 10.0
_OF_THE_PARTICIPANT = {"language", "sound", "f0_range_hz"}
"""The fields that pass from one visit to the same participant's next."""


class VisitFollower(Protocol):
    """What holds state of the visit under way. Both methods run between two hops."""

    def leave_visit(self) -> None: ...
    def enter_visit(self, visit: Visit) -> None: ...


class CurrentVisit(VisitContents):
    """Which visit is under way. A thread of this object saves what the live loop changes."""

    def __init__(
        self,
        folder: DataFolder,
        loop: LiveLoop,
        recording: RecordingControl,
        jobs: Jobs,
        supervisor: Supervisor,
        rig_name: str = "",
    ) -> None:
        super().__init__(folder, loop, recording, jobs, rig_name)
        self._usual_f0_range_hz = loop.pipeline.setup.f0_range_hz
        self._has_had_signals = False
        self._number = 1
        self._mistyped: set[tuple[str, str]] = set()
        """Visits' ids with codes that they had, which the result of a job may still name."""
        self.since_s = 0.0
        """When the visit began, on the engine's clock. Earlier samples are not its own."""
        self._followers: list[VisitFollower] = []
        self.offer: VisitEntry | None = None
        """The last visit before the service started, until the operator decides."""
        self._offer_waits = False
        """Whether it goes on as soon as its rig is connected."""
        self._is_carried_on = False
        self._warnings: list[str] = []
        self._folder_warnings: list[str] = []
        self._stopping = threading.Event()
        self._thread = supervisor.thread("visit", self._keep_saving, self._stopping)

    def add_follower(self, follower: VisitFollower) -> None:
        """Tell ``follower`` from now on whenever a visit is left or entered."""
        self._followers.append(follower)

    def look_around(self) -> None:
        """Finish what an earlier run left, and offer its last visit, before samples flow."""
        if not self._is_carried_on:
            self.keeper.finish_corrections()
            self.offer = next(iter(read_index(self._folder.root).visits), None)
            with suppress(InputError):
                self._folder.files()  # the first listing is the slow one
        self._read_folder()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Save the visit a last time, without waiting long for a disk that hangs."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_LAST_SAVE_S)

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
            visit_id = self.manifest.id
            code = read_index(self._folder.root).spelling_of(code, but_for=visit_id)
            self._mistyped.add((visit_id, self.manifest.participant))
            self._store.correct(code)
            self._recording.add_meta({"subject": code})
            mended = by_kind(
                renamed
                for each in self._in_use().values()
                if (renamed := fitted.under_code(each, visit_id, code)) is not each
            )
            if mended:
                self._loop.change_setup(mended)
            self._loop.call(self._tell_pipeline)
            if self.offer is not None and not same_code(self.offer.participant, code):
                self.decline()
            self._offer_waits = False
            self._read_folder()

    def begin(self, code: str | None = None) -> None:
        """Start a clean visit, by default of the same participant."""
        with self.changing():
            old, root = self.manifest, self._folder.root
            code = old.participant if code is None else read_index(root).spelling_of(code)
            store = self._new_store(code)
            for earlier in list_visits(root, code)[:1] if code else ():
                store.update(**earlier.model_dump(include=_OF_THE_PARTICIPANT), begins=False)
            # With no code the newcomer is still somebody other than anybody who has one.
            newcomer = Provenance(code or "?", store.manifest.id)
            in_use: dict[Kind, Fitted | None] = dict(self._in_use())
            names = {kind: self.file_name(kind) for kind in KINDS}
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
                if not card_of(each).get("pooled")
            }
            self._switch(store, kept, names, notices)

    def resume(self, visit_id: str | None = None) -> None:
        """Go on with a stored visit, by default the one that is offered.

        One that needs its rig is offered until that is connected, and goes on then.
        """
        with self.changing():
            if visit_id is None and self.offer is None:
                raise InputError("There is no visit to resume. Choose one from the list of visits.")
            visit_id = visit_id or (self.offer.id if self.offer else "")
            if visit_id == self.manifest.id:
                return
            store, signals = self.keeper.store_of(visit_id), self._signals
            visit = store.manifest
            if signals.can_continue(visit) or signals.may_replace(visit):
                store.take_stock()
                self._enter_stored(store, warning=cut_off_warning(store.manifest))
            elif signals.must_wait(visit):
                self._wait_for_rig(visit_id)
            else:
                raise InputError(
                    "That visit ran on the simulator, and these signals come from a rig. Choose "
                    "Use the simulator under Set-up first, or begin a new visit."
                )

    def _wait_for_rig(self, visit_id: str) -> None:
        self.offer, self._offer_waits = read_index(self._folder.root).with_id(visit_id), True

    def decline(self) -> None:
        self.offer, self._offer_waits = None, False

    def _enter_stored(self, store: VisitStore, *, warning: str = "") -> None:
        in_use, problems = {}, {}
        for kind in KINDS:
            try:
                in_use[kind] = fitted.load_in_use(store.manifest, kind)
            except InputError as error:
                problems[kind] = say(t"The visit was resumed without its {NOUNS[kind]}. {error}")
        self._check(store, in_use)
        if not self._signals.can_continue(store.manifest):  # none of the simulator's voice stays
            store.update(voice_map=(), ct_scale=None, placement=None, markers=())
        placement = store.manifest.placement  # its time is on another run's clock
        store.update(
            **self._signals._asdict(), placement=placement and placement | {"time_s": None}
        )
        self._switch(store, in_use, {}, problems)
        self._warnings = [warning] * bool(warning)
        self._has_had_signals = store.manifest.holds_results
        store.touch()

    def carry_on(self, earlier: CurrentVisit, *, same_electrodes: bool) -> None:
        """Take over the last engine's visit, after a change of rig and before ``start``."""
        with self.changing():
            self._is_carried_on = True
            self.keeper.left, self.keeper.alarms = earlier.keeper.left, earlier.keeper.alarms
            store, old, signals = earlier._store, earlier.manifest, self._signals
            self.keeper.leave(store)
            self.offer, self._offer_waits = earlier.offer, earlier._offer_waits
            if self.offer is not None and self._offer_waits:
                with suppress(InputError):  # it stays on offer
                    self.resume()
            elif not store.has_begun:
                return
            elif signals.can_continue(old) or signals.may_replace(old):
                was_calibrated = old.calibration is not None and not same_electrodes
                if not same_electrodes:
                    store.update(
                        begins=True,
                        **dict.fromkeys(KINDS),
                        placement=None,
                        excluded=self._rig_excluded,
                    )
                warning = "The rig's electrodes differ from the last one's, so calibrate again."
                self._enter_stored(store, warning=warning * was_calibrated)
            elif signals.must_wait(old):
                self._wait_for_rig(old.id)
            elif old.participant:
                self.begin(old.participant)
                self.update(notes=old.notes)

    def delete(self, visit_id: str) -> None:
        """Remove a simulated or empty visit."""
        with self.changing():
            if visit_id == self.manifest.id or self._jobs.runs_for(visit_id):
                raise InputError("That visit is under way. Begin another, or wait for its job.")
            visit = self.keeper.store_of(visit_id).manifest
            with self.keeper.closing_reviews([visit.folder]) as are_closed:
                if not are_closed:
                    raise InputError("One of its recordings is being decoded. Wait for that.")
                delete_visit(visit)
            self.keeper.left.pop(visit_id, None)
            self.keeper.alarms.pop(visit_id, None)
            if self.offer is not None and self.offer.id == visit_id:
                self.decline()
            self._read_folder()

    def _check(self, store: VisitStore, in_use: Mapping[Kind, Fitted | None]) -> dict[str, Any]:
        """Return the visit's fields of an ``AnalysisConfig``, if they fit the devices."""
        fields: dict[str, Any] = {kind: in_use.get(kind) for kind in KINDS}
        fields["excluded"] = store.manifest.excluded
        fields["f0_range_hz"] = store.manifest.f0_range_hz or self._usual_f0_range_hz
        self._loop.check(replace(self._loop.pipeline.setup, **fields))
        return fields

    def _switch(
        self,
        store: VisitStore,
        in_use: Mapping[Kind, Fitted | None],
        given_names: dict[Kind, str | None],
        notices: dict[Kind, str],
    ) -> None:
        """End this visit and enter another, between two hops. A recording goes on in a new file."""
        fields = self._check(store, in_use)
        self._loop.call(self._leave)

        def enter() -> None:
            self._store, self._before_edits, self._has_had_signals = store, (None, None), False
            self.given_names, self._notices, self._warnings = given_names, notices, []
            self.since_s = self._loop.acquisition.time_s
            self.decline()
            self._tell_pipeline()
            for follower in self._followers:
                follower.enter_visit(store.manifest)

        with self._recording.handing_over() as span_s:
            old = self._store
            try:
                self._save()
                self._recording.forget_last()
                self._loop.change_setup(fields, enter)
                self.keeper.left.pop(store.manifest.id, None)
                self.keeper.leave(old)
            finally:
                if span_s is not None:
                    self.start_recording(None, span_s)
        self._read_folder()

    def _leave(self) -> None:
        for follower in self._followers:
            follower.leave_visit()

    def _read_folder(self) -> None:
        index, own = read_index(self._folder.root), self.manifest
        others = (each for each in index.of(own.participant) if each.id != own.id)
        self._number = 1 + sum(seconds_of(e.started) < seconds_of(own.started) for e in others)
        self._folder_warnings = index.notices()

    # Status and saving

    def job_status(self) -> JobStatus[JobResult] | None:
        """Describe this visit's newest job, with its files under their present names."""
        visit = self.manifest
        text = json.dumps(self._jobs.status(visit.id), ensure_ascii=False)
        for visit_id, old in self._mistyped.copy():
            if visit_id == visit.id and not visit.former_codes:
                text = with_new_code(text, old, visit.participant, visit.id)
        job: JobStatus[JobResult] | None = json.loads(text)
        return job

    def warnings(self) -> list[str]:
        """Return the notices that the operator should not have to look for."""
        warnings = [*self._warnings, *correction_warnings(self.manifest), *self._folder_warnings]
        if kept := self._store.replaced:
            warnings.append(
                "Another program replaced this visit's manifest, as a restored backup would. The "
                f"visit goes on as you see it here, and the other version is kept as {kept}."
            )
        return warnings

    def notices(self) -> list[str]:
        notices = [*filter(None, self._notices.copy().values()), *self.warnings()]
        if (offer := self.offer) is not None:
            whose = f"of {offer.participant}" if offer.participant else "which has no code"
            advice = (
                "It goes on as soon as you connect its rig."
                if self._offer_waits
                else "If the electrodes are still in place, you can resume it with all in it."
            )
            began = offer.started[:16].replace("T", " ")
            notices.append(f"The last visit, {whose}, began at {began}. {advice}")
        return notices

    def status(self) -> VisitStatus:
        entry, offer = self.offer, None
        if entry is not None:
            offer = cast(VisitOffer, entry.summary() | {"waits": self._offer_waits})
        return {
            **describe_visit(self.manifest),
            "number": self._number,
            "offer": offer,
            "warnings": self.warnings(),
            "other_participant": list(self._loop.pipeline.of_other_participants),
        }

    def _keep_saving(self) -> None:
        while not self._stopping.wait(_SAVE_EVERY_S):
            with self.changing():
                self._follow_signals()
                self.keeper.save_left()
        with self.changing():
            self._loop.call(self._leave)
        with self._lock:
            self.keeper.save_left()
            if not self.refusal:  # or the next engine takes them over
                self.keeper.rescue(self._store)

    def _follow_signals(self) -> None:
        """Note whether the signals are simulated, which an LSL stream says once it is found."""
        have_come, simulated = self._loop.acquisition.lead.started, self._signals.simulated
        if simulated != self.manifest.simulated and self._has_had_signals:
            self.begin()
            self._warnings = ["The signals are now simulated, so another visit has begun."]
        self.update(simulated=simulated, begins=False)
        self._has_had_signals |= have_come
