"""A second copy of the training frames, as worse conditions would have given them."""

import numpy as np

from models.activation.features import NAMES, VOICE, columns, named, without
from realtime_core.arrays import Bools, Floats

_STRAP_SHARE = 0.65
_STRAP_AMPLITUDE = 2.5  # at most, times the largest in training
_LEAK = 0.08  # SD of the share of the strap muscles' power that passes for the CT's
_CROSSTALK = 0.35  # at most, as a share of the CT's largest amplitude
_GAIN_SD, _CST_GAIN_SD = 0.06, 0.12
_OTHER_VOICE_SHARE, _RESTING_CT_SHARE = 0.2, 0.06
_UNVOICED_SHARE, _UNCALIBRATED_SHARE, _NO_OTHER_UNITS_SHARE = 0.4, 0.15, 0.1
_NO_CST_SHARE, _NO_PATTERN_SHARE = 0.25, 0.05
_OF_THE_CT = named("cst", "pattern", "amplitude_ct")


def augmented(features: Floats, target: Floats) -> tuple[Floats, Floats]:
    """Return features and target with added strap activity, random gains and missing inputs.

    Some rows also get a resting CT, or the voice of another row.

    A missing microphone looks like silence, so the network cannot take silence for a relaxed CT.
    Nor can it take a voice for an active one, as some rows have the voice of another moment.
    """
    rng, n_rows = np.random.default_rng(0), len(target)

    def some(share: float) -> Bools:
        return rng.random(n_rows) < share

    result, target = features.copy(), target.copy()
    rows = np.flatnonzero(some(_RESTING_CT_SHARE))
    resting = rng.choice(np.flatnonzero(target <= np.percentile(target, 5)), len(rows))
    result[rows[:, None], columns(_OF_THE_CT)] = features[resting[:, None], columns(_OF_THE_CT)]
    target[rows] = target[resting]
    rows = np.flatnonzero(some(_OTHER_VOICE_SHARE))
    others = rng.integers(n_rows, size=len(rows))
    result[rows[:, None], columns(VOICE)] = features[others[:, None], columns(VOICE)]

    result = _with_strap_muscles(result, rng)
    for names, sd in (
        (named("amplitude_ct", "amplitude_other", "pattern", "crosstalk", "grid_rms"), _GAIN_SD),
        (named("cst"), _CST_GAIN_SD),
    ):
        result[:, columns(names)] *= np.exp(sd * rng.standard_normal((n_rows, 1)))
    has_both = np.isfinite(result[:, columns(("cst", "pattern"))]).all(axis=1)
    no_cst = has_both & some(_NO_CST_SHARE)
    for names, chosen in (
        (VOICE, some(_UNVOICED_SHARE)),
        (("spl_db", "voiced_spl_db"), some(_UNCALIBRATED_SHARE)),
        (named("cst_other"), some(_NO_OTHER_UNITS_SHARE) | (no_cst & some(0.5))),
        (named("cst"), no_cst),
        (named("pattern", "crosstalk"), has_both & ~no_cst & some(_NO_PATTERN_SHARE)),
    ):
        result[chosen] = without(result[chosen], names)
    return result, target


def _with_strap_muscles(features: Floats, rng: np.random.Generator) -> Floats:
    """Return the features with simulated activity of strap units unseen in calibration.

    Those units add power, and some of their discharges are taken for the CT's.
    """
    result, n_rows = features.copy(), len(features)

    def largest(signal: str) -> float:
        return float(np.percentile(np.nan_to_num(features[:, NAMES.index(f"{signal}_150ms")]), 95))

    def share(low: float) -> Floats:
        return rng.uniform(low, 1, (n_rows, 1))

    def jitter(size: float) -> Floats:
        """Draw noise for a signal and its running means, smaller for the longer means."""
        return size * rng.standard_normal((n_rows, 4)) * [1, 0.5, 0.3, 0.2]

    def add_power(signal: str, power: Floats) -> None:
        amplitude = result[:, columns(named(signal))]
        total = amplitude * np.abs(amplitude) + power
        result[:, columns(named(signal))] = np.sign(total) * np.sqrt(np.abs(total))

    effort = (share(0) < _STRAP_SHARE) * share(0) * np.exp(jitter(0.2))
    power = (_STRAP_AMPLITUDE * largest("amplitude_other") * effort) ** 2
    add_power("amplitude_other", power)
    add_power("amplitude_ct", _LEAK * power * (rng.standard_normal((n_rows, 1)) + jitter(1.5)))
    crosstalk = _CROSSTALK * largest("pattern") * effort
    result[:, columns(named("crosstalk"))] += crosstalk * share(0.2)
    add_power("pattern", (crosstalk * share(0) * np.exp(jitter(0.3))) ** 2)
    # Strap units add false discharges, and hide true ones.
    result[:, columns(named("cst"))] *= 1 - 0.5 * np.minimum(effort, 1) * share(0)
    result[:, columns(named("cst"))] += largest("cst") * effort * share(0) * np.exp(jitter(0.4))
    result[:, columns(named("cst_other"))] += 3 * largest("cst_other") * effort * share(0.2)
    return result
