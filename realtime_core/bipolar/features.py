"""Classical EMG features, as Phinyomark, Phukpattaranont and Limsakul (2012) define them.

Every function takes (samples, channels) and gives one value a channel for each name.
"""

from collections.abc import Iterable

import numpy as np
from scipy import signal

from realtime_core.arrays import Floats
from realtime_core.bipolar.band import LOW_HZ, welch_power
from realtime_core.bipolar.cleaning import power_envelope

THRESHOLD_UV = 10.0
"""For zero crossings, the myopulse rate, the Willison amplitude and slope sign changes."""
AR_ORDER = 4
BETA_HZ = (15.0, 35.0)

_N_WINDOWS = 3
_HISTOGRAM_BINS = 9
_PEAK_BAND_HZ = 20.0
_ONSET_OF_PEAK = 0.2


def time_features(x: Floats, threshold_uv: float = THRESHOLD_UV) -> dict[str, Floats]:
    n = len(x)
    size, square, step = np.abs(x), x * x, np.diff(x, axis=0)
    place = np.arange(1, n + 1) / n
    middle = (place >= 0.25) & (place <= 0.75)
    thirds = np.array_split(x, _N_WINDOWS)
    ar = autoregression(x, AR_ORDER)
    features = {
        "peak": size.max(axis=0),
        "IEMG": size.sum(axis=0),
        "MAV": size.mean(axis=0),
        "MAV1": np.where(middle, 1, 0.5) @ size / n,
        "MAV2": np.minimum(1, 4 * np.minimum(place, 1 - place)) @ size / n,
        "SSI": square.sum(axis=0),
        "VAR": square.sum(axis=0) / (n - 1),
        "TM3": np.abs((square * x).mean(axis=0)),
        "TM4": (square * square).mean(axis=0),
        "TM5": np.abs((square * square * x).mean(axis=0)),
        "RMS": np.sqrt(square.mean(axis=0)),
        "V3": np.cbrt((square * size).mean(axis=0)),
        "LOG": np.exp(np.log(size + 1e-30).mean(axis=0)),
        "WL": np.abs(step).sum(axis=0),
        "AAC": np.abs(step).sum(axis=0) / n,
        "DASDV": np.sqrt((step * step).mean(axis=0)),
        "ZC": ((x[1:] * x[:-1] < 0) & (np.abs(step) >= threshold_uv)).sum(axis=0),
        "MYOP": (size >= threshold_uv).mean(axis=0),
        "WAMP": (np.abs(step) >= threshold_uv).sum(axis=0),
        "SSC": (-step[1:] * step[:-1] >= threshold_uv**2).sum(axis=0),
    }
    series: dict[str, Iterable[Floats]] = {
        "MAVSLP": np.diff([np.abs(third).mean(axis=0) for third in thirds], axis=0),
        "MHW": [np.hamming(len(third)) ** 2 @ third**2 for third in thirds],
        "HIST": _histogram(x),
        "AR": ar,
        "CC": cepstrum(ar),
    }
    for name, rows in series.items():
        features |= {f"{name}{number}": row for number, row in enumerate(rows, 1)}
    return features


def _histogram(x: Floats) -> Floats:
    """Return the share of samples in nine equal bins over ±3 RMS; the outer two are open."""
    scaled = x / (np.sqrt((x * x).mean(axis=0)) + 1e-30)
    bins = np.clip((scaled + 3) * _HISTOGRAM_BINS / 6, 0, _HISTOGRAM_BINS - 1).astype(int)
    return np.column_stack([np.bincount(each, minlength=_HISTOGRAM_BINS) for each in bins.T]) / len(
        x
    )


def autoregression(x: Floats, order: int) -> Floats:
    """Return the yule-Walker ``a`` (order, channels) in x[n] + a1 x[n-1] + ... = noise."""
    lags = np.stack([(x[lag:] * x[: len(x) - lag]).sum(axis=0) for lag in range(order + 1)], axis=1)
    steps = np.arange(order)
    matrices = lags[:, np.abs(steps[:, None] - steps)] + 1e-30 * np.eye(order)
    return -np.linalg.solve(matrices, lags[:, 1:, None])[:, :, 0].T


