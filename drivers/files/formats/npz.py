"""Our own array recordings."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from drivers.files.arrays import array_shapes, open_arrays, read_arrays, samples_in_rows
from drivers.files.options import ReadOptions
from drivers.files.registry import Reader
from drivers.files.safety import check_channels, check_rate
from drivers.files.tracks import Contents, Track, left_out
from drivers.recording import Signal
from drivers.streams import GRID, Kind, Marker, StreamInfo
from realtime_core.arrays import Floats
from realtime_core.errors import InputError, refuse_newer
from realtime_core.notices import Option, say

FORMAT_VERSION = 1

_EMG_KEYS = ("emg", "emg_uv", "emg_counts")
SIGNAL_KEYS = (*_EMG_KEYS, "iemg", "audio")
KEYS = {
    *_EMG_KEYS,
    *("uv_per_count", "fs", "fs_hz", "positions_mm", "emg_labels"),
    *("emg_unit", "iemg_unit", "iemg_labels", "audio_labels"),
    *("iemg", "iemg_fs", "iemg_muscles", "audio", "audio_fs", "audio_unit", "audio_full_scale"),
    *("format_version", "simulated", "marker_times_s", "marker_texts", "subject", "task"),
}
FURTHER = "further_streams"
"""The key that names further arrays of samples. One named ``force`` need not be listed there."""
FACTS = ("fs", "unit", "labels", "kind", "muscles", "positions_mm", "full_scale")
"""Each is stated of a further stream under a key such as ``force_unit``."""
_NO_SIGNAL = re.compile(r"truth_.*|t|times?(_?(m?s|stamps?))?|labels?", re.IGNORECASE)


def read(path: Path, options: ReadOptions) -> Contents:
    keys = keys_to_read(open_arrays(path, FURTHER.__eq__, lazy=False))
    contents = from_arrays(path, open_arrays(path, keys.__contains__, lazy=True), options)
    others = {key: shape for key, shape in array_shapes(path).items() if key not in keys}
    why = f"To have such an array read, put its name in one called {FURTHER}."
    contents.notices += left_out(path, signal_like(others, contents), why)
    return contents


def keys_to_read(arrays: Mapping[str, Any]) -> set[str]:
    """Return ``KEYS``, and those of the further streams that these arrays name."""
    names = _further_names(arrays)
    return {*KEYS, FURTHER, *names, *(f"{name}_{fact}" for name in names for fact in FACTS)}


def signal_like(shapes: Mapping[str, tuple[int, ...]], contents: Contents) -> list[str]:
    """Return the arrays as long as a track, except those named as times, labels or truth."""
    lengths = {track.n_samples for track in contents.tracks if track.n_samples > 1}
    return [
        name
        for name, shape in shapes.items()
        if max(shape, default=0) in lengths and not _NO_SIGNAL.fullmatch(name.rpartition(".")[2])
    ]


def _further_names(arrays: Mapping[str, Any]) -> list[str]:
    names = [str(_plain(item)).lower() for item in np.ravel(arrays.get(FURTHER, [])).tolist()]
    return [name for name in dict.fromkeys([*names, "force"]) if name not in KEYS]


def read_results(path: Path) -> dict[str, Any] | None:
    """Read the arrays of a file that ``crico process`` wrote; ``None`` for any other file."""
    if path.suffix.lower() != ".npz":
        return None
    marks = open_arrays(path, {"time_s", "cst"}.__contains__, lazy=False)
    return read_arrays(path) if len(marks) == 2 else None


def from_arrays(path: Path, arrays: dict[str, Any], options: ReadOptions) -> Contents:
    if "format_version" in arrays:
        refuse_newer(path, _number(path, arrays, "format_version"), FORMAT_VERSION)
    arrays = arrays | {key: _upright(arrays, key) for key in SIGNAL_KEYS if key in arrays}
    signals = []
    notices: list[str] = []
    if key := next((key for key in _EMG_KEYS if key in arrays), None):
        signals.append(_grid(path, arrays, key, options, notices))
        spare = [each for each in _EMG_KEYS if each in arrays and each != key]
        notices += left_out(path, spare, f"The surface EMG is that in {key}.")
    if "iemg" in arrays:
        unit = _unit(arrays, "iemg_unit", "uV")
        wire = _signal(path, arrays, "iemg", "wire", "iemg", unit, options)
        muscles = _texts(path, arrays, "iemg_muscles", wire.info.n_channels)
        signals.append(replace(wire, info=replace(wire.info, muscles=muscles)))
    if "audio" in arrays:
        unit = _unit(arrays, "audio_unit", "Pa")
        sound = _signal(path, arrays, "audio", "audio", "audio", unit, options)
        limit = _full_scale(path, arrays, "audio")
        signals.append(replace(sound, info=replace(sound.info, full_scale=limit)))
    if not signals:
        raise InputError(
            f"{path} is not a recording: it has no array of numbers named emg, emg_counts, iemg "
            "or audio. Give a recording, or save the samples under one of these names."
        )
    for name in _further_names(arrays):
        if name in arrays and (further := _further(path, arrays, name, signals[0])):
            signals.append(further)
        elif name in arrays or name != "force":
            why = f"Save it as numbers, with its sampling rate as {name}_fs."
            notices += left_out(path, [name], why)
    times_s = np.ravel(arrays.get("marker_times_s", [])).astype(float)
    texts = _texts(path, arrays, "marker_texts", len(times_s))
    markers = [Marker(float(time), text) for time, text in zip(times_s, texts, strict=False)]
    meta: dict[str, Any] = {
        key: _plain(arrays[key].item()) for key in arrays if key in ("subject", "task")
    }
    simulated = bool(arrays.get("simulated", False))
    tracks = [Track.from_signal(signal) for signal in signals]
    return Contents(tracks, markers, notices, meta, simulated=simulated, roles_known=True)


def _further(path: Path, arrays: dict[str, Any], name: str, lead: Signal) -> Signal | None:
    """Read a further stream, which without its own rate must be as long as the leading one."""
    values = _upright(arrays, name)
    if len(values.shape) not in (1, 2) or values.dtype.kind not in "iuf" or not all(values.shape):
        return None
    if f"{name}_fs" not in arrays and len(values) != lead.n_samples:
        return None
    arrays = {f"{name}_fs": np.array(lead.info.rate_hz)} | arrays | {name: values}
    stated = _unit(arrays, f"{name}_kind", "other")
    kind: Kind = next((each for each in get_args(Kind) if each == stated), "other")
    unit = _unit(arrays, f"{name}_unit", "")
    signal = _signal(path, arrays, name, name, kind, unit, ReadOptions())
    width = signal.info.n_channels
    info = replace(
        signal.info,
        labels=_texts(path, arrays, f"{name}_labels", width) or signal.info.labels,
        muscles=_texts(path, arrays, f"{name}_muscles", width),
        positions_mm=_positions(path, arrays, f"{name}_positions_mm", width),
        full_scale=_full_scale(path, arrays, name),
    )
    return replace(signal, info=info)


def _full_scale(path: Path, arrays: dict[str, Any], name: str) -> float | None:
    return _number(path, arrays, key) if (key := f"{name}_full_scale") in arrays else None


def _positions(path: Path, arrays: dict[str, Any], key: str, n_channels: int) -> Floats | None:
    if arrays.get(key) is None:
        return None
    positions = np.asarray(arrays[key], float)
    if positions.shape != (n_channels, 2) or not np.isfinite(positions).all():
        raise InputError(
            f"{path}: {key} has shape {positions.shape} for {n_channels} "
            "channels. Save a finite x and y for each channel, or leave it out."
        )
    return positions


def _upright(arrays: dict[str, Any], key: str) -> Any:
    """Return a signal with its samples in rows, however it was saved."""
    kind = "emg" if key in _EMG_KEYS else key
    described = [f"{kind}_labels", f"{kind}_muscles", *(["positions_mm"] if kind == "emg" else [])]
    shapes = (np.shape(arrays[name]) for name in described if name in arrays)
    return samples_in_rows(arrays[key], next((shape[0] for shape in shapes if shape), None))


def _unit(arrays: dict[str, Any], key: str, default: str) -> str:
    units = {str(_plain(item)) for item in np.ravel(arrays.get(key, default)).tolist()}
    return ", ".join(sorted(units))


def _grid(
    path: Path, arrays: dict[str, Any], key: str, options: ReadOptions, notices: list[str]
) -> Signal:
    unit = _unit(arrays, "emg_unit", "uV") if key == "emg" else "uV"
    signal = _signal(path, arrays, key, GRID, "emg", unit, options)
    info = signal.info
    holds_counts = key == "emg_counts" or (key == "emg" and arrays[key].dtype.kind in "iu")
    if key == "emg_counts" and "uv_per_count" not in arrays:
        info = replace(info, unit="")
    elif holds_counts and "uv_per_count" in arrays:
        scale = _number(path, arrays, "uv_per_count")
        full_scale = 32767 * abs(scale) if info.dtype == "int16" else None
        info = replace(info, unit="uV", scale=scale, full_scale=full_scale)
    elif key == "emg" and "uv_per_count" in arrays and not options.unit:
        notices.append(
            say(
                t"{path}: emg is not stored as integers, so it is taken to be in {unit} and "
                t"uv_per_count is not used. If it holds counts, give "
                t"{Option.UNIT(str(np.ravel(arrays['uv_per_count'])[0]) + 'uV')}."
            )
        )
    positions = _positions(path, arrays, "positions_mm", info.n_channels)
    labels = _texts(path, arrays, "emg_labels", info.n_channels) or info.labels
    return replace(signal, info=replace(info, positions_mm=positions, labels=labels))


def _signal(
    path: Path,
    arrays: dict[str, Any],
    key: str,
    name: str,
    kind: Kind,
    unit: str,
    options: ReadOptions,
) -> Signal:
    values = arrays[key]
    if len(values.shape) not in (1, 2) or values.dtype.kind not in "iuf":
        raise InputError(
            f"{path}: {key} is {values.dtype} of shape {values.shape}. "
            "Save it as numbers of shape (samples, channels)."
        )
    width = values.shape[1] if len(values.shape) == 2 else 1
    check_channels(path, width)
    dtype = values.dtype.name if values.dtype.name in ("int16", "int32") else "float32"
    labels = tuple(f"{name} {number + 1}" for number in range(width))
    if kind != "emg" and np.size(arrays.get(f"{key}_labels", ())) == width:
        labels = _texts(path, arrays, f"{key}_labels", width)
    info = StreamInfo(name, kind, _rate(path, arrays, key, options), labels, unit, dtype=dtype)
    return Signal(
        info,
        len(values),
        lambda start, stop: values[start:stop].astype(dtype, copy=False).reshape(-1, width),
    )


def _rate(path: Path, arrays: dict[str, Any], key: str, options: ReadOptions) -> float:
    names = ["fs", "fs_hz"] if key in _EMG_KEYS else [f"{key}_fs"]
    others = [arrays[other] for other in SIGNAL_KEYS if other in arrays]
    if all(other.shape[:1] == arrays[key].shape[:1] for other in others):
        names.append("fs")
    for name in names:
        if name in arrays:
            return check_rate(path, _number(path, arrays, name))
    if options.rate_hz is None:
        raise InputError(
            t"{path} does not say the sampling rate of {key}. "
            t"Save it as {names[0]}, or give {Option.RATE}."
        )
    return options.rate_hz


def _number(path: Path, arrays: dict[str, Any], key: str) -> float:
    values = np.unique(arrays[key])
    if len(values) != 1 or values.dtype.kind not in "iuf" or not 0 < values[0] < np.inf:
        raise InputError(f"{path}: {key} is not one positive number. Save the file again with one.")
    return float(values[0])


def _texts(path: Path, arrays: dict[str, Any], key: str, count: int) -> tuple[str, ...]:
    texts = tuple(str(_plain(item)) for item in np.ravel(arrays.get(key, [])).tolist())
    if texts and len(texts) != count:
        raise InputError(
            f"{path}: {key} has {len(texts)} entries where {count} are needed. "
            "Correct it, or leave it out."
        )
    return texts


def _plain(item: Any) -> Any:
    return item.decode(errors="replace") if isinstance(item, bytes) else item


NPZ = Reader("a NumPy .npz recording", read)
