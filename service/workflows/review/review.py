"""A recording under review."""

import secrets
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from drivers.joining import grid_signals
from drivers.recording import Recording
from drivers.trials import whole
from models.surface.verdicts import NOT_SOUGHT
from realtime_core.arrays import Array, Ints, Progress, no_progress, part_of
from realtime_core.decomposition import Decomposition
from realtime_core.errors import InputError
from realtime_core.review.doubts import SuggestedEdit
from service import __version__
from service.pipeline import run_trial
from service.pipeline.conditioning import why_not_a_grid
from service.pipeline.corrected import fitted_for_review, with_calibration
from service.pipeline.offline import check_fit
from service.pipeline.setup import last_calibration, setups_for
from service.study.calibration import Calibration
from service.study.edits import entries
from service.study.edits.calibration import (
    MADE_IN_REVIEW,
    for_units,
    keep_calibration,
    keep_made_calibration,
)
from service.study.edits.journal import Journal
from service.study.edits.stored import Decoding, load_trains, stored_version
from service.study.edits.trials import trials_of, with_trial_edits
from service.study.edits.units import Corrections, units_key, unused_edits_notices
from service.study.fitted import FittedFiles
from service.workflows.review import decoding as decodings
from service.workflows.review.calibrating import calibrate_within
from service.workflows.review.editing import UnitAction, UnitEditor
from service.workflows.review.folder import ReviewFolder
from service.workflows.review.frames import StoredFrames, amplitudes_of, setups_key, signals_key
from service.workflows.review.units import ConditionedGrid, DecodedUnits

_KEPT_REFITS = 3
"""Pulse trains are large. Those of older refits are deleted, and made again for an undo."""


