"""MATLAB files: OT BioLab's export, or variables named as in our ``.npz``."""

import re
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files.channels.labels import electrode_position, grid_in, kind_of, microvolts_in
from drivers.files.formats import npz
from drivers.files.options import ReadOptions
from drivers.files.safety import check_expansion, check_members, parsing
from drivers.files.tracks import Column, Contents, Track
from drivers.streams import Kind
from realtime_core.arrays import Array
from realtime_core.errors import InputError

_NAMES = ("Data", "Description", "SamplingFrequency", *npz.KEYS)
_COMPRESSED = 15


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        head = file.read(520)
    hdf5 = b"\x89HDF" in (head[:4], head[512:516])
    variables = _load_hdf5(path) if hdf5 else _load_level5(path)
    if "Data" not in variables:
        if not variables.keys() & {"emg", "emg_counts", "emg_uv", "iemg", "audio"}:
            raise InputError(
                f"{path} has neither Data, as OT BioLab exports it, nor emg, iemg or audio. "
                "Export it again, or save the samples under one of these names."
            )
        return npz.from_arrays(path, {key: _plain(variables[key]) for key in variables}, options)
    rate_hz = variables.get("SamplingFrequency", options.rate_hz)
    if rate_hz is None:
        raise InputError(f"{path} has no SamplingFrequency. Give the rate with --rate.")
    parts = variables["Data"] if isinstance(variables["Data"], list) else [variables["Data"]]
    rates = np.broadcast_to(np.ravel(_plain(rate_hz)), len(parts))
    descriptions = np.ravel(_plain(variables.get("Description", []))).tolist()
    width = sum(part.shape[1] for part in parts)
    if descriptions and len(descriptions) != width:
        raise ValueError(f"Description names {len(descriptions)} of {width} channels")
    columns = iter(descriptions or [f"channel {at + 1}" for at in range(width)])
    return Contents(
        [
            Track.from_array(
                "", float(rate), part, [_column(next(columns)) for _ in range(part.shape[1])]
            )
            for part, rate in zip(parts, rates, strict=True)
        ]
    )


def _column(description: str) -> Column:
    """From a text such as ``Muscle - IN 1 (Channel 1->64) - GR08MM1305 (7)[uV]``."""
    label, _, unit = description.strip().rstrip("]").rpartition("[")
    label, unit = (label.strip(), unit.strip()) if label else (unit, "")
    if "Source for decomposition" in label:
        return Column(label, unit, kind="other", group="sources")
    if "Decomposition of" in label:
        return Column(label, unit, kind="other", group="firings")
    if "acquired data" in label or "performed path" in label:
        return Column(label, unit, kind="other", group="force")
    numbered = re.fullmatch(r"(.*?)\s*\((\d{1,4})\)", label)
    group, index = (numbered[1], int(numbered[2]) - 1) if numbered else ("", -1)
    kind: Kind | None = "emg" if grid_in(label) else kind_of(label)
    if microvolts_in(unit) in (1, 1000) and kind_of(label.replace("AUX", "")) is None:
        kind = "emg"
    return Column(label, unit, kind=kind, group=group, position_mm=electrode_position(label, index))


def _plain(value: Any) -> Array:
    """A variable whole, with the cells of a cell array joined and MATLAB's spare axes removed."""
    if isinstance(value, list):
        return np.array([item for cell in value for item in np.ravel(_plain(cell)).tolist()])
    return np.squeeze(value[:] if isinstance(value, _Dataset) else value)


def _load_level5(path: Path) -> dict[str, Any]:
    """Numbers come as 2-D arrays, text as strings and cell arrays as lists."""
    from scipy.io import loadmat

    def unwrapped(value: Array) -> Any:
        if value.dtype == object:
            return [unwrapped(cell) for cell in value.ravel(order="F")]
        return np.char.strip(value if value.size else "") if value.dtype.kind == "U" else value

    with path.open("rb") as file:
        check_expansion(path, _expanded_bytes(path, file))
        file.seek(0)
        loaded = loadmat(file, variable_names=_NAMES)
    return {name: unwrapped(value) for name, value in loaded.items() if name in _NAMES}


def _expanded_bytes(path: Path, file: Any) -> int:
    """The sizes that the compressed variables declare."""
    order = ">" if file.read(128)[126:] == b"MI" else "<"
    total = count = 0
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        start = file.tell()
        if kind == _COMPRESSED:
            total += struct.unpack(
                f"{order}II", zlib.decompressobj().decompress(file.read(1024), 8)
            )[1]
        check_members(path, count := count + 1)
        file.seek(start + size)
    return total


@dataclass(frozen=True)
class _Dataset:
    """A matrix in a version 7.3 file, which stores it transposed; slicing reads rows."""

    path: Path
    name: str
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Array:
        import h5py

        with parsing(self.path, "a MATLAB file"), h5py.File(self.path, "r") as file:
            return np.asarray(file[self.name][..., rows]).T


def _load_hdf5(path: Path) -> dict[str, Any]:
    import h5py

    def unwrapped(node: Any) -> Any:
        if node.external or node.is_virtual:
            raise ValueError("its data lie in another file")
        check_expansion(path, node.nbytes if node.id.get_storage_size() < node.nbytes else 0)
        if node.attrs.get("MATLAB_empty"):
            return np.array("")
        if h5py.check_ref_dtype(node.dtype):
            check_members(path, node.size)
            return [unwrapped(node.file[cell]) for cell in node[()].ravel()]
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            rows = np.atleast_2d(node[()].T).astype("<u2")
            return np.array([row.tobytes().decode("utf-16-le", "replace").strip() for row in rows])
        return (
            _Dataset(path.absolute(), node.name, node.shape[::-1]) if node.ndim == 2 else node[()]
        )

    with h5py.File(path, "r") as file:
        own = [name for name in _NAMES if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        return {name: unwrapped(file[name]) for name in own}
