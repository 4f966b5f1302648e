"""The calibration that a review's edits rest on, and the one that follows from them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from drivers.joining import grid_signals
from drivers.outputs import replacing
from drivers.recording import Recording
from realtime_core.arrays import Floats
from realtime_core.decomposition import Decomposition
from realtime_core.decomposition.quality import Quality
from realtime_core.review.corrections import no_samples
from realtime_core.review.refitting import select_templates
from realtime_core.unit_table import UnitTable
from service.study.calibration import WITHOUT_WIRE, Calibration, calibration_from_bytes, units_id_of
from service.study.edits.entries import Split
from service.study.edits.journal import Journal
from service.study.edits.stored import load_stored
from service.study.edits.units import Corrections, channels_key, units_key

MADE_IN_REVIEW = "calibration made in the review"
"""The name of such a one."""
_UNMEASURED = Quality(*[math.nan] * len(Quality._fields))


def _save(journal: Journal, name: str, calibration: Calibration) -> None:
    journal.check_writable()
    with replacing(journal.calibration_path(name)) as temporary:
        temporary.write_bytes(calibration.to_bytes())


def _load(journal: Journal, name: str, shown: str) -> Calibration | None:
    if not (path := journal.calibration_path(name)).is_file():
        return None
    return calibration_from_bytes(path.read_bytes(), shown)


def _made_name(recording: Recording) -> str:
    """Return the name of the calibration that a review made, specific to its channels."""
    return f"made-{channels_key(grid_signals(recording)[0])}"


def keep_calibration(journal: Journal, key: str, calibration: Calibration) -> None:
    """Put a copy beside the journal, so that the edits outlast the calibration's own file."""
    if not journal.calibration_path(key).is_file():
        _save(journal, key, calibration)


def keep_made_calibration(journal: Journal, recording: Recording, made: Calibration) -> None:
    """Keep a calibration that the review made, for ``calibration_of_edits`` to find."""
    _save(journal, _made_name(recording), made)


def journal_of(recording: Recording) -> Journal | None:
    """Read a recording's journal; None if it has no grid or no file, and so no edits of units."""
    has_units = recording.main("emg") is not None and recording.path.is_file()
    return Journal(recording.path) if has_units else None


def edited_calibration(recording: Recording, journal: Journal) -> tuple[Calibration | None, str]:
    """Return ``calibration_of_edits``, with its ``units_key`` if units were edited with it."""
    for key in journal.edited_units()[-1:]:
        calibration = _load(journal, key, f"calibration (stored in {journal.folder.name})")
        if calibration and units_key(recording, calibration) == key:
            return calibration, key
    if not journal.folder.is_dir():
        return None, ""
    return _load(journal, _made_name(recording), MADE_IN_REVIEW), ""


def calibration_of_edits(recording: Recording) -> Calibration | None:
    """Return the calibration with which units were last edited, or else the one a review made."""
    journal = journal_of(recording)
    return None if journal is None else edited_calibration(recording, journal)[0]


def with_units(
    decomposition: Decomposition, ids: Sequence[int], corrections: Corrections
) -> Decomposition:
    """Return a decomposition of these units, grid by grid.

    A unit that was split off has its origin's template, and no quality.
    """
    known = decomposition.unit_ids.tolist()
    origins = np.array([known.index(corrections.origin(each, known)) for each in ids], int)
    order = np.argsort(decomposition.unit_grids[origins], kind="stable")
    origins, unit_ids = origins[order], np.array(ids, np.int64)[order]
    grids, firsts = decomposition.unit_grids[origins], decomposition.unit_grids.searchsorted
    return Decomposition(
        grids=tuple(
            select_templates(grid, (origins[grids == index] - firsts(index)).tolist())
            for index, grid in enumerate(decomposition.grids)
        ),
        unit_ids=unit_ids,
        next_id=max(decomposition.next_id, max(corrections.units) + 1),
        discharges=tuple(
            tuple(
                trains[origin] if known[origin] == unit_id else no_samples()
                for origin, unit_id in zip(origins, unit_ids, strict=True)
            )
            for trains in decomposition.discharges
        ),
        quality=tuple(
            decomposition.quality[origin]
            if corrections.units[unit_id].split_from is None
            else _UNMEASURED
            for origin, unit_id in zip(origins, unit_ids.tolist(), strict=True)
        ),
    )


