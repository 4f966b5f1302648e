"""Finding sync pulses in a signal, and matching two lists of them."""

from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Floats

DEAD_TIME_S = 0.4
"""Edges this soon after a pulse's first are its end, or a contact's bounce."""

MAX_DRIFT = 500e-6

_RISE_S = 0.0005
_NOISE_FACTOR = 12.0


class PulseFinder:
    """Finds the first edge of each pulse, half-way up, to a fraction of a sample.

    It looks for steps of either sign, since a sound card turns a pulse into two spikes and may
    invert them. A step must reach ``min_step`` (which suits volts, fractions of full scale and
    logic levels alike) and stand well clear of the noise. Edges are reported some 20 ms late
    (64 samples at low rates), the same for any chunking. NaN stands for lost samples.
    The end of a pulse that began before the first sample, or among lost ones, is left out.
    """

    def __init__(self, rate_hz: float, min_step: float = 0.1) -> None:
        self._lag = max(2, round(_RISE_S * rate_hz))
        self._block = max(64, round(0.02 * rate_hz))
        self._dead = round(DEAD_TIME_S * rate_hz)
        self._min_step = min_step
        self._samples = np.full(self._lag, np.nan)
        self._first = -self._lag
        self._ready = self._lost_at = 0
        self._sign = 0.0
        """Of the last pulse's first edge."""

    def push(self, samples: Floats) -> Floats:
        """Return the positions of new pulses, in samples from the first one pushed."""
        lag, block = self._lag, self._block
        values = np.concatenate([self._samples, np.ravel(samples)])
        done = max(len(values) - 2 * lag, 0) // block * block
        with np.errstate(invalid="ignore"):
            steps = np.abs(values[lag : lag + done] - values[:done]).reshape(-1, block)
        edges = []
        for row in np.flatnonzero((steps >= self._min_step).any(axis=1)):
            threshold = max(self._min_step, _NOISE_FACTOR * np.nanmedian(steps[row]))
            for start in row * block + np.flatnonzero(steps[row] >= threshold):
                if self._first + start + lag >= self._ready:
                    self._ready = self._first + start + lag + self._dead
                    self._note_lost(values[:start])
                    if self._begins_pulse(self._first + start, values[start], values[start + lag]):
                        edge = _half_way(values[start:][: 2 * lag + 1])
                        edges.append(self._first + start + edge)
        self._note_lost(values[:done])
        self._samples, self._first = values[done:], self._first + done
        edges_s = np.array(edges, float)
        return edges_s[np.isfinite(edges_s)]

    def skip(self, n_samples: int) -> None:
        """Pass over lost samples without having to push NaN for each."""
        self._first += len(self._samples) + n_samples - self._lag
        self._samples = np.full(self._lag, np.nan)

    def _note_lost(self, values: Floats) -> None:
        if len(lost := np.flatnonzero(np.isnan(values))):
            self._lost_at = self._first + int(lost[-1])

    def _begins_pulse(self, position: int, before: float, after: float) -> bool:
        """Return whether a step begins a pulse, and if so remember its sign.

        Soon after a loss it must step as the last pulse did or, with none yet, away from 0.
        """
        sign = float(np.sign(after - before))
        as_expected = sign == self._sign if self._sign else abs(after) > abs(before)
        if not as_expected and position - self._lost_at < self._dead:
            return False
        self._sign = sign
        return True


def _half_way(edge: Floats) -> float:
    if not np.isfinite(edge).all():
        return np.nan
    rise = np.abs(edge - edge[0])
    half = rise.max() / 2
    above = int(np.argmax(rise >= half))
    return above - float((rise[above] - half) / (rise[above] - rise[above - 1]))


@dataclass(frozen=True)
class PulseFit:
    """Follower time ``t`` is ``offset_s + scale * t`` on the lead's clock."""

    offset_s: float
    scale: float
    n_pairs: int
    residual_s: float
    """The largest misfit of a pair."""


def align_pulses(
    lead_times_s: Floats, follower_times_s: Floats, *, tolerance_s: float = 0.002
) -> PulseFit | None:
    """Fit one clock to another from pulses, of which either list may lack some or have extra.

    Evenly spaced pulses also match a whole period apart; then the smallest offset wins. Gives
    None if a list is empty, or if both have several pulses and no two intervals agree.
    """
    lead_s, follower_s = np.sort(lead_times_s), np.sort(follower_times_s)
    chains = [
        _chain(lead_s, follower_s, first, second, tolerance_s)
        for first in range(min(len(lead_s), 64))
        for second in range(min(len(follower_s), 64))
        if min(first, second) < 4
    ]
    longest = max(map(len, chains), default=0)
    if longest < min(2, len(lead_s), len(follower_s)) or not chains:
        return None
    fair = [chain for chain in chains if len(chain) >= 0.75 * longest]
    nearest_s = min((chain[0, 0] - chain[0, 1] for chain in fair), key=abs)
    same = [chain for chain in fair if abs(chain[0, 0] - chain[0, 1] - nearest_s) < DEAD_TIME_S / 2]
    lead_s, follower_s = max(same, key=len).T
    scale, offset_s = 1.0, lead_s[0] - follower_s[0]
    if len(lead_s) > 1:
        scale, offset_s = np.polyfit(follower_s, lead_s, 1)
    residual_s = np.abs(offset_s + scale * follower_s - lead_s).max()
    return PulseFit(float(offset_s), float(scale), len(lead_s), float(residual_s))


def _chain(
    lead_s: Floats, follower_s: Floats, first: int, second: int, tolerance_s: float
) -> Floats:
    """Return the pairs of times that follow from taking these two pulses to be the same."""
    pairs = [(lead_s[first], follower_s[second])]
    scale, doubt = 1.0, MAX_DRIFT
    for time_s in follower_s[second + 1 :]:
        since_s = time_s - pairs[-1][1]
        expected_s = pairs[-1][0] + scale * since_s
        nearest_s = lead_s[np.abs(lead_s - expected_s).argmin()]
        close = abs(nearest_s - expected_s) <= tolerance_s + doubt * since_s
        if close and nearest_s > pairs[-1][0] and since_s > 0:
            pairs.append((nearest_s, time_s))
            span_s = time_s - pairs[0][1]
            scale, doubt = (nearest_s - pairs[0][0]) / span_s, tolerance_s / span_s
    return np.array(pairs)
