"""The variables of a MATLAB file, alike for version 7.3 and the older ones.

A structure is a dict. A cell array, or an array of structures, is an array of objects in its own
shape. Text is an array of strings, one a row. Numbers have two axes or more. The rest is ``None``.
"""

import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from drivers.files.safety import MAX_MEMBERS, check_expansion, check_members, parsing
from realtime_core.arrays import Array

Variables = dict[str, Any]
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = frozenset((*range(1, 8), 9, 12, 13, 16, 17, 18))
_HOLDS_DATA = range(4, 16)
"""The classes of text, sparse matrices and numbers; the others hold further matrices."""
_COMPLEX = 0x800
_DEEPEST = 8
_MAX_NODES = 10 * MAX_MEMBERS


@dataclass(frozen=True)
class StoredMatrix:
    """A matrix in a version 7.3 file, which stores it transposed; slicing reads rows."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Array:
        import h5py

        with parsing(self.path, "a MATLAB file"), h5py.File(self.path, "r") as file:
            return np.asarray(file[self.name][..., rows]).T


def load_variables(path: Path) -> Variables:
    with path.open("rb") as file:
        head = file.read(520)
    return _load_hdf5(path) if b"\x89HDF" in (head[:4], head[512:516]) else _load_level5(path)


def is_numeric(value: Any) -> TypeGuard[Array | StoredMatrix]:
    return isinstance(value, np.ndarray | StoredMatrix) and value.dtype.kind in "iuf"


def is_cell(value: Any) -> TypeGuard[Array]:
    return isinstance(value, np.ndarray) and value.dtype == object


def cells(value: Any) -> list[Any]:
    """Return the cells in MATLAB's order, down the columns; anything else is one cell."""
    return list(value.ravel(order="F")) if is_cell(value) else [] if value is None else [value]


def plain(value: Any) -> Array:
    """Return a whole variable, with its cells joined and MATLAB's spare axes removed."""
    if is_cell(value) or value is None:
        return np.array([item for cell in cells(value) for item in np.ravel(plain(cell)).tolist()])
    return np.squeeze(value[:] if isinstance(value, StoredMatrix) else value)


def numbers(value: Any) -> Array:
    """Return all of a variable's numbers in one row; none if it is absent."""
    return np.ravel(plain(value)).astype(float)


def texts(value: Any) -> list[str]:
    """Return the rows or cells of a variable that holds text; none for any other."""
    if is_cell(value):
        return [" ".join(texts(cell)) for cell in cells(value)]
    is_text = isinstance(value, np.ndarray) and value.dtype.kind == "U"
    return np.ravel(value).tolist() if is_text else []


def folded(variables: Any) -> Variables:
    """Return a structure's fields by lower-case name; none for anything but a structure."""
    if not isinstance(variables, dict):
        return {}
    exact = {name: value for name, value in variables.items() if name == name.lower()}
    return {name.lower(): value for name, value in variables.items()} | exact


