"""The baseline: fixed linear separation vectors, built from given discharges."""

import numpy as np
from scipy import linalg, signal

from realtime_core.arrays import Floats, Ints
from realtime_core.conditioning import Conditioner

_DELAYS = 16
_LAGS = range(-32, 33, 4)
_FEWEST = 10


def _extended(samples: Floats) -> Floats:
    windows = np.lib.stride_tricks.sliding_window_view(samples, _DELAYS, axis=0)
    return windows.reshape(len(windows), -1)


def linear_trains(
    calibration_uv: Floats, trains: list[Ints], unseen_uv: Floats, rate_hz: float
) -> list[Ints]:
    """What least-squares vectors for these trains, at the conditioned rate, find in another trial.

    Each has 16 delays, its best lag, and the threshold that best recovers its own train.
    """
    known, unseen = (
        _extended(Conditioner(rate_hz, each.shape[1]).push(each))
        for each in (calibration_uv, unseen_uv)
    )
    covariance = sum(part.T @ part for part in (p.astype(float) for p in np.array_split(known, 20)))
    covariance += 1e-7 * np.trace(covariance) / len(covariance) * np.eye(len(covariance))
    factor, found = linalg.cho_factor(covariance), []
    for train in trains:
        train = train[(train > 32) & (train < len(known) - 32)]
        if len(train) < _FEWEST:
            found.append(train[:0])
            continue
        means = np.array([known[train + lag].mean(axis=0) for lag in _LAGS], float).T
        vectors = linalg.cho_solve(factor, means)
        best = np.argmax((means * vectors).sum(axis=0))
        vector = vectors[:, best].astype(np.float32)
        source = known @ vector
        peaks = signal.find_peaks(source, distance=20)[0]
        peaks = peaks[np.argsort(-source[peaks])]
        hits = np.cumsum(np.isin(peaks, train[:, None] + _LAGS[best] + [-1, 0, 1]))
        cut = np.argmax(hits / (np.arange(1, len(peaks) + 1) + len(train) - hits))
        # Its own discharges are inflated by having made the vector, so look one peak further down.
        threshold = source[peaks[min(cut + 1, len(peaks) - 1)]]
        found.append(signal.find_peaks(unseen @ vector, height=threshold, distance=20)[0])
    return found
