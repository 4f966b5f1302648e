"""The GUSSS ratio (guided under-determined source signal separation; Smith et al.)."""

import numpy as np

from realtime_core.arrays import Floats

_TINY = 1e-12


def gusss_ratios(signals: Floats, signatures: Floats) -> Floats:
    """Return the GUSSS ratio, which is lower the more of a signature a signal holds.

    Time is the last axis; the others broadcast.

    The signature s is injected into the signal x, and ICA splits [x, x + s] into two components.
    The ratio is x's weight on the other component over its weight on the one most like s.
    With two mixtures, ICA is whitening and one rotation, whose angle the fourth moments give
    in closed form (Hyvärinen, Karhunen and Oja, 2001), so nothing iterates or depends on a seed.
    """
    x, along = _standardized(signals), _standardized(signatures)
    # [x, x + s] spans the same plane as s and the part of x across it, which are already white.
    share = (x * along).mean(axis=-1)
    rest = np.sqrt(np.maximum(1 - share**2, _TINY))
    across = (x - share[..., None] * along) / rest[..., None]
    along2, across2, mixed = along * along, across * across, along * across
    cos4 = ((along2 - across2) ** 2 - 4 * mixed * mixed).mean(axis=-1)
    sin4 = (4 * mixed * (along2 - across2)).mean(axis=-1)
    sign = np.where(((along2 + across2) ** 2).mean(axis=-1) >= 8, 1, -1)
    angle = np.arctan2(sign * sin4, sign * cos4) / 4  # within 45° of s: the component most like it
    on_signature = share * np.cos(angle) + rest * np.sin(angle)
    on_other = rest * np.cos(angle) - share * np.sin(angle)
    return np.abs(on_other) / np.maximum(np.abs(on_signature), _TINY)


def _standardized(values: Floats) -> Floats:
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.maximum(centred.std(axis=-1, keepdims=True), _TINY)
