"""What the pipeline gives for a stored trial."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from drivers.outputs import write_arrays
from drivers.trials import Trial
from realtime_core.acoustics import without_slips
from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.conditioning import ArtefactCounts
from realtime_core.frame_table import FrameTable
from realtime_core.frames import Measures
from realtime_core.notices.stored import as_stored
from realtime_core.review.corrections import CorrectedUnit
from realtime_core.unit_table import UnitTable
from service import __version__
from service.keywords import FilePath, as_path, refusing_in_keywords
from service.pipeline.conditioning import conditioned_alignment
from service.pipeline.corrected import arrays_of
from service.pipeline.setup import AnalysisConfig
from service.study.fitted import of_other_participants
from service.study.provenance import Provenance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A recording's discharges, and its frames: 50 ms windows, 40 a second.

    Arrays are (frames,), and NaN where a value is absent. Times count from the file's start.
    Every column of a frame is an attribute.

    Attributes:
        time_s: The centre of each window.
        ct: Cricothyroid activation: 0 at rest, and 1 at the target pitch.
        ct_low, ct_high: Its 90 % interval.
        ct_source: ``"model"`` or ``"surface"``; empty if there is no estimate.
        doubtful: Whether any warning applies to ``ct``.
        cst, cst_other: The cumulative spike train of the cricothyroid's units, and of the others.
        f0_hz, spl_db: The voice's fundamental frequency and sound pressure level.
        spl_clipped: Whether the frame's sound is clipped, so that its SPL is too low.
        reference: The cricothyroid wire's envelope on the scale of ``ct``.
        envelopes_uv: (frames, wires): each wire's envelope.
        provenance: The ``participant``, ``visit`` and ``inputs`` that it was made from.
        other_participant: Whether the frame was made with somebody else's calibration or model.
        notices: What there is to know about it.
    """

    # The fields and their order are released. A new column needs none: see ``later_columns``.
    time_s: Floats
    ct: Floats
    ct_low: Floats
    ct_high: Floats
    cst: Floats
    cst_other: Floats
    f0_hz: Floats
    spl_db: Floats
    reference: Floats
    envelopes_uv: Floats
    out_of_range: Bools
    warnings: Bools
    ct_source: str
    wire_muscles: tuple[str, ...]
    spl_calibrated: bool
    fs: float
    spikes: list[Ints]
    """Each unit's discharges, as indices at ``fs`` from the file's start."""
    setup: AnalysisConfig
    """What was in use at the end."""
    simulated: bool
    notices: list[str]
    measures: list[Measures]
    artefacts: ArtefactCounts | None = None
    """What was removed from the surface EMG, if there was any."""
    provenance: Provenance = field(default_factory=Provenance)
    other_participant: Bools = field(default_factory=lambda: np.zeros(0, bool))
    earlier_spikes: dict[str, Ints] = field(default_factory=dict)
    """By unit key, the discharges of units that are not in the last calibration."""
    corrected: list[CorrectedUnit] = field(default_factory=list)
    """In the order of ``spikes``, what a review did to each unit; empty with no such edits."""
    edit_notices: list[str] = field(default_factory=list)
    """Those of the ``notices`` that say whether a review's edits of units were used."""
    spl_clipped: Bools = field(default_factory=lambda: np.zeros(0, bool))
    voice_notices: list[str] = field(default_factory=list)
    """Those of the ``notices`` that say why f0 or SPL may be absent or wrong."""
    later_columns: Mapping[str, Floats] = field(default_factory=dict)
    """The declared columns that have no field."""
    trial: Trial = field(kw_only=True)

    @classmethod
    def from_frames(cls, frames: FrameTable, **rest: Any) -> Result:
        later = frames.by_name()
        own = {each.name: later.pop(each.name) for each in fields(cls) if each.name in later}
        return cls(**own, later_columns=later, **rest)

    @classmethod
    def of(cls, processed: Result, trial: Trial) -> Result:
        """Return a copy for another trial."""
        return replace(processed, trial=trial)

    def __post_init__(self) -> None:
        vars(self).update(self.later_columns)

    def __repr__(self) -> str:
        trains, columns = self.discharge_times_s.values(), self.frames.columns
        present = ", ".join(name for name, each in columns.items() if np.isfinite(each).any())
        return (
            f"<Result of {self.trial.recording.path.name}: {len(self.time_s)} frames with "
            f"{present or 'no values'}; {sum(map(len, trains))} discharges of {len(trains)} units"
            f"{', simulated' if self.simulated else ''}>"
        )

    @cached_property
    def frames(self) -> FrameTable:
        return FrameTable.from_names(vars(self))

    @property
    def doubtful(self) -> Bools:
        return self.frames.doubtful

    @cached_property
    def f0_hz_without_slips(self) -> Floats:
        """``f0_hz`` with NaN where the tracker slipped. Take a spread or a range from this."""
        return without_slips(self.f0_hz)

    @property
    def unit_table(self) -> UnitTable:
        """The units of ``spikes``, row by row."""
        calibration = self.setup.calibration
        return calibration.unit_table if calibration and self.spikes else UnitTable(())

    @property
    def kept_spikes(self) -> list[Ints]:
        """The ``spikes`` of the units that were not dropped."""
        return [self.spikes[row] for row in np.flatnonzero(self.unit_table.kept)]

    @cached_property
    def discharge_times_s(self) -> dict[int, Floats]:
        """For each unit's id, its discharge times in rising order. Dropped units are left out."""
        if not self.spikes:
            return {}
        alignment = conditioned_alignment(self.trial, self.fs)
        pairs = zip(self.unit_table, self.spikes, strict=True)
        return {unit.id: alignment.times_s(train) for unit, train in pairs if not unit.dropped}

    @property
    def ct_unit_ids(self) -> list[int]:
        """Which of the units in ``discharge_times_s`` are cricothyroid."""
        return [unit.id for unit in self.unit_table if unit.muscle == "ct" and not unit.dropped]

    def to_arrays(self) -> dict[str, Any]:
        """Return the content of ``crico process``'s output."""
        artefacts = self.artefacts.to_dict() if self.artefacts else {}
        earlier = enumerate(self.earlier_spikes.values())
        return {
            "format_version": FORMAT_VERSION,
            "crico_version": __version__,
            "fs": self.fs,
            **{f"spikes_{index}": train for index, train in enumerate(self.spikes)},
            **{f"earlier_spikes_{index}": train for index, train in earlier},
            "earlier_unit_keys": np.array(list(self.earlier_spikes), str),
            **self.unit_table.to_arrays(),
            **arrays_of(self.corrected),
            **self.frames.to_arrays(),
            "provenance": json.dumps(self.provenance.to_dict()),
            **{f"artefact_{key}": np.array(each) for key, each in artefacts.items()},
            "f0_range_hz": np.array(self.setup.f0_range_hz),
            "simulated": self.simulated,
            "adapt": self.setup.adapt,
            "notices": np.array(as_stored(self.notices), str),
        }

    def save(self, path: FilePath, *, force: bool = False) -> None:
        """Write what ``crico process`` writes; over an existing file only with ``force``."""
        with refusing_in_keywords():
            write_arrays(as_path("path", path), self.to_arrays(), force=force)

    def plot(self) -> "Figure":
        """Draw the raster of discharges, and below it whichever frame values are present."""
        from service.figures.results import Raster, plot_result

        calibration = self.setup.calibration
        assumed = calibration is not None and calibration.muscles_are_assumed
        raster = Raster(self.discharge_times_s, self.unit_table, assumed)
        borrowed = list(of_other_participants(self.setup.fitted, self.provenance).values())
        return plot_result(self.trial, self.frames, raster, self.provenance.participant, borrowed)