def leaves(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield every array of numbers or texts in a value, with its MATLAB name.

    An example of such a name is ``rec.trial{2}``.
    """
    if isinstance(value, dict):
        for key, field in value.items():
            yield from leaves(field, f"{name}.{key}" if name else key)
    elif is_cell(value) and not any(texts(value)):
        for number, cell in enumerate(cells(value), 1):
            index = f"({number})" if isinstance(cell, dict) else f"{{{number}}}"
            yield from leaves(cell, name + index * (value.size > 1))
    elif value is not None:
        yield name, value


def _objects(items: list[Any], shape: tuple[int, ...]) -> Array:
    held = np.empty(len(items), object)
    for at, item in enumerate(items):
        held[at] = item
    return held.reshape(shape)


def _load_level5(path: Path) -> Variables:
    from scipy.io import loadmat

    def unwrapped(value: Any) -> Any:
        if type(value) is not np.ndarray:  # a sparse matrix, a function or an object
            return None
        if names := value.dtype.names:
            items = [{name: unwrapped(each[name]) for name in names} for each in value.ravel()]
            return items[0] if len(items) == 1 else _objects(items, value.shape)
        if value.dtype == object:
            return _objects([*map(unwrapped, value.ravel())], value.shape)
        return np.char.strip(value if value.size else [""]) if value.dtype.kind == "U" else value

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of objects, all of which SciPy names "None"
        check_expansion(path, _expanded_bytes(path, file))
        file.seek(0)
        loaded = loadmat(file)
    return {name: unwrapped(value) for name, value in loaded.items() if not name.startswith("__")}


def _expanded_bytes(path: Path, file: Any) -> int:
    """Sum the sizes that compressed variables declare, and check the others for damage."""
    order = ">" if file.read(128)[126:] == b"MI" else "<"
    total = count = 0
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        start = file.tell()
        if kind == _COMPRESSED:
            total += struct.unpack(
                f"{order}II", zlib.decompressobj().decompress(file.read(1024), 8)
            )[1]
        elif kind == _MATRIX:
            _check_parts(file, order, start + size)
        check_members(path, count := count + 1)
        file.seek(start + size)
    return total


def _check_parts(file: Any, order: str, stop: int) -> None:
    """Check an uncompressed matrix, as SciPy crashes the process on a part of the wrong type."""
    flags, n_parts = 0, 0
    while file.tell() < stop:
        kind, size = struct.unpack(f"{order}II", file.read(8))
        kind, size = (kind & 0xFFFF, 0) if kind >> 16 else (kind, size)  # four bytes or fewer
        end = file.tell() + size
        is_matrix = kind == _MATRIX and flags & 0xFF not in _HOLDS_DATA
        if end > stop or not (is_matrix or kind in _DATA_TYPES):
            raise ValueError("a variable is damaged")
        if is_matrix:
            _check_parts(file, order, end)
        elif not n_parts:
            (flags,) = struct.unpack(f"{order}I", file.read(4))
        n_parts += 1
        file.seek(end + -size % 8)
    # The flags, the shape, the name and the values, and then any imaginary parts.
    if flags & 0xFF in _HOLDS_DATA and n_parts < 4 + bool(flags & _COMPLEX):
        raise ValueError("a variable lacks its values")


def _load_hdf5(path: Path) -> Variables:
    import h5py

    n_nodes = 0

    def fields(group: Any, depth: int) -> Variables:
        own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
        return {name: unwrapped(group[name], depth + 1) for name in own if name[0] != "#"}

    def structure(group: Any, depth: int) -> Any:
        """Read a group as a structure, or as an array of structures.

        An array of structures is stored as one, with an array of references for each field.
        """
        found = fields(group, depth)
        if not found or not all(
            is_cell(value) and "MATLAB_class" not in group[name].attrs
            for name, value in found.items()
        ):
            return found
        rows = zip(*(value.ravel() for value in found.values()), strict=True)
        items = [dict(zip(found, row, strict=True)) for row in rows]
        return _objects(items, next(iter(found.values())).shape)

    def unwrapped(node: Any, depth: int) -> Any:
        nonlocal n_nodes
        if (n_nodes := n_nodes + 1) > _MAX_NODES:
            check_members(path, n_nodes)
        if depth > _DEEPEST or {"MATLAB_sparse", "MATLAB_object_decode"} & set(node.attrs):
            return None
        if isinstance(node, h5py.Group):
            return structure(node, depth)
        if node.external or node.is_virtual:
            raise ValueError("its data lie in another file")
        check_expansion(path, node.nbytes if node.id.get_storage_size() < node.nbytes else 0)
        is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
        if node.attrs.get("MATLAB_empty"):
            return np.array([""]) if is_text else np.empty((0, 0))
        if h5py.check_ref_dtype(node.dtype):
            if node.size > MAX_MEMBERS:
                return None
            items = [unwrapped(node.file[cell], depth + 1) for cell in node[()].ravel()]
            return _objects(items, node.shape).T
        if is_text:
            rows = np.atleast_2d(node[()].T).astype("<u2")
            return np.array([row.tobytes().decode("utf-16-le", "replace").strip() for row in rows])
        if node.ndim < 2:
            return np.atleast_2d(node[()])
        return StoredMatrix(path.absolute(), node.name, node.shape[::-1], node.dtype)

    with h5py.File(path, "r") as file:
        return fields(file, 0)
