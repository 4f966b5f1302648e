"""Which sources are reported as motor units. Regular firing is not asked for."""

import numpy as np

from realtime_core.agreement import PAUSE_S
from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition.model.firing import is_periodic, refractory_violations
from realtime_core.decomposition.offline.mixture import Mixture

FEWEST_DISCHARGES = 20
LOWEST_HEIGHT = 5.5
MOST_VIOLATIONS = 0.4
LOWEST_ACCURACY = 0.6

_LOWEST_BARE_HEIGHT = 4.2
_LEAST_ON_HALF = 0.05


def recurs(train: Ints, rate_hz: float) -> bool:
    """Return whether a train is long and fast enough for a motor unit's, unlike the heart's."""
    return len(train) >= FEWEST_DISCHARGES and np.median(np.diff(train)) < PAUSE_S * rate_hz


def fires_like_a_unit(train: Ints, rate_hz: float) -> bool:
    """Return whether a train recurs, has a refractory period and is not strictly periodic."""
    return (
        recurs(train, rate_hz)
        and refractory_violations(train, rate_hz) < MOST_VIOLATIONS
        and not is_periodic(train, rate_hz)
    )


def is_on_both_halves(templates_uv: Floats, good: Bools) -> Bools:
    """Return whether odd and even electrodes both see each potential, unlike an electrode pop."""
    energies = np.square(np.diff(templates_uv[:, :, good], axis=1)).sum(axis=1)
    odd, even = energies[:, ::2].sum(axis=1), energies[:, 1::2].sum(axis=1)
    return (np.minimum(odd, even) > _LEAST_ON_HALF * (odd + even)) | (good.sum() < 4)


def choose_units(mixture: Mixture) -> int:
    """Put the sources that are single units first, and count them."""
    if not mixture.sources:
        return 0
    # At one pitch a unit was not tested against those recruited later, so it needs a margin.
    clear = (mixture.bare_heights() > _LOWEST_BARE_HEIGHT) | (len(mixture.places_mm) > 2)
    units = [
        source
        for source, is_clear in zip(mixture.sources, clear, strict=True)
        if is_clear
        and source.height > LOWEST_HEIGHT
        and fires_like_a_unit(source.train, mixture.rate_hz)
    ]
    others = [source for source in mixture.sources if source not in units]
    mixture.sources = units + others if units else []
    mixture.fit_noise()
    return len(units)
