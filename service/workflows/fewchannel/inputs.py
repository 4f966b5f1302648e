"""What gestures and screening share in reading manifests and recordings."""

import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from drivers.recording import Recording, Signal
from drivers.text import Row, fold, read_table
from realtime_core.bipolar import HIGH_HZ, LOW_HZ, MIN_RATE_HZ
from realtime_core.errors import InputError
from realtime_core.notices import Option

RESEARCH_ONLY = "For research only. This is not a diagnostic device."
MAX_CHANNELS = 64
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_MOST_MISSING = 0.25


class Names:
    """Gives names that differ only in case or blanks the spelling that was met first."""

    def __init__(self) -> None:
        self._spellings: dict[str, str] = {}

    def __call__(self, name: str) -> str:
        return self._spellings.setdefault(fold(name), unicodedata.normalize("NFC", name))


def manifest_rows(
    manifest: Path, columns: Sequence[str], optional: Sequence[str], notices: list[str]
) -> list[tuple[Row, Path]]:
    """Return each row with its recording's path.

    A few rows may lack one; they are left out with a notice.
    """
    rows = read_table(manifest, columns, optional)
    located = [(row, _locate(manifest, row["file"])) for row in rows if row["file"]]
    if not located:
        raise InputError(f"{manifest} names no recording. Add a row for each below the header.")
    if blank := [str(row.line) for row in rows if not row["file"]]:
        notices.append(f"{manifest}: rows without a file were left out: lines {some(blank)}.")
    paths = dict.fromkeys(path for _, path in located)
    missing = [path for path in paths if not _is_file(path)]
    if len(missing) > _MOST_MISSING * len(paths):
        first = next(row for row, path in located if path == missing[0])
        raise InputError(
            f"{first.where}: {missing[0]} does not exist ({len(missing)} of {len(paths)} files are "
            "missing). Write each path from the manifest's own folder."
        )
    if missing:
        notices.append(f"{manifest}: missing files were left out: {some(map(str, missing))}.")
    absent = set(missing)
    return [(row, path) for row, path in located if path not in absent]


def _locate(manifest: Path, cell: str) -> Path:
    return manifest.parent / cell.replace("\\", "/")


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def filled(row: Row, column: str) -> str:
    if not row[column]:
        raise InputError(f"{row.where}: {column} is empty. Fill it in, or remove the row.")
    return row[column]


def some(items: Iterable[str], limit: int = 5) -> str:
    """List the first few items, and how many more there are."""
    listed = list(items)
    more = f" and {len(listed) - limit} more" if len(listed) > limit else ""
    return ", ".join(listed[:limit]) + more


def surface_emg(recording: Recording) -> Signal:
    signal = recording.main("emg")
    if signal is None:
        raise InputError(
            t"{recording.path} holds no surface EMG. Name its channels with {Option.EMG}."
        )
    if signal.info.rate_hz < MIN_RATE_HZ:
        raise InputError(
            f"{recording.path} is sampled at {signal.info.rate_hz:g} Hz, too slowly for EMG. "
            f"Give a recording of {MIN_RATE_HZ:g} Hz or more."
        )
    if signal.info.n_channels > MAX_CHANNELS:
        raise InputError(
            t"{recording.path} has {signal.info.n_channels} EMG channels, and these methods take "
            t"at most {MAX_CHANNELS}. Choose some with {Option.EMG}."
        )
    return signal


def band_notices(high_hz: float) -> list[str]:
    if high_hz >= HIGH_HZ:
        return []
    return [
        f"Sampling is too slow for the {LOW_HZ:g}-{HIGH_HZ:g} Hz band, so {LOW_HZ:g}-{high_hz:.0f} "
        "Hz is used. Spectral features do not compare with those of wide-band EMG."
    ]
