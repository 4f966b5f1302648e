"""Electrode pops and loose contacts: found and repaired within the hop.

A muscle's signal spreads over many electrodes, so each channel can be predicted from the others.
One that departs from its prediction, while the others do not, is replaced by that prediction.
"""

import numpy as np
from scipy.linalg import lapack

from realtime_core.arrays import Bools, Floats
from realtime_core.conditioning.quality import GRID_CHANNELS

_ONSET, _RELEASE = 9.0, 2.5
"""A channel's prediction error over its usual power: to begin a repair, and to go on with it."""
_NOISIEST = 5.0
"""No channel's usual prediction error counts as more than this many times the median."""
_MEMORY_HOPS = 160
_REFIT_HOPS = 8
_PAST_HOPS = 20
"""When a suspect hop is fitted together with the past, the past counts as this many hops."""
_RECENT_HOPS = 8
_DOUBT_HOPS = 16
"""After so long, it may be the prediction that is wrong and not the channel."""
_STEEPEST_RISE = 30.0
_RIDGE = 1e-4


def _inverse(covariance: Floats) -> Floats:
    """Invert a covariance with a ridge, as channels can be copies of one another."""
    n = len(covariance)
    ridge = _RIDGE * np.partition(covariance.diagonal(), n // 2)[n // 2]
    ridge += 1e-9 * covariance.trace() + 1e-30
    factor = lapack.dpotrf(covariance + ridge * np.eye(n), overwrite_a=True)[0]
    root = lapack.dtrtri(factor, overwrite_c=True)[0]
    return root @ root.T


class ChannelRepair:
    """Repairs one grid. It learns how the channels agree from the last four seconds."""

    def __init__(self, n_channels: int) -> None:
        self._covariance = np.zeros((n_channels, n_channels))
        self._recent = np.zeros((n_channels, n_channels))
        """The covariance of the last few hops, unrepaired."""
        self._n_hops = 0
        self._hops_in_disagreement = np.zeros(n_channels, int)
        self.precision: Floats = np.eye(n_channels)
        """The inverse of the channels' covariance."""
        self._usual_error = np.ones(n_channels)
        self.faulty: Bools = np.zeros(n_channels, bool)
        """The channels that were repaired in the newest hop."""

    def repair(self, hop: Floats, absent: Bools) -> None:
        """Repair finite (samples, channels) in place. ``absent`` channels are filled in too."""
        samples, n = hop.astype(np.float64), hop.shape[1]
        products = self._fill_in(samples, absent)
        self._recent += (products - self._recent) / _RECENT_HOPS
        memory_hops = _MEMORY_HOPS
        if self._n_hops and n >= GRID_CHANNELS:
            self.faulty = self._find_faults(samples, products, absent)
            if (doubted := self._hops_in_disagreement > _DOUBT_HOPS).any():
                agrees = self._disagreement(samples, _inverse(self._recent), absent) < _RELEASE
                self.faulty &= ~(doubted & agrees)
                memory_hops = _PAST_HOPS if (doubted & agrees).any() else _MEMORY_HOPS
            if self.faulty.any():
                products = self._fill_in(samples, self.faulty | absent)
        hop[:] = samples
        self._learn(products, memory_hops)

    def _fill_in(self, samples: Floats, channels: Bools) -> Floats:
        """Predict these channels from the rest, in place. Returns the hop's covariance."""
        if not (self._n_hops and len(bad := np.flatnonzero(channels))):
            return samples.T @ samples / len(samples)
        uncertainty = np.linalg.inv(self.precision[np.ix_(bad, bad)])
        samples[:, bad] = 0
        samples[:, bad] = -samples @ self.precision[:, bad] @ uncertainty
        products = samples.T @ samples / len(samples)
        products[np.ix_(bad, bad)] += uncertainty  # or they would seem perfectly predictable
        return products

    def _find_faults(self, samples: Floats, products: Floats, absent: Bools) -> Bools:
        limits = np.where(self._hops_in_disagreement, _RELEASE, _ONSET)
        faulty = self._disagreement(samples, self.precision, absent) > limits
        if faulty.any():
            # A fault spoils its neighbours' predictions, and a newly recruited unit is unexpected
            # too. Fitting the predictions to this hop as well leaves what one channel has alone.
            precision = _inverse(self._covariance + products / _PAST_HOPS)
            faulty = self._disagreement(samples, precision, absent) > limits
            faulty &= 4 * faulty.sum() <= len(faulty)
        self._hops_in_disagreement = (self._hops_in_disagreement + 1) * faulty
        return faulty

    def _disagreement(self, samples: Floats, precision: Floats, absent: Bools) -> Floats:
        """Return each channel's prediction error over its usual one, relative to the median."""
        errors = samples @ precision
        ratios = np.einsum("tc,tc->c", errors, errors) / precision.diagonal() ** 2
        ratios *= ~absent / self._usual_error
        middle = (len(ratios) + np.count_nonzero(absent)) // 2
        return ratios / (np.partition(ratios, middle)[middle] + 1e-30)

    def _learn(self, products: Floats, memory_hops: int) -> None:
        self._n_hops += 1
        if self._n_hops > 1:  # a cough or a knock must not outweigh all that went before
            most = _STEEPEST_RISE * self._covariance.trace()
            products *= min(1.0, most / (products.trace() + 1e-30)) or 1.0
        self._covariance += (products - self._covariance) / min(self._n_hops, memory_hops)
        if self._n_hops < _REFIT_HOPS or self._n_hops % _REFIT_HOPS == 0:
            # From a few hops, the predictions would fit the noise.
            doubt = np.median(self._covariance.diagonal()) / self._n_hops**2
            self.precision = _inverse(self._covariance + doubt * np.eye(len(products)))
            errors = 1 / self.precision.diagonal()
            self._usual_error = np.minimum(errors, _NOISIEST * np.median(errors))
