"""WFDB records, and the discharges that EMGLAB keeps beside them."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files.channels.labels import kind_of, muscle_of
from drivers.files.options import ReadOptions
from drivers.files.registry import Reader
from drivers.files.safety import MAX_XML_BYTES, check_channels, extra_library, parse_xml, parsing
from drivers.files.tracks import Column, Contents, Track, cut_off
from drivers.streams import Kind
from drivers.text import read_text
from realtime_core.arrays import Floats
from realtime_core.errors import InputError

_LARGEST_HEADER_BYTES = 2**24
_BITS = {"8": 8, "16": 16, "24": 24, "32": 32, "61": 16, "80": 8, "160": 16, "212": 12}


def read(path: Path, options: ReadOptions) -> Contents:
    wfdb = extra_library(path, "wfdb")
    header_path = path if path.suffix.lower() == ".hea" else path.with_suffix(".hea")
    if not header_path.is_file():
        raise InputError(
            f"{path} is read through its header, {header_path.name}. Put that beside it."
        )
    with _readable_header(header_path.absolute()) as readable:
        name = str(readable.with_suffix(""))
        header = wfdb.rdheader(name)
        check_channels(path, header.n_sig)
        held = _frames_held(path, header)
        is_cut_off = header.sig_len and held is not None and held < header.sig_len
        if readable.parent != path.absolute().parent:
            for file in set(header.file_name):
                shutil.copyfile(path.with_name(file), readable.with_name(file))
        stop = held if is_cut_off else None
        data = wfdb.read_record(name, layout="uniform", stop=stop, resolution=32)
    record, notices = data.metadata, [cut_off(path)] if is_cut_off else []
    # Comments may describe the patient. Only the electrode and the muscle are taken from them.
    notes = dict(
        re.findall(r"(?im)^\s*(electrode|muscle)\s*:(.*)$", "\n".join(record.comments).lower())
    )
    kind: Kind | None = kind_of(notes.get("electrode", ""))
    if kind is None and path.with_suffix(".eaf").is_file():
        kind = "iemg"
    columns = [
        Column(
            signal.name or f"channel {number}",
            signal.units or "",
            kind=kind if kind_of(signal.name or "") in (None, "emg") else None,
            muscle=muscle_of(notes.get("muscle", "")),
        )
        for number, signal in enumerate((each.logical for each in record.channels), 1)
    ]
    return Contents(
        [Track.from_array("", record.fs, data.signals.values, columns)], notices=notices
    )


@contextmanager
def _readable_header(path: Path) -> Iterator[Path]:
    """Yield the header's path, or that of a mended copy if its lines end as on an old Mac.

    EMGLAB's do, and wfdb refuses them.
    """
    with path.open("rb") as file:
        start = file.read(_LARGEST_HEADER_BYTES)
    if b"\r" not in start.replace(b"\r\n", b"\n"):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="crico-", ignore_cleanup_errors=True) as folder:
        (copy := Path(folder, f"{path.stem}.hea")).write_bytes(b"\n".join(start.splitlines()))
        yield copy


def _frames_held(path: Path, header: Any) -> int | None:
    """Return how many frames the data files have room for, where their format tells."""
    bits: dict[str, float] = {}
    for name, kind, repeats in zip(
        getattr(header, "file_name", ()),
        getattr(header, "fmt", ()),
        getattr(header, "samps_per_frame", ()),
        strict=True,
    ):
        if not path.with_name(name).is_file():
            raise InputError(f"{path}: its samples, {name}, are missing. Put that file beside it.")
        bits[name] = bits.get(name, 0) + _BITS.get(kind, np.nan) * (repeats or 1)
    frames = [path.with_name(name).stat().st_size * 8 / size for name, size in bits.items()]
    return int(min(frames)) if frames and np.isfinite(frames).all() else None


def read_emglab_annotations(path: Path) -> dict[int, Floats]:
    """Read discharge times in seconds by unit number, from an ``.eaf`` file."""
    text = read_text(path, max_bytes=MAX_XML_BYTES)
    with parsing(path, "an EMGLAB annotation file"):
        root = parse_xml(path, text)
        names = [column.tag for column in root.iterfind("emglab_spike_header/*")]
        events = np.array(root.findtext("emglab_spike_events", "").split(), float)
        events = events.reshape(-1, len(names))
        times_s, units = events[:, names.index("time")], events[:, names.index("unit")]
        return {int(unit): np.sort(times_s[units == unit]) for unit in np.unique(units) if unit > 0}


WFDB = Reader("a WFDB record", read)
