"""What can be taken away from a review: the table of trials, exports, the edited calibration."""

from drivers.trials import whole
from realtime_core.arrays import Progress, no_progress
from realtime_core.unit_table import UnitTable
from service.study.calibration import save_calibration
from service.study.edits.units import unused_edits_notices
from service.study.fitted import FittedFiles
from service.study.folder import DataFolder
from service.workflows.export.converting import Exported, export
from service.workflows.review.review import Review
from service.workflows.summary import Row, UnitTrains, trial_rows, write_summary

ENDINGS = {
    "summary": "_trials.csv",
    "calibration": "_units.npz",
    "openhdemg": ".json",
    "muedit": "_decomp.mat",
    "mat": ".mat",
    "csv": ".csv",
    "bids": "_bids",
    "wav": ".wav",
}


def summary_rows(review: Review) -> list[Row]:
    """Return the rows of ``crico summarize``; the review's frames must be current."""
    assert review.frames is not None
    units = None
    if review.key and (calibration := review.calibration):
        corrections, grid = review.corrections, review.editor.decoded.grid
        kept = [unit for unit in corrections.units.values() if unit.is_in_use]
        origins = [corrections.origin(unit.id, calibration.unit_ids) for unit in kept]
        table = UnitTable(tuple(map(calibration.unit_table.unit, origins)))
        trains_s = [grid.times_s(unit.train) for unit in kept]
        units = UnitTrains(trains_s, table, bool(corrections.edits))
    return trial_rows(whole(review.recording), review.frames.table, units)


def write_output(
    review: Review,
    kind: str,
    start_s: float | None = None,
    stop_s: float | None = None,
    progress: Progress = no_progress,
) -> Exported:
    """Write one of ``ENDINGS`` under a new name among the review's exports."""
    progress = review.files.checking(progress)
    stem = review.recording.path.stem
    if kind == "muedit":
        stem = stem.replace("edited", "")  # MUedit would take the file for one of its results
    output = DataFolder(review.files.exports()).new_path(stem, ENDINGS[kind])
    if kind == "summary":
        review.update_frames(progress)
        progress(1.0, "Writing")
        write_summary(output, summary_rows(review))
        return Exported([output], unused_edits_notices(review.journal, review.key))
    if kind == "calibration":
        progress(0.0, "Learning the templates")
        calibration = review.edited_calibration()
        progress(1.0, "Writing")
        save_calibration(calibration, output)
        return Exported(
            [output], [calibration.notices[-1], *unused_edits_notices(review.journal, review.key)]
        )
    trial = whole(review.recording, start_s, stop_s)
    given: FittedFiles = {} if kind == "wav" else review.given
    return export(
        trial,
        output,
        kind,
        given=given,
        names={},
        filtered=True,
        as_in_whole=True,
        progress=progress,
    )
