"""Limits on what a file may ask of us, and one message for a damaged file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from drivers.environment import how_to_install
from drivers.text import reading
from realtime_core.errors import InputError
from realtime_core.notices import Code, say

MAX_CHANNELS = 4096
MAX_RATE_HZ = 10e6
MAX_XML_BYTES = 32 * 2**20
MAX_MEMBERS = 10_000
MAX_EXPANDED_BYTES = 8 * 2**30
MAX_EXPANSION = 200
FREE_EXPANSION_BYTES = 512 * 2**20
"""Up to this size any ratio is allowed, as silence packs a thousandfold."""


@contextmanager
def parsing(path: Path, what: str) -> Iterator[None]:
    """Turn whatever a parser or a library raises on a damaged file into one ``InputError``."""
    with reading(path):
        try:
            yield
        except InputError, PermissionError:
            raise
        except MemoryError:
            raise InputError(f"{path} does not fit in memory. Save it in shorter parts.") from None
        except Exception as error:
            cause = " ".join(str(error).split())[:120] or type(error).__name__
            raise InputError(
                say(
                    t"{path} is cut off, damaged or not {what} ({cause}). Copy or save it again.",
                    Code.DAMAGED,
                )
            ) from error


def check_channels(path: Path, count: int) -> None:
    if not 0 < count <= MAX_CHANNELS:
        raise InputError(
            f"{path} has {count} channels in one stream; 1 to {MAX_CHANNELS} can be read. "
            "Save it with samples in rows and channels in columns."
        )


def check_rate(path: Path, rate_hz: float) -> float:
    if not (math.isfinite(rate_hz) and 1e-6 < rate_hz <= MAX_RATE_HZ):
        raise InputError(
            f"{path}: {rate_hz:g} Hz is not a sampling rate. Save the file again with the true one."
        )
    return float(rate_hz)


def check_expansion(path: Path, expanded_bytes: int) -> None:
    """Refuse to unpack more than any real recording of this size would give."""
    allowed = max(FREE_EXPANSION_BYTES, MAX_EXPANSION * path.stat().st_size)
    if expanded_bytes > min(allowed, MAX_EXPANDED_BYTES):
        raise InputError(
            f"{path} would unpack to {expanded_bytes / 2**30:.1f} GB; the limit is {MAX_EXPANSION} "
            f"times its size and {MAX_EXPANDED_BYTES // 2**30} GB. Save it uncompressed."
        )


def check_members(path: Path, count: int) -> None:
    if count > MAX_MEMBERS:
        raise InputError(
            f"{path} holds more than {MAX_MEMBERS} parts, which no recording does. "
            "Check that it is the right file."
        )


def check_xml_size(path: Path, size: int) -> None:
    if size > MAX_XML_BYTES:
        raise InputError(
            f"{path} holds an XML description of more than {MAX_XML_BYTES // 2**20} MB, which no "
            "recording does. Check that it is the right file."
        )


def parse_xml(path: Path, content: bytes | str) -> Element:
    """Parse XML of bounded size, refusing entities and taking namespaces off the tags."""
    from defusedxml import DefusedXmlException, ElementTree

    check_xml_size(path, len(content))
    try:
        root: Element = ElementTree.fromstring(content)
    except DefusedXmlException:
        raise InputError(
            f"{path}: its XML defines entities, which no recording does and which are not read. "
            "Save it again from the program that made it."
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def extra_library(path: Path, name: str) -> Any:
    """Import an optional reader, or raise ``InputError`` that says how to install it."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"{path} needs the package {name}. {how_to_install(name)}") from None
