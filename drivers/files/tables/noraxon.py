"""What Noraxon's exports say of their channels."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from drivers.files.channels.labels import kind_of, microvolts_in
from drivers.files.tracks import Column
from drivers.text import fold
from drivers.text.numbers import NumberTable


def recognises(table: NumberTable) -> bool:
    return bool(re.search("noraxon|begin.time|myoresearch", " ".join(table.titles), re.IGNORECASE))


def described(path: Path, table: NumberTable, columns: list[Column]) -> list[Column]:
    """Return the columns with their roles.

    A file of one signal calls it ``value``. Its name and unit are then in the title rows, or its
    name is only in the file's.
    """
    facts: dict[str, str] = {}
    for keys, values in pairwise(title.split("\t") for title in table.titles):
        if "begin_time" in map(fold, keys):
            facts = {
                fold(key): " ".join(value.split()) for key, value in zip(keys, values, strict=False)
            }
    completed = []
    for column in columns:
        if fold(column.label) == "time":
            column = replace(column, unit=column.unit or facts.get("time_units", ""))
        elif column.kind is None:
            label = (
                facts.get("name") or path.stem if fold(column.label) == "value" else column.label
            )
            column = replace(column, label=label, unit=column.unit or facts.get("units", ""))
        # Noraxon names an EMG channel after its muscle, and gives nothing else in microvolts.
        is_emg = microvolts_in(column.unit) == 1 and kind_of(column.label) in (None, "other")
        completed.append(replace(column, kind="emg") if is_emg else column)
    return completed
