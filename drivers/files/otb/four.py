"""OT BioLab 4 archives."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from drivers.files.channels.labels import electrode_position, grid_in, kind_of
from drivers.files.options import ReadOptions
from drivers.files.otb.archive import UNREAD_TRACKS, Archive, open_archive
from drivers.files.registry import Reader
from drivers.files.safety import check_channels
from drivers.files.tracks import Column, Contents, Track, cut_off, left_out
from drivers.streams import Kind

_DTYPES = {2: "<i2", 4: "<i4", 8: "<f8"}
_TOLERANCE = 1e-3
"""How far a track's length may be from the stated one, as a fraction."""
_JUDGED_BYTES = 2**16


def read(path: Path, options: ReadOptions) -> Contents:
    archive = open_archive(path)
    files: dict[str, list[Element]] = {}
    for track in archive.xml("tracks_000.xml").iter("TrackInfo"):
        name = track.findtext("SignalStreamPath", "").replace("\\", "/").rpartition("/")[2]
        files.setdefault(name.lower(), []).append(track)
    present = [name for name in files if name in archive.members]
    if not present:
        raise ValueError("its samples are missing")
    tracks = [_track(archive, name, files[name]) for name in present]
    missing = [_title(part) for name in files if name not in present for part in files[name]]
    is_short = any(
        track.n_samples + 1 < (1 - _TOLERANCE) * _stated_samples(files[name][0])
        for name, track in zip(present, tracks, strict=True)
    )
    notices = [cut_off(path)] if missing or is_short or not archive.whole else []
    notices += left_out(path, missing, "The archive lacks their samples.")
    unlisted = [name for name in archive.members if not (name.endswith(".xml") or name in files)]
    return Contents(tracks, notices=notices + left_out(path, unlisted, UNREAD_TRACKS))


def _title(part: Element) -> str:
    return f"{part.findtext('Title', '')} {part.findtext('SubTitle', '')}".strip()


def _stated_samples(part: Element) -> float:
    return _number(part, "TimeDuration") * _number(part, "SamplingFrequency")


def _number(element: Element, tag: str) -> float:
    return float(element.findtext(tag) or 0)


def _track(archive: Archive, name: str, parts: list[Element]) -> Track:
    """Read one file of samples, whose frames the tracks in ``parts`` share."""
    first = parts[0]
    blocks = _number(first, "ChannelsInBlock")  # set by a Novecento+ only
    width = int(blocks or _number(first, "TotalChannelsInFile"))
    check_channels(archive.path, width)
    columns = [Column(f"unused {at + 1}", kind="other", group="unused") for at in range(width)]
    for part in parts:
        start, count = (
            int(_number(part, "AcquisitionChannel")),
            int(_number(part, "NumberOfChannels")),
        )
        if blocks and start + count > width:
            start = int(_number(part, "ChannelOffsetInSubPacket"))
        if not 0 <= start <= start + count <= width:
            raise ValueError("a track lies outside its file's channels")
        columns[start : start + count] = _columns(part, start, count)
    frames = archive.frames(name, width, _DTYPES[_sample_size(archive, name, first, width)])
    return Track.from_array("", _number(first, "SamplingFrequency"), frames, columns)


def _sample_size(archive: Archive, name: str, part: Element, width: int) -> int:
    """Return the number of bytes in a sample.

    The stated size can be wrong, and so can the stated duration. Where they or the converter's
    bits disagree, the samples decide.
    """
    stated, member = int(_number(part, "SampleSize")), archive.members[name]
    n_values = _stated_samples(part) * width
    sizes = {
        each for each in _DTYPES if math.isclose(each * n_values, len(member), rel_tol=_TOLERANCE)
    }
    sizes |= {stated, 4} if _number(part, "ADC_Nbits") > 16 else {stated}
    if len(sizes) == 1:
        return stated
    middle = len(member) // 16 * 8
    apparent = _apparent_size(member[middle : middle + _JUDGED_BYTES].tobytes())
    return apparent if apparent in sizes else stated


def _apparent_size(content: bytes) -> int | None:
    """Guess the size of a sample from the bytes; ``None`` if they are all zero."""
    content = content[: len(content) // 8 * 8]
    if not any(content):
        return None
    floats = np.abs(np.frombuffer(content, "<f8"))
    if ((floats == 0) | ((floats > 1e-30) & (floats < 1e12))).all():
        return 8
    # In counts of four bytes, the upper two are far smaller than the lower two.
    low, high = np.abs(np.frombuffer(content, "<i2").reshape(-1, 2).astype(float)).T
    used = (low > 1) | (high > 1)
    return 4 if 2 * np.count_nonzero(high[used] < low[used] / 8) > used.sum() else 2


def _columns(part: Element, start: int, count: int) -> list[Column]:
    title, subtitle = part.findtext("Title", ""), part.findtext("SubTitle", "")
    name, unit = subtitle or title, part.findtext("UnitOfMeasurement", "")
    labels = [name] if count == 1 else [f"{title} {subtitle} ({at + 1})" for at in range(count)]
    if part.findtext("IsControl") == "true":
        return [Column(label, kind="other", group="control") for label in labels]
    span = (
        _number(part, "ADC_Range")
        / _number(part, "Gain")
        * _number(part, "UnitOfMeasurementFactor")
    )
    scale = span / 2 ** min(_number(part, "ADC_Nbits"), 64)
    sensor = part.findtext("Description/Name") or subtitle
    kind: Kind | None = "emg" if grid_in(sensor) else kind_of(f"{name} {sensor}")
    kind = kind or ("emg" if unit in ("mV", "uV") else "other")
    places = _map(part)
    if sorted(places) != list(range(count)) or count == 1:
        places = {at: place for at in range(count) if (place := electrode_position(sensor, at))}
    group = "aux" if kind == "other" else f"from channel {start + 1}"
    return [
        Column(label, unit, scale, 0, kind, group, position_mm=places.get(at), full_scale=span / 2)
        for at, label in enumerate(labels)
    ]


def _map(part: Element) -> dict[int, tuple[float, float]]:
    """Return positions by channel.

    OT BioLab draws a grid on its side, so its rows are our columns.
    """
    pitch_mm = _number(part, "Description/IED")
    rows = part.findall("Description/Map/ArrayOfInt")
    return {
        channel: (row * pitch_mm, (len(cells) - 1 - column) * pitch_mm)
        for row, cells in enumerate(rows)
        for column, cell in enumerate(cells)
        if pitch_mm > 0 and (channel := int(cell.text or "")) >= 0
    }


OTB4 = Reader("an OT BioLab 4 archive", read)
