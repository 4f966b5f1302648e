"""What ``process`` gives."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from crico.arguments import FilePath, as_path
from crico.messages import refusing_in_keywords
from drivers.outputs import write_arrays
from drivers.trials import Trial
from realtime_core.acoustics import without_slips
from realtime_core.arrays import Floats
from service.pipeline import Processed
from service.pipeline.conditioning import conditioned_times_s

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Processed):
    """A recording's discharges, and its frames: 50 ms windows, 40 a second.

    Arrays are (frames,), and NaN where a value is absent. Times count from the file's start.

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

    trial: Trial = field(kw_only=True)

    @classmethod
    def of(cls, processed: Processed, trial: Trial) -> Self:
        values = {each.name: getattr(processed, each.name) for each in fields(processed)}
        return cls(**values, trial=trial)

    def __repr__(self) -> str:
        trains = self.discharge_times_s.values()
        names = ("ct", "cst", "f0_hz", "spl_db", "reference")
        present = ", ".join(name for name in names if np.isfinite(getattr(self, name)).any())
        return (
            f"<Result of {self.trial.recording.path.name}: {len(self.time_s)} frames with "
            f"{present or 'no values'}; {sum(map(len, trains))} discharges of {len(trains)} units"
            f"{', simulated' * self.simulated}>"
        )

    @cached_property
    def discharge_times_s(self) -> dict[int, Floats]:
        """For each unit's id, its discharge times in rising order. Dropped units are left out."""
        calibration, grid = self.setup.calibration, self.trial.recording.main("emg")
        if not (self.spikes and calibration and grid):
            return {}
        alignment = grid.alignment_at(self.trial.start_s)
        units = zip(calibration.unit_ids, self.spikes, calibration.unit_dropped, strict=True)
        return {
            unit_id: conditioned_times_s(train, self.fs, grid.info, alignment)
            for unit_id, train, dropped in units
            if not dropped
        }

    @cached_property
    def f0_hz_without_slips(self) -> Floats:
        """``f0_hz`` with NaN where the tracker slipped. Take a spread or a range from this."""
        return without_slips(self.f0_hz)

    @property
    def ct_unit_ids(self) -> list[int]:
        """Which of the units in ``discharge_times_s`` are cricothyroid."""
        if (calibration := self.setup.calibration) is None:
            return []
        is_ct = dict(zip(calibration.unit_ids, calibration.unit_is_ct, strict=True))
        return [unit_id for unit_id in self.discharge_times_s if is_ct[unit_id]]

    def save(self, path: FilePath, *, force: bool = False) -> None:
        """Write what ``crico process`` writes; over an existing file only with ``force``."""
        with refusing_in_keywords():
            write_arrays(as_path("path", path), self.to_arrays(), force=force)

    def plot(self) -> "Figure":
        """Draw the raster of discharges, and below it whichever frame values are present."""
        from crico.plots import plot_result

        return plot_result(self)