def with_split_templates(
    decomposition: Decomposition, splits: Sequence[Split], folder: Path
) -> Decomposition:
    """Return the decomposition with the templates learnt when these units were split."""
    known, sources_uv = (
        decomposition.unit_ids.tolist(),
        [grid.sources_uv.copy() for grid in decomposition.grids],
    )
    for split in splits:
        learnt_uv = load_stored(folder, split.templates)["templates_uv"]
        for unit_id, template_uv in zip((split.unit, split.to), learnt_uv, strict=True):
            if unit_id in known:
                grid = decomposition.unit_grids[index := known.index(unit_id)]
                sources_uv[grid][index - decomposition.unit_grids.searchsorted(grid)] = template_uv
    grids = (replace(a, sources_uv=b) for a, b in zip(decomposition.grids, sources_uv, strict=True))
    return replace(decomposition, grids=tuple(grids))


def _shares(ids: list[int], known: list[int], corrections: Corrections) -> Floats:
    """Return how much of each earlier unit's firing each unit now has.

    The shape is (units, the calibration's units).
    """
    shares = np.zeros((len(ids), len(known)))
    for unit in corrections.units.values():
        owner = unit
        while owner.id not in ids and owner.merged_into is not None:
            owner = corrections.units[owner.merged_into]
        origin = known.index(corrections.origin(unit.id, known))
        shares[ids.index(owner.id), origin] += len(unit.train) + 1
    return shares / shares.sum(axis=0)


def for_units(
    calibration: Calibration, decomposition: Decomposition, corrections: Corrections
) -> Calibration:
    """Return the calibration with the units of this decomposition.

    A unit that was split off has its origin's muscle, and no place.
    """
    known, ids = calibration.unit_ids, decomposition.unit_ids.tolist()
    origins = [known.index(corrections.origin(unit_id, known)) for unit_id in ids]
    muscles: dict[str, Any] = dict(calibration.muscles)
    for key in ("units", WITHOUT_WIRE):
        if muscles.get(key):
            muscles[key] = [muscles[key][origin] for origin in origins]
    if muscles.get("units"):
        muscles["units"] = [
            place if unit_id in known else dict.fromkeys(place)
            for unit_id, place in zip(ids, muscles["units"], strict=True)
        ]
    if surface := calibration.surface:
        rates_hz = _shares(ids, known, corrections) @ surface.unit_rates_hz
        surface = replace(surface, unit_rates_hz=rates_hz)
    rows, units_id = [], units_id_of(decomposition.templates_uv, surface)
    for row, (unit_id, origin) in enumerate(zip(ids, origins, strict=True)):
        unit = calibration.unit_table.rows[origin]
        if unit_id != unit.id:
            unit = replace(unit, id=unit_id, key=f"{units_id}:{unit_id}", origin="split")
        is_dropped = not corrections.units[unit_id].is_in_use
        rows.append(replace(unit, quality=decomposition.quality[row], dropped=is_dropped))
    return replace(
        calibration,
        decomposition=decomposition,
        unit_table=UnitTable(tuple(rows)),
        spikes=tuple(corrections.units[unit_id].train for unit_id in ids),
        muscles=muscles,
        surface=surface,
    )


def apply_corrections(
    calibration: Calibration, corrections: Corrections, folder: Path
) -> Calibration:
    """Return the calibration that goes with corrected results.

    A merged unit stays, as a dropped one.
    """
    decomposition = with_units(calibration.decomposition, list(corrections.units), corrections)
    splits = [edit for edit in corrections.edits if isinstance(edit, Split)]
    return for_units(calibration, with_split_templates(decomposition, splits, folder), corrections)
