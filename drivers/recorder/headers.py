"""The XML that describes a recording and its streams."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from drivers.streams import Kind, StreamInfo

FORMAT_VERSION = 1
TIMING = "timing"
"""The text stream that holds, as JSON, what places the samples: the clock's zero and alignments."""

CHANNEL_FORMATS = {"int16": "int16", "int32": "int32", "float32": "float32", "float64": "double64"}
_TYPES: dict[Kind, str] = {
    "emg": "EMG",
    "iemg": "iEMG",
    "audio": "Audio",
    "sync": "Sync",
    "other": "Misc",
}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def to_xml(fields: Mapping[str, Any]) -> bytes:
    """Serialize fields as an ``info`` document.

    A list repeats its tag, and ``None`` is left out.
    """

    def fill(parent: Element, children: Mapping[str, Any]) -> Element:
        for tag, value in children.items():
            for item in value if isinstance(value, list) else [value]:
                if isinstance(item, Mapping):
                    fill(SubElement(parent, tag), item)
                elif item is not None:
                    SubElement(parent, tag).text = _NOT_XML.sub("\ufffd", str(item))
        return parent

    return b'<?xml version="1.0"?>' + tostring(fill(Element("info"), fields), "utf-8")


def file_header(*, simulated: bool) -> bytes:
    now = datetime.now().astimezone().strftime("%Y-%m-%dT%H:%M:%S%z")
    ours = {"format_version": FORMAT_VERSION, "simulated": str(simulated).lower()}
    return to_xml({"version": "1.0", "datetime": now, "crico": ours})


def stream_header(
    name: str,
    kind: str,
    rate_hz: float,
    channel_format: str,
    channels: Sequence[Mapping[str, Any]],
    ours: Mapping[str, Any] | None = None,
) -> bytes:
    # Without can_drop_samples, readers would smear a short gap over the whole stream.
    desc = {
        "channels": {"channel": list(channels)},
        "synchronization": {"can_drop_samples": "true"},
        "crico": ours,
    }
    return to_xml(
        {
            "name": name,
            "type": kind,
            "channel_count": len(channels),
            "nominal_srate": float(rate_hz),
            "channel_format": channel_format,
            "source_id": f"crico-{name}",
            "desc": desc,
        }
    )


def signal_header(info: StreamInfo) -> bytes:
    channels = []
    for index, label in enumerate(info.labels):
        place = None if info.positions_mm is None else info.positions_mm[index]
        channels.append(
            {
                "label": label,
                "type": _TYPES[info.kind],
                "unit": info.unit,
                "scaling_factor": float(info.scale),
                "muscle": info.muscles[index] if info.muscles else None,
                "location": None if place is None else {"X": float(place[0]), "Y": float(place[1])},
            }
        )
    ours = {
        "full_scale": None if info.full_scale is None else float(info.full_scale),
        "meta": [{"key": key, "value": value} for key, value in info.meta.items()],
    }
    kind, channel_format = _TYPES[info.kind], CHANNEL_FORMATS[info.dtype]
    return stream_header(info.name, kind, info.rate_hz, channel_format, channels, ours)


def parse_signal_header(root: Element) -> StreamInfo | None:
    """Parse what ``signal_header`` wrote; ``None`` for a stream of notes or results."""
    ours = root.find("desc/crico")
    if ours is None:
        return None
    channels = root.findall("desc/channels/channel")
    places = [[float(axis.text or "") for axis in each.iterfind("location/*")] for each in channels]
    full_scale = ours.findtext("full_scale")
    return StreamInfo(
        name=root.findtext("name", ""),
        kind={text: kind for kind, text in _TYPES.items()}[root.findtext("type", "")],
        rate_hz=float(root.findtext("nominal_srate", "")),
        labels=tuple(each.findtext("label", "") for each in channels),
        unit=channels[0].findtext("unit", ""),
        scale=float(channels[0].findtext("scaling_factor", "")),
        dtype={text: dtype for dtype, text in CHANNEL_FORMATS.items()}[
            root.findtext("channel_format", "")
        ],
        positions_mm=np.array(places).reshape(len(channels), 2) if places[0] else None,
        muscles=tuple(each.text or "" for each in root.iterfind("desc/channels/channel/muscle")),
        full_scale=None if full_scale is None else float(full_scale),
        meta={each.findtext("key", ""): each.findtext("value", "") for each in ours.iter("meta")},
    )
