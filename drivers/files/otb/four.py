"""OT BioLab 4 archives."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

from drivers.files.channels.labels import electrode_position, grid_in, kind_of
from drivers.files.options import ReadOptions
from drivers.files.otb.archive import Archive, open_archive
from drivers.files.safety import check_channels
from drivers.files.tracks import Column, Contents, Track, cut_off
from drivers.streams import Kind

_DTYPES = {2: "<i2", 4: "<i4", 8: "<f8"}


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
    whole = archive.whole and len(present) == len(files)
    return Contents(tracks, notices=[] if whole else [cut_off(path)])


def _number(element: Element, tag: str) -> float:
    return float(element.findtext(tag) or 0)


def _track(archive: Archive, name: str, parts: list[Element]) -> Track:
    """One file of samples, whose frames the tracks in ``parts`` share."""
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
    rate_hz, size = _number(first, "SamplingFrequency"), int(_number(first, "SampleSize"))
    # The stated sample size can be wrong; the duration tells.
    values = _number(first, "TimeDuration") * rate_hz * width
    held = len(archive.members[name])
    size = next((each for each in _DTYPES if math.isclose(each * values, held, rel_tol=1e-3)), size)
    size = size if archive.whole else int(_number(first, "SampleSize"))
    return Track.from_array("", rate_hz, archive.frames(name, width, _DTYPES[size]), columns)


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
    """Positions by channel. OT BioLab draws a grid on its side, so its rows are our columns."""
    pitch_mm = _number(part, "Description/IED")
    rows = part.findall("Description/Map/ArrayOfInt")
    return {
        channel: (row * pitch_mm, (len(cells) - 1 - column) * pitch_mm)
        for row, cells in enumerate(rows)
        for column, cell in enumerate(cells)
        if pitch_mm > 0 and (channel := int(cell.text or "")) >= 0
    }
