"""Checks of what callers pass: rates, times and arrays."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from drivers.files.safety import MAX_RATE_HZ
from realtime_core.arrays import Floats
from realtime_core.errors import InputError
from service.keywords import described


def as_rate(name: str, value: object) -> float:
    """Check and return a sampling rate, which may be an array of one value, as from a file."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not 0 < float(value) <= MAX_RATE_HZ
    ):
        raise InputError(f"{name} must be a sampling rate in Hz, not {described(value)}.")
    return float(value)


def as_seconds(name: str, value: object) -> float | None:
    if value is not None and not isinstance(value, Real):
        raise InputError(f"{name} must be a time in seconds, not {described(value)}.")
    return None if value is None else float(value)


def as_indices(name: str, values: Iterable[int]) -> list[int]:
    indices = np.ravel(list(values) if isinstance(values, Iterable) else values)
    if indices.size and indices.dtype.kind not in "iu":
        raise InputError(f"{name} must hold whole numbers, as [3, 7].")
    return indices.tolist()


def as_numbers(name: str, values: ArrayLike, dtype: type = np.float32) -> Floats:
    """Return a new array of floats, with NaN for values that are masked or infinite."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not an array: its rows must be of one length.") from error
    if array.dtype.kind not in "iuf":
        what = f"of {array.dtype}" if array.ndim else described(values)
        raise InputError(f"{name} must be an array of real numbers, not {what}.")
    with np.errstate(over="ignore"):
        numbers: Floats = np.array(array, dtype, order="C")
    numbers[np.isinf(numbers)] = np.nan
    if isinstance(values, np.ma.MaskedArray):
        numbers[np.ma.getmaskarray(values)] = np.nan
    return numbers


def as_signal(name: str, values: ArrayLike) -> Floats:
    """Return a whole signal as (samples, channels); one channel may come as (samples,)."""
    samples = as_numbers(name, values)
    if samples.ndim not in (1, 2) or not samples.size:
        raise InputError(f"{name} has shape {samples.shape}. Give it as (samples, channels).")
    if samples.ndim == 2 and samples.shape[1] > len(samples):
        raise InputError(
            f"{name} has shape {samples.shape}, which is more channels than samples. "
            f"Give it as (samples, channels): transpose it with {name}.T."
        )
    if np.isnan(samples).all():
        raise InputError(f"{name} holds only NaN or infinite values. Give the recorded samples.")
    return samples.reshape(len(samples), -1)
