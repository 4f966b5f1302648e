"""The named features of one task: each channel's, and those of each left-right pair."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from realtime_core.arrays import Bools, Floats
from realtime_core.bipolar import (
    HeartbeatMethod,
    beta_coherence,
    clean,
    frequency_features,
    time_features,
    timing_features,
)

_MOST_LOST = 0.05
"""The share of a channel's samples that may be bridged; with more it has no features."""
_SIDES = {"L": "l|left|lt|izq", "R": "r|right|rt|der"}


def channel_names(labels: Sequence[str]) -> list[str]:
    """Normalise labels: ``Left CT``, ``ct-l`` and ``LCT`` beside ``RCT`` become ``L_CT``."""
    plain = [re.sub(r"[\s_.:()-]+", "_", label).strip("_").upper() for label in labels]
    names = []
    for name in plain:
        for (side, words), other in zip(_SIDES.items(), "RL", strict=True):
            if match := re.fullmatch(rf"(?:{words})_(.+)|(.+)_(?:{words})", name, re.IGNORECASE):
                name = f"{side}_{match[1] or match[2]}"
                break
            if name[:1] == side and other + name[1:] in plain:
                name = f"{side}_{name[1:]}"
                break
        names.append(name)
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name}#{n}" for n, name in enumerate(names, 1)]


def side_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Return the indices of each left channel and its right partner."""
    return [
        (left, names.index(f"R{name[1:]}"))
        for left, name in enumerate(names)
        if name.startswith("L_") and f"R{name[1:]}" in names
    ]


def task_features(
    raw_uv: Floats,
    rate_hz: float,
    labels: Sequence[str],
    high_hz: float,
    heartbeat: HeartbeatMethod,
) -> tuple[dict[str, float], list[str]]:
    """Return features by name, NaN where absent, and fixed phrases for what was amiss."""
    names = channel_names(labels)
    raw_uv, usable, troubles = _mended(raw_uv)
    cleaned = clean(raw_uv, rate_hz, high_hz, heartbeat)
    if cleaned.active is None:
        troubles.append(
            "No rest stands apart from the activity, so the whole recording counts as active and "
            "no background is subtracted"
        )
    rate_hz, span = cleaned.rate_hz, cleaned.active or (0, len(cleaned.samples_uv))
    active = cleaned.samples_uv[slice(*span)]
    table = timing_features(cleaned.samples_uv, rate_hz, span) | time_features(active)
    table |= frequency_features(active, rate_hz, high_hz)
    table = {feature: np.where(usable, values, np.nan) for feature, values in table.items()}
    features = _named(table, names)
    if pairs := side_pairs(names):
        left, right = np.transpose(pairs)
        paired = {feature: values[left] - values[right] for feature, values in table.items()}
        paired["asymmetry"] = paired["RMS"] / (table["RMS"][left] + table["RMS"][right] + 1e-30)
        paired["abs_asymmetry"] = np.abs(paired["asymmetry"])
        coherence = beta_coherence(active[:, left], active[:, right], rate_hz)
        paired["beta_coherence"] = np.where(usable[left] & usable[right], coherence, np.nan)
        features |= _named(paired, [f"{names[a]}-{names[b]}" for a, b in pairs])
    else:
        troubles.append(
            "No channels are labelled as a pair, like L_CT and R_CT, so there are no left-right "
            "features"
        )
    return features, troubles


def _named(table: Mapping[str, Floats], names: Sequence[str]) -> dict[str, float]:
    return {
        f"{feature} {name}": value
        for feature, values in table.items()
        for name, value in zip(names, values.tolist(), strict=True)
    }


def _mended(raw_uv: Floats) -> tuple[Floats, Bools, list[str]]:
    """Bridge lost samples; return the signal, which channels are usable, and what was amiss.

    Channels that lost too many samples are set to zero.
    """
    finite = np.isfinite(raw_uv)
    mended = np.zeros(raw_uv.shape)
    usable = finite.mean(axis=0) >= 1 - _MOST_LOST
    for channel in np.flatnonzero(usable):
        known = np.flatnonzero(finite[:, channel])
        mended[:, channel] = np.interp(np.arange(len(raw_uv)), known, raw_uv[known, channel])
    usable &= np.ptp(mended, axis=0) > 0
    troubles = []
    if not usable.all():
        troubles.append("Channels that are flat or lost many samples have no features")
    if not finite[:, usable].all():
        troubles.append("A few lost samples were bridged by straight lines")
    return mended, usable, troubles
