"""The tar or zip around OT BioLab's files. Nothing is unpacked to disk."""

import tarfile
import zipfile
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from drivers.files.arrays import FileArray
from drivers.files.safety import (
    check_channels,
    check_expansion,
    check_members,
    check_xml_size,
    parse_xml,
)

UNREAD_TRACKS = (
    "These are processed tracks, such as force feedback. To use them, export a .mat file from "
    "OT BioLab."
)


@dataclass
class Archive:
    """Members by lower-case name, each sliceable as bytes. Patient details are not among them."""

    path: Path
    members: dict[str, Any] = field(default_factory=dict)
    whole: bool = True

    def xml(self, name: str) -> Element:
        if name not in self.members:
            raise ValueError("the description of its samples is missing")
        check_xml_size(self.path, len(self.members[name]))
        return parse_xml(self.path, self.members[name][:].tobytes())

    def frames(self, name: str, width: int, dtype: str) -> Any:
        """Return a member's whole frames, as (samples, channels) when sliced."""
        check_channels(self.path, width)
        if name not in self.members:
            raise ValueError("its samples are missing")
        member, frame_bytes = self.members[name], width * np.dtype(dtype).itemsize
        count = len(member) // frame_bytes
        if isinstance(member, FileArray):
            return FileArray(member.path, member.offset, (count, width), np.dtype(dtype))
        return member[: count * frame_bytes].view(dtype).reshape(count, width)


def _wanted(name: str) -> str | None:
    name = PurePosixPath(name.replace("\\", "/")).name.lower()
    private = name.startswith((".", "patient"))
    return name if name.endswith((".xml", ".sig", ".sip")) and not private else None


def open_archive(path: Path) -> Archive:
    with path.open("rb") as file:
        zipped = file.read(4) == b"PK\x03\x04"
    return _open_zip(path) if zipped else _open_tar(path)


def _open_zip(path: Path) -> Archive:
    with zipfile.ZipFile(path) as packed:
        check_members(path, len(packed.infolist()))
        wanted = {name: each for each in packed.infolist() if (name := _wanted(each.filename))}
        check_expansion(path, sum(each.file_size for each in wanted.values()))
        members = {name: np.frombuffer(packed.read(each), "u1") for name, each in wanted.items()}
    return Archive(path, members)


def _open_tar(path: Path) -> Archive:
    archive, size = Archive(path), path.stat().st_size
    with path.open("rb") as file, _tar(file) as packed:
        plain = packed.fileobj is file
        try:
            for count, member in enumerate(packed, 1):
                check_members(path, count)
                if not plain:
                    check_expansion(path, member.offset_data + member.size)
                name = _wanted(member.name)
                if not name or not member.isreg() or member.issparse():
                    continue
                if plain:
                    held = min(member.size, size - member.offset_data)
                    archive.whole &= held == member.size
                    place = (path.absolute(), member.offset_data, (held,), np.dtype("u1"))
                    archive.members[name] = FileArray(*place)
                elif content := packed.extractfile(member):
                    archive.members[name] = np.frombuffer(content.read(), "u1")
        except tarfile.ReadError, EOFError:
            archive.whole = False
    return archive


def _tar(file: Any) -> tarfile.TarFile:
    try:
        return tarfile.open(fileobj=file)
    except tarfile.ReadError:
        raise ValueError("it is neither a tar nor a zip archive") from None
