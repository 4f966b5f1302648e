"""BrainVision's three files, through neo.

neo reads only UTF-8 headers with every field filled in, and does not scale samples that are
stored as floats. So it is given a completed copy of the header, and the scales are set here.
"""

import re
import tempfile
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from drivers.files.options import ReadOptions
from drivers.files.recorders.adapter import neo_readers, read_with
from drivers.files.registry import Reader
from drivers.files.safety import check_channels
from drivers.files.tracks import Column, Contents, cut_off
from drivers.streams import Marker
from drivers.text import parse_number, read_text
from realtime_core.errors import InputError

_NEW_SEGMENT = "New Segment"
_PLAIN = {
    "DataFormat": "BINARY",
    "DataType": "TIMEDOMAIN",
    "UseBigEndianOrder": "NO",
    "DataOffset": "0",
    "SegmentHeaderSize": "0",
}


def read(path: Path, options: ReadOptions) -> Contents:
    header_path = path if path.suffix.lower() == ".vhdr" else path.with_suffix(".vhdr")
    if not header_path.is_file():
        raise InputError(
            f"{path} is read through its header, {header_path.name}. Put that beside it."
        )
    header = _entries(header_path)
    for key, plain in _PLAIN.items():
        if header.get(key, plain).upper() != plain:
            raise InputError(
                f"{path} has {key}={header[key]}, which cannot be read. Export it again as binary "
                "time-domain data, or as EDF."
            )
    check_channels(path, count := int(header["NumberOfChannels"]))
    columns = [_column(header[f"Ch{at + 1}"], at) for at in range(count)]
    data_path = _beside(header_path, header["DataFile"], ".eeg")
    if data_path is None:
        raise InputError(
            f"{path}: its samples, {header['DataFile']}, are missing. Put that file beside it."
        )
    with neo_readers(path) as rawio, tempfile.TemporaryDirectory() as folder:

        class Reader(rawio.BrainVisionRawIO):  # type: ignore[name-defined]
            def _ensure_filename(self, filename: str, kind: str, entry_name: str) -> str:
                return str(data_path if kind == "data" else self.filename)

        copy = Path(folder, "completed.vhdr")
        copy.write_text(_completed(header, count), "utf-8")
        [track] = read_with(path, Reader(str(copy)), "{} {}".format).tracks
    contents = Contents([replace(track, columns=columns)])
    if int(header.get("DataPoints", 0)) > track.n_samples:
        if header["DataOrientation"].upper() != "MULTIPLEXED":
            raise ValueError("it is shorter than its header says")
        contents.notices.append(cut_off(data_path))
    if marker_path := _beside(header_path, header.get("MarkerFile", ""), ".vmrk"):
        contents.markers = _markers(marker_path, track.rate_hz)
    elif header.get("MarkerFile"):
        contents.notices.append(f"{path}: its markers, {header['MarkerFile']}, are missing.")
    if any(marker.text == _NEW_SEGMENT for marker in contents.markers):
        contents.notices.append(
            f"{path} has several segments, which are joined end to end with a marker at each "
            "join. Any time between them is not counted."
        )
    return contents


def _entries(path: Path) -> dict[str, str]:
    """Return the first value of each key.

    Later sections use the channels' keys again.
    """
    pairs = re.findall(r"^(\w+) *=(.*)$", read_text(path), re.MULTILINE)
    return {re.sub("^ch", "Ch", key): value.strip() for key, value in reversed(pairs)}


def _beside(header_path: Path, name: str, suffix: str) -> Path | None:
    """Find a file by the name in the header, or by the header's own name if all were renamed."""
    stated = PureWindowsPath(name.replace("$b", header_path.stem))
    paths = (header_path.parent / stated.name, header_path.with_suffix(stated.suffix or suffix))
    return next((each.absolute() for each in paths if each.is_file()), None)


def _column(entry: str, index: int) -> Column:
    """Parse ``name,reference,resolution,unit``; the resolution defaults to 1 µV."""
    name, _, resolution, unit = [*(cell.strip() for cell in entry.split(",")), "", "", ""][:4]
    label = name.replace("\\1", ",") or f"channel {index + 1}"
    return Column(label, unit or "uV", float(resolution or 1))


def _completed(header: dict[str, str], n_channels: int) -> str:
    lines = [
        *("[Common Infos]", "DataFile=data", "MarkerFile=markers", "DataFormat=BINARY"),
        f"DataOrientation={header['DataOrientation'].upper()}",
        f"NumberOfChannels={n_channels}",
        f"SamplingInterval={parse_number(header['SamplingInterval'])}",
        *("[Binary Infos]", f"BinaryFormat={header['BinaryFormat'].upper()}", "[Channel Infos]"),
        *(f"Ch{at + 1}={at + 1},,1,uV" for at in range(n_channels)),
        "[Marker Infos]",
    ]
    return "\n".join(lines)


def _markers(path: Path, rate_hz: float) -> list[Marker]:
    """Read markers from ``type,description,position`` entries.

    Positions count from 1, whereas neo counts from 0.
    """
    rows = (entry.split(",") for key, entry in _entries(path).items() if key.startswith("Mk"))
    markers = [
        Marker((int(position) - 1) / rate_hz, text.replace("\\1", ",") or kind)
        for kind, text, position, *_ in rows
    ]
    return [each for each in markers[::-1] if each.time_s > 0 or each.text != _NEW_SEGMENT]


BRAINVISION = Reader("a BrainVision recording", read)