def cepstrum(ar: Floats) -> Floats:
    """Return the cepstral coefficients of the all-pole model with these coefficients."""
    result = np.zeros_like(ar)
    for p in range(1, len(ar) + 1):
        earlier = sum((1 - k / p) * ar[k - 1] * result[p - k - 1] for k in range(1, p))
        result[p - 1] = -ar[p - 1] - earlier
    return result


def frequency_features(x: Floats, rate_hz: float, high_hz: float) -> dict[str, Floats]:
    """Compute features of Welch's spectrum in the EMG band, at 4 Hz resolution.

    Powers are in µV² a bin.
    """
    frequency_hz, power = welch_power(x, rate_hz, round(rate_hz / 4))
    inside = (frequency_hz >= LOW_HZ - 1) & (frequency_hz <= high_hz)
    hz, power = frequency_hz[inside], power[inside] + 1e-30
    total, moments = power.sum(axis=0), [hz**order @ power for order in (1, 2, 3)]
    peak_hz = hz[power.argmax(axis=0)]
    cumulative = np.cumsum(power, axis=0) - power / 2
    low = hz < np.sqrt(LOW_HZ * high_hz)
    return {
        "MNF": moments[0] / total,
        "MDF": np.array([np.interp(0.5, each, hz) for each in (cumulative / total).T]),
        "PKF": peak_hz,
        "MNP": power.mean(axis=0),
        "TTP": total,
        "SM1": moments[0],
        "SM2": moments[1],
        "SM3": moments[2],
        "FR": power[low].sum(axis=0) / power[~low].sum(axis=0),
        "PSR": (power * (np.abs(hz[:, None] - peak_hz) <= _PEAK_BAND_HZ)).sum(axis=0) / total,
        "VCF": moments[1] / total - (moments[0] / total) ** 2,
    }


def timing_features(x: Floats, rate_hz: float, active: tuple[int, int]) -> dict[str, Floats]:
    """Compute each muscle's timing features, in seconds from the start of ``active``.

    A muscle is on above a fifth of its peak RMS.
    """
    envelope = np.sqrt(power_envelope(x, rate_hz))[slice(*active)]
    on = envelope >= _ONSET_OF_PEAK * envelope.max(axis=0)
    onset_s, peak_s = on.argmax(axis=0) / rate_hz, envelope.argmax(axis=0) / rate_hz
    offset_s = (len(on) - on[::-1].argmax(axis=0)) / rate_hz
    return {
        "onset": onset_s,
        "offset": offset_s,
        "active_time": offset_s - onset_s,
        "peak_time": peak_s,
        "rest_to_peak": peak_s - onset_s,
    }


def beta_coherence(left: Floats, right: Floats, rate_hz: float) -> Floats:
    """Return the mean coherence of the rectified signals at 15-35 Hz, corrected for chance.

    Segments of 250 ms do not overlap, so chance is one over their number. NaN with fewer than two.
    """
    length = round(rate_hz / 4)
    n_segments = len(left) // length
    if n_segments < 2:
        return np.full(left.shape[1], np.nan)
    segments = np.abs([left, right])[:, : n_segments * length].reshape(2, n_segments, length, -1)
    segments -= segments.mean(axis=2, keepdims=True)
    spectra = np.fft.rfft(segments * signal.windows.hann(length, sym=False)[:, None], axis=2)
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    a, b = spectra[:, :, (hz >= BETA_HZ[0]) & (hz <= BETA_HZ[1])]
    powers = (np.abs(a) ** 2).sum(axis=0) * (np.abs(b) ** 2).sum(axis=0) + 1e-60
    coherence = (np.abs((a * b.conj()).sum(axis=0)) ** 2 / powers).mean(axis=0)
    return (coherence - 1 / n_segments) / (1 - 1 / n_segments)
