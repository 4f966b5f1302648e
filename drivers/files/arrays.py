"""Arrays in files: ``.npz`` without unpickling, and plain frames read piece by piece."""

import math
import struct
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from drivers.files.safety import check_expansion, check_members, parsing
from drivers.text import reading
from realtime_core.arrays import Array
from realtime_core.errors import InputError

_LAZY_BYTES = 32 * 2**20
"""A smaller array is read whole, which also verifies its checksum."""


@dataclass(frozen=True)
class FileArray:
    """Rows that lie one after another in a file; slicing reads them.

    The file is opened for each read, so nothing needs closing and, unlike with a memory map,
    what has been read does not stay in the process.
    """

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(len(self))
        values = np.empty((max(stop - start, 0), *self.shape[1:]), self.dtype)
        row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        read_into(self.path, self.offset + start * row_bytes, values)
        return values


def samples_in_rows(values: Any, n_channels: int | None = None) -> Any:
    """Return a matrix as (samples, channels).

    The samples run along the longer side, unless the number of channels is known and says
    otherwise. A matrix that has to be turned is read whole.
    """
    if len(values.shape) != 2 or not all(values.shape) or values.shape[1] == n_channels:
        return values
    rows, columns = values.shape
    return values[:].T if rows == n_channels or rows < columns else values


def read_into(path: Path, offset: int, values: Array) -> None:
    """Fill an array with the bytes at an offset of a file that was opened before."""
    with reading(path), path.open("rb") as file:
        file.seek(offset)
        if file.readinto(values.reshape(-1).view(np.uint8).data) < values.nbytes:
            raise InputError(f"{path} became shorter while it was read. Run the command again.")


def stored_offset(path: Path, member: zipfile.ZipInfo) -> int:
    """Return where the bytes of an uncompressed zip member begin."""
    with path.open("rb") as file:
        file.seek(member.header_offset + 26)
        return member.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))


def read_arrays(path: Path) -> dict[str, Array]:
    """Read every array of an ``.npz``, except those that only unpickling could read."""
    return open_arrays(Path(path), lambda key: True, lazy=False)


def array_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """Return the shape of each numeric array in an ``.npz``, without reading values."""
    shapes = {}
    with parsing(path, "a NumPy .npz file"), zipfile.ZipFile(path) as archive:
        check_members(path, len(archive.infolist()))
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as file:
                shape, _, dtype = _array_header(file)
            if dtype.kind in "iufb":
                shapes[name[:-4]] = shape
    return shapes


def _array_header(file: Any) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Read an array's shape, whether its order is Fortran's, and its type."""
    old = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)


def open_arrays(path: Path, wanted: Callable[[str], bool], *, lazy: bool) -> dict[str, Any]:
    """Read the wanted arrays; with ``lazy``, a large uncompressed one is a ``FileArray``."""
    arrays: dict[str, Any] = {}
    with parsing(path, "a NumPy .npz file"), zipfile.ZipFile(path) as archive:
        check_members(path, len(archive.infolist()))
        members = {
            member.filename[:-4]: member
            for member in archive.infolist()
            if member.filename.endswith(".npy") and wanted(member.filename[:-4])
        }
        check_expansion(
            path, sum(each.file_size for each in members.values() if each.compress_type)
        )
        for key, member in members.items():
            with archive.open(member) as file:
                shape, fortran, dtype = _array_header(file)
                if dtype.hasobject:
                    continue
                size = math.prod(shape) * dtype.itemsize
                if size > member.file_size:
                    raise ValueError(f"{key} is shorter than its header says")
                if lazy and size > _LAZY_BYTES and not (fortran or member.compress_type):
                    offset = stored_offset(path, member) + file.tell()
                    arrays[key] = FileArray(path.absolute(), offset, shape, dtype)
                else:
                    file.seek(0)
                    arrays[key] = npy.read_array(file, allow_pickle=False)
    return arrays
