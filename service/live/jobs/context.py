"""What a job's process knows of the visit that started it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from drivers.recording import Recording
from drivers.trials import Trial, select_trials
from realtime_core.errors import InputError
from realtime_core.notices import Code, code_of
from service.live.engine import Engine
from service.study import fitted
from service.study.edits.trials import open_reviewed
from service.study.fitted import (
    KINDS,
    FittedFiles,
    Kind,
    by_kind,
    kind_of,
    provenance_of_fitted,
)
from service.study.provenance import Provenance, provenance_of


@dataclass(frozen=True)
class JobContext:
    """The recordings to work on, the file to write, and the visit's state at the job's start."""

    paths: Sequence[Path]
    tasks: Sequence[str]
    output: Path
    output_name: str
    """As the API calls it."""
    visit_id: str
    provenance: Provenance
    stored: Mapping[Kind, tuple[bytes, str]]
    """The content and name of each kind in use."""
    by_hand: frozenset[Kind]
    being_recorded: Path | None
    """The file that the running recording writes, which for that reason has no end yet."""

    @classmethod
    def of(
        cls, engine: Engine, paths: Sequence[Path], tasks: Sequence[str], stem: str, suffix: str
    ) -> JobContext:
        """Build the context for a job that writes a new file of the current visit.

        The visit must not change yet.
        """
        visit, in_use = engine.visit, engine.pipeline.setup.fitted
        output, recording = visit.new_path(stem, suffix), engine.recording_status()
        file = recording["file"] if recording["active"] else None
        return cls(
            paths,
            tasks,
            output,
            engine.folder.name_of(output),
            visit.manifest.id,
            visit.provenance,
            {kind_of(each): (fitted.to_bytes(each), each.name) for each in in_use},
            frozenset(filter(visit.is_by_hand, KINDS)),
            engine.folder.root / file if file else None,
        )

    def in_use(self, *kinds: Kind) -> FittedFiles:
        """Load what was in use of these kinds."""
        stored = self.stored
        return by_kind(fitted.from_bytes(kind, *stored[kind]) for kind in kinds if kind in stored)

    def _open(self, path: Path) -> Recording:
        recording = open_reviewed(path)
        if path != self.being_recorded:
            return recording
        notices = (each for each in recording.notices if code_of(each) is not Code.NO_END)
        return replace(recording, notices=tuple(notices))

    def trials(self) -> list[Trial]:
        return select_trials(map(self._open, self.paths), tasks=self.tasks)

    def own_trials(self) -> list[Trial]:
        """Return the trials to fit on for this visit; refuse those of another participant."""
        trials, here = self.trials(), self.provenance
        for recording in dict.fromkeys(trial.recording for trial in trials):
            if (own := provenance_of(recording)).is_of_another(here):
                raise InputError(
                    f"{recording.path.name} is a recording of {own.participant}, and this visit is "
                    f"{here.participant}'s. Choose one of {here.participant}'s, or resume the "
                    "visit that it was made in."
                )
        return trials

    def fitted_for(self, trials: Sequence[Trial]) -> FittedFiles:
        """Return the calibration, model and normalisation to analyse the trials with.

        For a kind that is left out, each recording uses what is stored in it. If they need
        different files, all are left out.
        """
        in_use = self.in_use(*KINDS)
        recordings = dict.fromkeys(trial.recording for trial in trials)
        first, *others = (self._fitted_for(recording, in_use) for recording in recordings)

        def ids(chosen: FittedFiles) -> list[str]:
            return [fitted.as_input(each).id for kind in KINDS if (each := chosen.get(kind))]

        return first if all(ids(each) == ids(first) for each in others) else {}

    def _fitted_for(self, recording: Recording, in_use: FittedFiles) -> FittedFiles:
        """Return the files in use where they can be the recording's own, else its visit's."""
        own = provenance_of(recording)
        if own.is_of_visit(self.visit_id):
            return in_use
        chosen = fitted.fitted_for(recording)
        for kind in KINDS:
            if (each := in_use.get(kind)) is None or own.is_of_another(self.provenance):
                continue
            made = provenance_of_fitted(each)
            # What was made for nobody by name is not known to fit somebody who has a name.
            may_differ = own.visit or own.is_of_another(Provenance(made.participant or "?"))
            was_asked_for = kind in self.by_hand and not made.is_of_another(own)
            if was_asked_for or made.is_of_visit(own.visit) or not may_differ:
                chosen |= by_kind([each])
        return chosen
