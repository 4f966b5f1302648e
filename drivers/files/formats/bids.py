"""What the sidecars of a BIDS-EMG dataset say about one of its EDF or BDF files."""

import json
from dataclasses import replace
from pathlib import Path

from drivers.files.channels.labels import kind_of, microvolts_in, muscle_of
from drivers.files.safety import parsing
from drivers.files.tracks import Column, Contents
from drivers.streams import Kind, Marker
from drivers.text import Row, read_table, read_text
from realtime_core.notices import Option, say

_KINDS: dict[str, Kind] = {"EMG": "emg", "AUDIO": "audio", "TRIG": "sync"}
_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
_DEPTH = 4
"""Folders from a recording up to its dataset's top: emg, session, subject, top."""


def _entities(path: Path) -> dict[str, str]:
    parts = (part.partition("-") for part in path.name.split("_")[:-1])
    return {key: value for key, _, value in parts}


def _sidecars(path: Path, ending: str) -> list[Path]:
    """Return the files with this ending that apply to a recording, the most specific last."""
    own = _entities(path)
    found: list[Path] = []
    for folder in list(path.absolute().parents)[:_DEPTH]:
        applying = [
            each
            for each in folder.glob(f"*{ending}")
            if all(
                own.get(key) == value or key == "space" for key, value in _entities(each).items()
            )
            and not _is_of_another_run(each, path)
        ]
        found = sorted(applying, key=lambda each: (len(_entities(each)), each.name)) + found
        if not (folder.name == "emg" or folder.name.startswith(("ses-", "sub-"))):
            break
    return found


def _is_of_another_run(sidecar: Path, path: Path) -> bool:
    """Return whether a sidecar has the exact name of another data file.

    That is so for a first run with no number.
    """
    stem = sidecar.name.rpartition("_")[0]
    owners = (sidecar.with_name(f"{stem}_emg{suffix}") for suffix in (".edf", ".bdf"))
    return any(each.is_file() and each.stem != path.stem for each in owners)


def _table(path: Path, ending: str, required: tuple[str, ...]) -> list[Row]:
    found = _sidecars(path, ending)
    return read_table(found[-1], required) if found else []


def _json(path: Path) -> dict[str, object]:
    text = read_text(path)
    with parsing(path, "a JSON object"):
        return dict(json.loads(text))


def describe(path: Path, contents: Contents) -> None:
    """Add roles, groups, positions, events and names, if the file is named as BIDS names them."""
    entities = _entities(path)
    if "sub" not in entities or not path.stem.endswith("_emg"):
        return
    contents.meta |= {"subject": entities["sub"]}
    contents.meta |= {"session": entities["ses"]} if "ses" in entities else {}
    contents.meta |= {"task": entities["task"]} if "task" in entities else {}
    contents.meta |= {"run": entities["run"]} if "run" in entities else {}
    for sidecar in _sidecars(path, "_emg.json"):
        if isinstance(task := _json(sidecar).get("TaskName"), str):
            contents.meta["task"] = task
    rows = {row["name"]: row for row in _table(path, "_channels.tsv", ("name", "type", "units"))}
    places = _places(path)
    for number, track in enumerate(contents.tracks):
        columns = [_column(each, rows.get(each.label), places) for each in track.columns]
        contents.tracks[number] = replace(track, columns=columns)
        for column in columns:
            listed = rows[column.label]["units"] if column.label in rows else ""
            if microvolts_in(listed) not in (None, microvolts_in(column.unit)):
                contents.notices.append(
                    say(
                        t"{path} says {column.unit} where its channels.tsv says {listed}. The "
                        t"file's own unit is used; give {Option.UNIT(listed)} if the table is "
                        t"right."
                    )
                )
                break
    known = {round(marker.time_s, 4) for marker in contents.markers}
    for row in _table(path, "_events.tsv", ("onset",)):
        if (onset_s := row.number("onset")) is not None and round(onset_s, 4) not in known:
            contents.markers.append(Marker(onset_s, row.get("trial_type") or row.get("value", "")))


def _places(path: Path) -> dict[tuple[str, str], tuple[float, float]]:
    """Return electrode positions in mm by group and name; under the group "" too."""
    factors = {
        _entities(each).get("space"): _MILLIMETRES.get(str(_json(each).get("EMGCoordinateUnits")))
        for each in _sidecars(path, "_coordsystem.json")
    }
    places = {}
    for row in _table(path, "_electrodes.tsv", ("name", "x", "y")):
        factor = factors.get(row.get("coordinate_system"), factors.get(None))
        x, y = row.number("x"), row.number("y")
        if factor and x is not None and y is not None:
            for group in (row.get("group", ""), ""):
                places[group, row["name"]] = (x * factor, y * factor)
    return places


def _column(
    column: Column, row: Row | None, places: dict[tuple[str, str], tuple[float, float]]
) -> Column:
    if row is None:
        return column
    cells = {name: cell for name, cell in row.items() if cell != "n/a"}
    group, electrode = cells.get("group", ""), cells.get("signal_electrode", column.label)
    kind = _KINDS.get(row["type"].upper(), "other")
    words = f"{column.label} {group} {cells.get('description', '')}"
    return replace(
        column,
        kind="iemg" if kind == "emg" and "iemg" in (column.kind, kind_of(words)) else kind,
        unit=column.unit or cells.get("units", ""),
        group=group,
        muscle=muscle_of(cells.get("target_muscle", "")),
        position_mm=places.get((group, electrode)) or places.get(("", electrode)),
    )
