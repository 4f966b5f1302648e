"""Evidence that a potential is present, from a linear filter with no other unit subtracted.

It is cheap enough to gather at many heights of the larynx at once.
"""

import math

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.compiling import kernel
from realtime_core.decomposition.model.matching import denoisers, whiten_templates
from realtime_core.decomposition.model.noise import adjoint, white_floor, whitening_taps
from realtime_core.decomposition.model.spans import Spans

STEP_PITCHES = 0.4
"""Between the heights that are tried."""

_PENALTY = 6.0
_KNEE = 10.0
"""Beyond this log likelihood ratio, one discharge's evidence grows only slowly."""
_QUIETEST = 0.3


class LinearFilters:
    """Makes short matched filters for an unwhitened signal of known covariances."""

    def __init__(
        self, templates: Floats, counts: Floats, covariances: Floats, spans: Spans
    ) -> None:
        self._spans, self._taps = spans, whitening_taps(covariances, white_floor(covariances))
        first, stop = spans.before - spans.match_before, spans.before + spans.match_after // 2
        self._window = slice(first, stop)
        whitened = whiten_templates(templates, self._taps)[:, self._window]
        self._denoising = denoisers(whitened, counts)
        self.energies: Floats = np.square(self._denoising @ whitened).sum(axis=(1, 2))
        """Of the templates as they were given."""

    def of(self, unit: int, waves: Floats) -> tuple[Floats, Floats]:
        """Return taps (samples, components, versions) and energies for a template's versions."""
        matched = self._denoising[unit] @ whiten_templates(waves, self._taps)[:, self._window]
        padded = np.pad(matched, ((0, 0), (0, self._spans.order), (0, 0)))
        folded = whiten_templates(padded, adjoint(self._taps))
        return folded.transpose(1, 2, 0), np.square(matched).sum(axis=(1, 2)) + 1e-6


def evidence_in(scores: Floats, energies: Floats) -> Floats:
    """Sum the log odds of the likely discharges in each column of (samples, filters)."""
    scores, evidence = np.ascontiguousarray(scores), np.zeros(len(energies))
    variance = np.mean(np.einsum("tk,tk->k", scores, scores) / energies) / len(scores)
    _add_evidence(scores, energies, max(float(variance), _QUIETEST), evidence)
    return evidence


@kernel
def _add_evidence(scores: Floats, energies: Floats, variance: float, evidence: Floats) -> None:
    for t in range(1, len(scores) - 1):
        for k in range(len(energies)):
            score = scores[t, k]
            excess = score - 0.5 * energies[k] - _PENALTY * variance
            if excess > 0 and scores[t - 1, k] <= score > scores[t + 1, k]:
                evidence[k] += _KNEE * math.log1p(excess / variance / _KNEE)
