"""OT BioLab+ archives. Their XML lacks the converter's range, which is taken from the device."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from drivers.amplifiers import scales
from drivers.files.channels.labels import electrode_position, grid_in, kind_of, muscle_of
from drivers.files.options import ReadOptions
from drivers.files.otb.archive import UNREAD_TRACKS, Archive, open_archive
from drivers.files.registry import Reader
from drivers.files.tracks import Column, Contents, Track, cut_off, left_out
from drivers.streams import Kind, Marker
from drivers.text import parse_number
from realtime_core.arrays import Array

# By device or adapter. A name matches by its start, the longest first.
_SPANS_V = {
    "QUATTROCENTO": scales.QUATTROCENTO_V,
    "QUATTRO+": scales.SMALL_PROBE_V,
    "QUATTRO": scales.QUATTROCENTO_V,
    "DUE+": scales.SMALL_PROBE_V,
    "DUE": scales.DUE_V,
    "SESSANTAQUATTRO": scales.WIRELESS_V,
    "MUOVI": scales.WIRELESS_V,
    "SYNCSTATION": scales.WIRELESS_V,
}


def read(path: Path, options: ReadOptions) -> Contents:
    archive = open_archive(path)
    stems = sorted(name[:-4] for name in archive.members if name.endswith(".sig"))
    if not stems:
        raise ValueError("its samples are missing")
    contents = Contents([], notices=[] if archive.whole else [cut_off(path)])
    for stem in stems:
        contents.tracks.append(_track(archive, stem, contents.notices))
    if len(stems) > 1:
        contents.notices.append(
            f"{path} holds {len(stems)} acquisitions, which are taken to start together."
        )
    processed = sorted(name for name in archive.members if name.endswith(".sip"))
    contents.notices += left_out(path, processed, UNREAD_TRACKS)
    for name in sorted(archive.members):
        if name.startswith("markers") and (archive.whole or name != [*archive.members][-1]):
            contents.markers += map(_marker, archive.xml(name).iter("Marker"))
    return contents


def _marker(element: Element) -> Marker:
    def field(name: str) -> str:
        return element.get(name) or element.findtext(name, "")

    return Marker(parse_number(field("Milliseconds")) / 1000, field("Description"))


def _track(archive: Archive, stem: str, notices: list[str]) -> Track:
    root = archive.xml(f"{stem}.xml")
    device = root.get("Name", "").split(";")[0].strip().upper()
    width, bits = int(root.attrib["DeviceTotalChannels"]), int(root.get("ad_bits", 16))
    described: dict[int, Column] = {}
    for number, adapter in enumerate(root.iter("Adapter"), 1):
        span_v = _span_v(device, adapter.get("ID", ""), bits)
        if span_v == _SPANS_V["MUOVI"] and adapter.get("Gain", "1") not in ("1", "256"):
            notices.append(
                f"{archive.path}: the scale of this device at gain {adapter.get('Gain')} is "
                "unconfirmed. Check the amplitudes against OT BioLab."
            )
        for channel in adapter.iter("Channel"):
            index = int(adapter.attrib["ChannelStartIndex"]) + int(channel.attrib["Index"])
            described[index] = _column(adapter, channel, number, span_v, bits)
    rate_hz = parse_number(root.attrib["SampleFrequency"])
    counter = next((at for at, each in described.items() if each.label.startswith("Ramp")), None)
    frames = _frames(archive, f"{stem}.sig", width, bits, counter)
    columns = [described.get(at, Column(f"unused {at + 1}", kind="other")) for at in range(width)]
    return Track.from_array("", rate_hz, frames, columns)


def _span_v(device: str, adapter: str, bits: int) -> float | None:
    """Return the volts that the converter's counts span at an adapter's input, if that is known."""
    names = [adapter.upper(), device] if device.startswith("SYNCSTATION") else [device]
    span_v = next(
        (_SPANS_V[key] for name in names for key in _SPANS_V if name.startswith(key)), None
    )
    if adapter in ("AdapterControl", "AdapterQuaternions") or span_v is None:
        return None
    if adapter == "AdapterLoadCell":
        return scales.LOAD_CELL_V
    if adapter.startswith("Direct connection"):
        return scales.AUX_V if span_v == _SPANS_V["QUATTRO"] or "Syncstation" in adapter else None
    return 4.8 if bits == 24 and span_v == _SPANS_V["MUOVI"] else span_v


def _column(
    adapter: Element, channel: Element, number: int, span_v: float | None, bits: int
) -> Column:
    source, sensor, index = (
        adapter.get("ID", ""),
        channel.get("ID", ""),
        int(channel.attrib["Index"]),
    )
    words = f"{sensor} {channel.get('Description', '')}"
    if source in ("AdapterControl", "AdapterQuaternions"):
        return Column(sensor or f"control {number}", kind="other", group="control")
    label = f"{channel.get('Prefix', '')}{sensor} ({index + 1})"
    scale_v = span_v / 2**bits if span_v else 1.0
    if source.startswith("Direct connection") or source == "AdapterLoadCell":
        kind: Kind = role if (role := kind_of(words)) in ("sync", "audio") else "other"
        unit, limit = ("V", span_v / 2) if span_v else ("", None)
        return Column(label, unit, scale_v, kind=kind, group="aux", full_scale=limit)
    wire = kind_of(words) == "iemg" and not grid_in(sensor)
    return Column(
        label,
        "V" if span_v else "",
        scale_v,
        kind="iemg" if wire else "emg",
        group=f"input {number}",
        muscle=muscle_of(channel.get("Muscle", "")),
        position_mm=electrode_position(sensor, index),
        full_scale=span_v and span_v / 2,
    )


class _Packed:
    """Frames of three-byte samples, as int32 when sliced."""

    def __init__(self, frames: Any) -> None:
        self._frames = frames

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, rows: slice) -> Array:
        packed = self._frames[rows]
        wide = np.zeros((*packed.shape, 4), np.uint8)
        wide[..., 1:] = packed.view(np.uint8).reshape(*packed.shape, 3)
        return wide.view("<i4")[..., 0] >> 8


def _frames(archive: Archive, name: str, width: int, bits: int, counter: int | None) -> Any:
    """Return a member's frames, in the sample size that fits its counter or its length.

    Readers disagree on how 24 bits are stored.
    """
    if bits <= 16:
        return archive.frames(name, width, "<i2")
    choices = {
        4: archive.frames(name, width, "<i4"),
        3: _Packed(archive.frames(name, width, "V3")),
        2: archive.frames(name, width, "<i2"),
    }

    def fitness(size: int) -> tuple[bool, bool]:
        steps = np.diff(choices[size][:200][:, counter or 0])
        counts_up = counter is not None and np.count_nonzero(steps == 1) > len(steps) / 2
        return bool(counts_up), len(archive.members[name]) % (size * width) == 0

    return choices[max(choices, key=fitness)]


OTB_PLUS = Reader("an OT BioLab+ archive", read)