class Review:
    """A recording, what was fitted to it, and its journal. Call ``prepare`` before anything else.

    Its attributes are replaced and never altered, so other threads may read them meanwhile.
    """

    def __init__(self, recording: Recording, given: FittedFiles) -> None:
        """``recording`` is as it was saved."""
        self.saved, self.journal = recording, Journal(recording.path)
        self.files = ReviewFolder(self.journal)
        self.given = fitted_for_review(recording, given)
        self._timeline = setups_for(recording, **self.given)
        self.calibration = last_calibration(self._timeline) if grid_signals(recording) else None
        if self.calibration:
            check_fit(recording, self.calibration)
            self.given["calibration"] = self.calibration
            self._timeline = setups_for(recording, **self.given)
        self.key = units_key(recording, self.calibration) if self.calibration else ""
        self._size = recording.path.stat().st_size
        self._signals_key = signals_key(recording)
        self._inputs_key = f"{self._signals_key}-{setups_key(self._timeline)}"
        self._trains = cache(partial(load_trains, self.folder))
        self._lock = threading.RLock()
        self.recording = with_trial_edits(recording, self.journal)
        self.corrections = Corrections({}, self.key)
        self.decoded: DecodedUnits | None = None
        self.frames: StoredFrames | None = None
        self._frames_state = ""
        self.amplitudes: list[Array] = []

    @property
    def folder(self) -> Path:
        """Where decoded results are kept: the journal's folder, if that can be written."""
        return self.files.path

    @property
    def notices(self) -> list[str]:
        """What the reviewer must know before editing."""
        return [*self.files.notices, *unused_edits_notices(self.journal, self.key)]

    @property
    def can_calibrate(self) -> bool:
        """Whether there is a grid, and no calibration for it."""
        grid = self.saved.main("emg")
        return self.calibration is None and grid is not None and not why_not_a_grid(grid.info)

    def calibrated(
        self, start_s: float | None, stop_s: float | None, progress: Progress = no_progress
    ) -> Review:
        """Return a new, prepared review, calibrated on the kept trials in this span."""
        if not self.can_calibrate:
            raise InputError("This recording has a calibration already, or no grid to make one of.")
        self.journal.check_writable()
        progress = self.files.checking(progress)
        made = calibrate_within(whole(self.recording, start_s, stop_s), part_of(progress, 0, 0.7))
        review = Review(
            self.saved, self.given | {"calibration": replace(made, name=MADE_IN_REVIEW)}
        )
        review.prepare(part_of(progress, 0.7, 1))
        keep_made_calibration(review.journal, self.saved, made)
        return review

    # Decoding

    def prepare(self, progress: Progress = no_progress) -> None:
        """Decode the recording and work out its frames, as far as that is not on the disk."""
        progress = self.files.checking(progress)
        if self.key and not self._has_first_decoding():
            self._decode_first(part_of(progress, 0, 0.85))
        elif not self.key:
            self.update_frames(part_of(progress, 0, 0.85))
        self._follow_journal()
        self.restore_pulse_trains(part_of(progress, 0, 0.85))
        if self.frames is None and not self._load_frames(self.corrections.state):
            self._load_frames("")
        if self.frames is None:
            self.update_frames(part_of(progress, 0, 0.85))
        last = part_of(progress, 0.85, 1)
        self.amplitudes = amplitudes_of(self.saved, self.folder, self._signals_key, last)

    def _has_first_decoding(self) -> bool:
        """Return whether a usable first decoding is stored.

        One that edits rest on is kept, even if this version of crico would decode otherwise.
        """
        if self.journal.mentions(self.key):
            return True
        with suppress(InputError):
            return stored_version(self.folder, self.key) == __version__
        return False

    def _decode_first(self, progress: Progress) -> None:
        assert self.calibration is not None
        decomposition, trial = self.calibration.decomposition, whole(self.saved)
        with decodings.tracing(self.saved, decomposition, self.files, self.key) as traced:
            processed = run_trial(
                trial, **self.given, make_decoder=traced.make_decoder, progress=progress
            )
        traced.decoding(self.key).save(self.files.checked())
        self._keep_frames(StoredFrames.of(processed, self.saved), "")

    def _decode(self, decomposition: Decomposition, name: str, progress: Progress) -> Decoding:
        assert self.calibration is not None
        calibration = for_units(self.calibration, decomposition, self.corrections)
        calibration = replace(calibration, surface=None, verdict=NOT_SOUGHT)
        with decodings.tracing(self.saved, decomposition, self.files, name) as traced:
            timeline = with_calibration(self._timeline, calibration)
            decodings.decode_only(self.saved, timeline, traced, self.files.checking(progress))
        return traced.decoding(name)

    def _use_decoding(self, decoding: Decoding) -> None:
        """Set ``decoded`` from a decoding, or to None if its pulse trains are not on the disk."""
        assert self.calibration is not None
        decomposition = decoding.decomposition
        shape = decomposition.n_units, decodings.n_decoded_samples(self.saved, decomposition)
        pulse_trains = decodings.load_pulse_trains(self.folder, decoding.name, shape)
        grid = self.decoded.grid if self.decoded else ConditionedGrid(self.saved, self.calibration)
        self.decoded = None if pulse_trains is None else DecodedUnits(decoding, pulse_trains, grid)

    @property
    def lacks_pulse_trains(self) -> bool:
        return bool(self.key) and self.decoded is None

    def restore_pulse_trains(self, progress: Progress = no_progress) -> None:
        """Make deleted pulse trains again. The stored discharges, which the edits rest on, stay."""
        if self.lacks_pulse_trains:
            decoding = Decoding.load(self.folder, self.corrections.decoding)
            self._decode(decoding.decomposition, decoding.name, progress)
            self._use_decoding(decoding)

    def refit(self, progress: Progress = no_progress) -> None:
        """Learn the templates from the corrected discharges, and decode anew. Edits stay."""
        editor, name = self.editor, f"refit-{secrets.token_hex(6)}"
        progress(0.0, "Learning the templates")
        decomposition = editor.decoded.relearnt(editor.corrections)
        self._decode(decomposition, name, part_of(progress, 0.2, 1)).save(self.files.checked())
        self.append(entries.Refit(units=self.key, decoding=name))
        stored = self.folder.glob(f"refit-*{decodings.PULSE_TRAINS_SUFFIX}")
        for old in sorted(stored, key=lambda path: path.stat().st_mtime)[:-_KEPT_REFITS]:
            with suppress(OSError):
                old.unlink()

    # Frames

    @property
    def frames_are_current(self) -> bool:
        """False from an edit of the units until ``update_frames``."""
        return self._frames_state == self.corrections.state

    def _load_frames(self, state: str) -> bool:
        if frames := StoredFrames.load(self.folder, f"{self._inputs_key}-{state}"):
            self.frames, self._frames_state = frames, state
        return frames is not None

    def _keep_frames(self, frames: StoredFrames, state: str) -> None:
        frames.save(self.files.checked(), f"{self._inputs_key}-{state}")
        self.frames, self._frames_state = frames, state

    def update_frames(self, progress: Progress = no_progress) -> None:
        """Run the pipeline with the edits, as ``crico process`` does."""
        revision, state = self.journal.revision, self.corrections.state
        if not self._load_frames(state):
            progress = self.files.checking(progress)
            processed = run_trial(whole(self.saved), **self.given, progress=progress)
            if self.journal.revision == revision or self.corrections.state == state:
                self._keep_frames(StoredFrames.of(processed, self.saved), state)

    # Editing

    def _follow_journal(self) -> None:
        with self._lock:
            self.recording = with_trial_edits(self.saved, self.journal)
            if not (self.key and self.calibration):
                return
            corrections = Corrections.of(self.journal, self.key, self.calibration, self._trains)
            if self.decoded is None or self.decoded.decoding.name != corrections.decoding:
                self._use_decoding(Decoding.load(self.folder, corrections.decoding))
            self.corrections = corrections.keeping_unchanged(self.corrections)

    def refresh(self) -> None:
        """Take in the edits that another program has made."""
        with self._lock:
            self.journal.check_recording()
            revision = self.journal.revision
            self.journal.refresh()
            if self.journal.revision != revision:
                self._follow_journal()

    @property
    def editor(self) -> UnitEditor:
        with self._lock:
            if self.decoded is None:
                raise InputError("There are no units here, or they are still being decoded.")
            return UnitEditor(self.key, self.decoded, self.corrections)

    def _save(self, entry: entries.Edit | entries.Undo) -> None:
        self.journal.check_writable()
        if self.saved.path.stat().st_size != self._size:
            raise InputError(
                f"{self.saved.path.name} has changed since it was opened. If it is being "
                "recorded, stop the recording; then open it again."
            )
        if isinstance(entry, entries.UnitsEdit) and self.calibration:
            keep_calibration(self.journal, self.key, self.calibration)
        self.journal.append(entry)

    def _apply(self, edit: entries.Edit, *, undone: bool = False) -> None:
        """Follow one new line of the journal, working out again only what it can have changed."""
        if isinstance(edit, entries.TrialEdit):
            self.recording = with_trial_edits(self.saved, self.journal)
        elif undone or isinstance(edit, entries.Refit):
            self._follow_journal()
        else:
            self.corrections = self.corrections.with_edit(edit)

    def append(self, edit: entries.Edit) -> None:
        """Save an edit in the journal, and then apply it."""
        with self._lock:
            self._save(edit)
            self._apply(edit)

    def edit(
        self,
        action: UnitAction,
        unit: int,
        samples: Sequence[int] = (),
        *,
        to: int | None = None,
        to_samples: Sequence[int] = (),
        value: bool = True,
    ) -> entries.UnitsEdit:
        """Make and save one edit of a unit. ``to`` is the other unit, to reassign or merge."""
        editor = self.editor
        entry: entries.UnitsEdit
        match action:
            case "add" | "delete" | "confirm" | "decline":
                entry = editor.discharges(action, unit, samples)
            case "dropped" | "reviewed":
                entry = editor.mark(action, unit, value)
            case "split":
                entry = editor.split(unit, samples, self.files.checked)
            case "merge" if to is not None:
                entry = editor.merge(unit, to)
            case "reassign" if to is not None:
                entry = editor.reassign(unit, samples, to, to_samples)
            case _:
                raise InputError(f"To {action}, choose the other unit.")
        self.append(entry)
        return entry

    def undo(self, *, redo: bool = False) -> entries.Edit:
        """Take back the last edit, or make the last undone one again. Returns that edit."""
        with self._lock:
            numbered_edit = (self.journal.next_redo if redo else self.journal.next_undo)(self.key)
            if numbered_edit is None:
                raise InputError(f"There is nothing to {'redo' if redo else 'undo'}.")
            self._save(entries.Undo(edit="redo" if redo else "undo", of=numbered_edit[0]))
            self._apply(numbered_edit[1], undone=not redo)
            return numbered_edit[1]

    # Results

    @property
    def rejected_samples(self) -> Ints:
        """Rows of the start and stop of each rejected trial."""
        spans_s = [(t.start_s, t.stop_s) for t in trials_of(self.recording) if t.rejected]
        return self.editor.decoded.grid.samples_at(np.array(spans_s).reshape(-1, 2))

    def doubts(self, count: int = 1, unit: int | None = None) -> list[SuggestedEdit]:
        """Return the likeliest remaining errors outside rejected trials, likeliest first."""
        editor = self.editor
        return editor.decoded.doubts(editor.corrections, self.rejected_samples, count, unit)

    def edited_calibration(self) -> Calibration:
        """Return the corrected units, for this placement's other recordings and live use."""
        editor = self.editor
        assert self.calibration is not None
        decomposition, corrections = editor.decoded.decoding.decomposition, editor.corrections
        if any(edit.edit not in ("dropped", "reviewed") for edit in corrections.since_refit):
            decomposition = editor.decoded.relearnt(corrections)
        notice = f"The units were edited in {self.saved.path.name} ({corrections.summary()})."
        edited = for_units(self.calibration, decomposition, corrections)
        return replace(edited, notices=(*edited.notices, notice), name="")
