"""Training frames as they might have been on a worse day, with the CT doing just the same."""

import numpy as np

from models.activation.features import NAMES, VOICE, columns, named, without
from realtime_core.arrays import Floats

_STRAP_SHARE = 0.5
_STRAP_AMPLITUDE = 2.5  # at most, times the largest in training
_LEAK = 0.08  # SD of the share of the strap muscles' power that passes for the CT's
_GAIN_SD = 0.1
_UNVOICED_SHARE, _UNCALIBRATED_SHARE, _NO_OTHER_UNITS_SHARE = 0.5, 0.15, 0.1


def degraded(features: Floats) -> Floats:
    """Rows of features with stronger strap muscles, another gain, and inputs missing.

    A missing microphone looks like silence, so the network cannot take silence for a relaxed CT.
    """
    rng = np.random.default_rng(0)
    result = _with_strap_muscles(features, rng)
    gain = np.exp(_GAIN_SD * rng.standard_normal((len(result), 1)))
    result[:, columns(named("amplitude_ct", "amplitude_other"))] *= gain
    for names, share in (
        (VOICE, _UNVOICED_SHARE),
        (("spl_db", "voiced_spl_db"), _UNCALIBRATED_SHARE),
        (named("cst_other"), _NO_OTHER_UNITS_SHARE),
    ):
        result = np.where(rng.random((len(result), 1)) < share, without(result, names), result)
    return result


def _with_strap_muscles(features: Floats, rng: np.random.Generator) -> Floats:
    """Strap units that calibration never saw add power, and some are taken for the CT's."""
    result, n_rows = features.copy(), len(features)

    def largest(signal: str) -> float:
        return float(np.percentile(np.nan_to_num(features[:, NAMES.index(f"{signal}_150ms")]), 95))

    def share(low: float) -> Floats:
        return rng.uniform(low, 1, (n_rows, 1))

    def jitter(size: float) -> Floats:
        """For a signal and its history: the longer the mean, the steadier."""
        return size * rng.standard_normal((n_rows, 4)) * [1, 0.5, 0.3, 0.2]

    def add_power(signal: str, power: Floats) -> None:
        amplitude = result[:, columns(named(signal))]
        total = amplitude * np.abs(amplitude) + power
        result[:, columns(named(signal))] = np.sign(total) * np.sqrt(np.abs(total))

    effort = (share(0) < _STRAP_SHARE) * share(0) * np.exp(jitter(0.2))
    power = (_STRAP_AMPLITUDE * largest("amplitude_other") * effort) ** 2
    add_power("amplitude_other", power)
    add_power("amplitude_ct", _LEAK * power * (rng.standard_normal((n_rows, 1)) + jitter(1.5)))
    result[:, columns(named("cst"))] += largest("cst") * effort * share(0) * np.exp(jitter(0.4))
    result[:, columns(named("cst_other"))] += 3 * largest("cst_other") * effort * share(0.2)
    return result
