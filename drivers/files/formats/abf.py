"""Axon files, through pyabf."""

import struct
from pathlib import Path

from drivers.files.options import ReadOptions
from drivers.files.registry import Reader
from drivers.files.safety import check_channels, extra_library
from drivers.files.tracks import Column, Contents, Track
from drivers.streams import Marker

_SECTIONS, _BLOCK_BYTES = 18, 512


def read(path: Path, options: ReadOptions) -> Contents:
    pyabf = extra_library(path, "pyabf")
    _check_sections(path)
    abf = pyabf.ABF(str(path))
    check_channels(path, abf.channelCount)
    columns = [
        Column(name.strip("\x00 ?") or f"channel {number}", unit.strip("\x00 ?"))
        for number, (name, unit) in enumerate(zip(abf.adcNames, abf.adcUnits, strict=True), 1)
    ]
    contents = Contents([Track.from_array("", _rate_hz(abf), abf.data.T, columns)])
    contents.markers += map(Marker, abf.tagTimesSec, abf.tagComments, strict=False)
    if abf.sweepCount > 1:
        contents.notices.append(
            f"{path} has {abf.sweepCount} sweeps, which are joined end to end. "
            "Any time between them is not counted."
        )
    return contents


def _rate_hz(abf: object) -> float:
    """Return the rate from the header's interval, as ``dataRate`` is cut to a whole number."""
    if protocol := getattr(abf, "_protocolSection", None):
        interval_us = protocol.fADCSequenceInterval
    else:
        header = abf._headerV1  # type: ignore[attr-defined]
        interval_us = header.fADCSampleInterval * header.nADCNumChannels
    return float(f"{1e6 / interval_us:.6g}")


def _check_sections(path: Path) -> None:
    """Raise ``ValueError`` if the header claims more than the file can hold.

    pyabf allocates whatever a header claims.
    """
    with path.open("rb") as file:
        head = file.read(_BLOCK_BYTES)
    if head.startswith(b"ABF2"):
        sections = [struct.unpack_from("<IIq", head, 76 + 16 * at) for at in range(_SECTIONS)]
        counts = [count for _, _, count in sections] + [struct.unpack_from("<I", head, 12)[0]]
    else:  # samples, sweeps and tags
        counts = [struct.unpack_from("<i", head, offset)[0] for offset in (10, 16, 48)]
    if max(counts) > path.stat().st_size:
        raise ValueError("it is shorter than its header says")


ABF = Reader("an Axon file", read)
