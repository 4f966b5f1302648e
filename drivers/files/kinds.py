"""Telling the user what a file is, when it was given in place of another kind."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.files.registry import SUFFIXES
from realtime_core.errors import InputError
from realtime_core.notices import Phrase, Text

RECORDING = "a recording"
CALIBRATION = "a calibration"
MODEL = "a model"
NORMALIZATION = "a normalisation"
GESTURE_MODEL = "a gesture model"
DISCHARGES = "a file of discharges"
_CLASSIFIER = "a gesture or screening model"
_WORKBOOK = "an Excel workbook"
_MUEDIT2 = "a decomposition saved by MUedit2"

_COMMANDS = {
    CALIBRATION: Phrase.CALIBRATE,
    MODEL: Phrase.TRAIN,
    NORMALIZATION: Phrase.NORMALIZE,
    GESTURE_MODEL: Phrase.TRAIN_GESTURES,
}
_BY_MEMBERS = (
    ({"time_s.npy", "cst.npy"}, "the output of `crico process`"),
    ({"iemg_spikes_0.npy"}, "the output of `crico validate`"),
    ({"unit_is_ct.npy", "about.npy"}, CALIBRATION),
    ({"kind.npy", "card.npy"}, _CLASSIFIER),
    *(({f"{key}.npy"}, RECORDING) for key in ("emg", "emg_uv", "emg_counts", "iemg", "audio")),
    *(({"fsamp.npy", f"{key}.npy"}, _MUEDIT2) for key in ("discharge_times", "mu_grid_index")),
    ({"xl/workbook.xml"}, _WORKBOOK),
)
_BY_SUFFIX = {".onnx": MODEL, ".html": "a web page", ".toml": "a rig or protocol file"}
_SIGNATURES = {
    b"XDF:": ".xdf",
    b"0       ": ".edf",
    b"\xffBIOSEMI": ".bdf",
    b"RIFF": ".wav",
    b"RF64": ".wav",
    b"fLaC": ".flac",
    b"OggS": ".ogg",
    b"ID3\x03": ".mp3",
    b"ID3\x04": ".mp3",
    b"MATLAB ": ".mat",
    b"ABF": ".abf",
    b"POLY SAMPLE FILE": ".poly5",
    b"\x02\x27\x91\xc6": ".rhd",
}


def suffix_by_content(path: Path) -> str | None:
    """Return the suffix that a recording should have, if its first bytes tell."""
    with path.open("rb") as file:
        head = file.read(256)
    if head.startswith(b"0       ") and not head[252:].strip().isdigit():
        return None
    return next((suffix for mark, suffix in _SIGNATURES.items() if head.startswith(mark)), None)


def _kind_of(path: Path) -> str | None:
    suffix = path.suffix.lower()
    if suffix_by_content(path):
        return RECORDING
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
        if kind := next((kind for members, kind in _BY_MEMBERS if members <= names), None):
            return kind
    with path.open("rb") as file:
        head = file.read(4096)
    if suffix == ".json" and b'"crico normalization"' in head:
        return NORMALIZATION
    if suffix in (".csv", ".tsv", ".txt"):
        return RECORDING if b"\x00" not in head else None
    if suffix == ".json":
        return RECORDING if head.startswith(b"\x1f\x8b") else None
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    return RECORDING if suffix in SUFFIXES and suffix != ".npz" else None


def kind_of(path: Path) -> str | None:
    """Say in words what a file plainly is, or return None."""
    try:
        return _kind_of(path) if path.is_file() and path.stat().st_size else None
    except OSError, ValueError, NotImplementedError, zipfile.BadZipFile:
        return None


@contextmanager
def expecting(path: Path, kind: str) -> Iterator[None]:
    """If the block refuses a file that is plainly of another kind, say which kind it is."""
    try:
        yield
    except InputError as error:
        found = kind_of(path)
        if found in (None, kind) or (found, kind) == (_CLASSIFIER, GESTURE_MODEL):
            raise
        if found == RECORDING and path.suffix.lower() in (".csv", ".tsv", ".txt"):
            found = "a table"
        if (found, kind) == (_MUEDIT2, DISCHARGES):
            raise InputError(
                f"{path} is {found}, which can hold pickled objects and is therefore not opened. "
                "Give the table that MUedit2 saves with it, *_desc-decomposition_events.tsv."
            ) from error
        remedy: Text
        if kind == DISCHARGES:
            if found in (RECORDING, "a table") and path.suffix.lower() in (".mat", ".json", ".tsv"):
                raise
            remedy = "Give one saved by openhdemg, MUedit or DEMUSE, or a BIDS events.tsv."
        elif kind != RECORDING:
            remedy = t"Make one with {_COMMANDS[kind]}."
        elif found == _WORKBOOK:
            remedy = "Save its sheet of samples as CSV."
        else:
            remedy = "Give the file that holds the samples."
        raise InputError(t"{path} is not {kind}. It is {found}. {remedy}") from error
