"""The grid through the causal filters, the same for calibration and for the pipeline."""

import numpy as np

from drivers.recording import Signal
from drivers.streams import StreamInfo
from drivers.trials import Trial
from realtime_core.arrays import Floats
from realtime_core.conditioning import Conditioner, ConditioningSettings
from realtime_core.errors import InputError
from realtime_core.frames import samples_before

MIN_GRID_CHANNELS = 8
MAX_GRID_CHANNELS = 384
MIN_GRID_RATE_HZ = 1000


def why_not_a_grid(info: StreamInfo) -> str:
    """Why a surface stream cannot be decomposed; empty if it can."""
    if not MIN_GRID_CHANNELS <= info.n_channels <= MAX_GRID_CHANNELS:
        return (
            f"decomposition needs {MIN_GRID_CHANNELS} to {MAX_GRID_CHANNELS} surface channels, "
            f"and '{info.name}' has {info.n_channels}"
        )
    if round(info.rate_hz) < MIN_GRID_RATE_HZ:
        return (
            f"decomposition needs at least {MIN_GRID_RATE_HZ} Hz, "
            f"and '{info.name}' is sampled at {info.rate_hz:g} Hz"
        )
    return ""


def grid_of(trial: Trial) -> Signal:
    """The trial's surface signal, if it can be decomposed."""
    signal = trial.recording.main("emg")
    reason = "it holds no surface EMG" if signal is None else why_not_a_grid(signal.info)
    if signal is None or reason:
        raise InputError(f"{trial.recording.path}: {reason}. Use a recording of an electrode grid.")
    return signal


def starting_point(sample: int, rate_hz: float, out_rate_hz: float) -> tuple[int, int]:
    """The first raw and conditioned samples that coincide, at or after a raw sample."""
    first_out = samples_before(sample / rate_hz, out_rate_hz)
    return max(sample, round(first_out * rate_hz / out_rate_hz)), first_out


def conditioned(trial: Trial, settings: ConditioningSettings) -> tuple[Floats, float, int]:
    """The trial's conditioned grid, its rate, and its first index counted from the file's start."""
    signal = grid_of(trial)
    info = signal.info
    conditioner = Conditioner(info.rate_hz, info.n_channels, settings)
    rate_hz = conditioner.out_rate_hz
    start, first_out = starting_point(signal.sample_at(trial.start_s), info.rate_hz, rate_hz)
    stop = max(start, signal.sample_at(trial.stop_s))
    samples = np.empty((int((stop - start) * rate_hz / info.rate_hz) + 2, info.n_channels), "f4")
    filled = 0
    for block in signal.blocks(start, stop):
        out = conditioner.push(block)
        samples[filled : filled + len(out)] = out
        filled += len(out)
    return samples[:filled], rate_hz, first_out
