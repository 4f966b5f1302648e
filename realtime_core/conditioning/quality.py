"""Which surface channels are flat, railed or wild, judged on raw samples."""

import math
from dataclasses import dataclass
from statistics import median

import numpy as np

from realtime_core.arrays import Array, Bools, Floats, Ints
from realtime_core.compiling import brief_kernel

STATES = ("ok", "flat", "railed", "wild")
OK, FLAT, RAILED, WILD = range(4)
UNSEEN = -1

PIECE_S = 0.025
"""Each piece's mean is taken off, which removes offsets and drift."""
PIECES_IN_BLOCK = 12
GRID_CHANNELS = 16
"""With fewer channels, each may lie on a muscle of its own and need not resemble another."""
WILD_RATIO = 4.0
IMPLAUSIBLE_UV = 5000.0


@dataclass(frozen=True, eq=False)
class ChannelQuality:
    """One entry a channel."""

    states: tuple[str, ...]
    """``ok``, ``flat`` (also one with no samples at all), ``railed`` or ``wild``."""
    rms_uv: Floats
    """Above about 20 Hz, mains included; NaN where there were no samples."""

    @property
    def good(self) -> Bools:
        return np.array([state == "ok" for state in self.states], bool)


def _geometry(rate_hz: float) -> tuple[int, int]:
    """Return the stride that thins samples to about 1 kHz, and the thinned samples in a piece.

    Thinning without a filter keeps levels and correlations, which is all that is judged.
    """
    stride = max(1, int(rate_hz / 1000))
    return stride, max(2, round(PIECE_S * rate_hz / stride))


@brief_kernel
def _measure(block: Floats, pieces: Floats, energy: Floats, extremes: Floats) -> None:
    """Fill ``pieces`` with the block less each piece's mean, and add up their ``energy``.

    ``extremes`` gets rows of the top, the bottom and the number of samples at either.
    """
    n_pieces, n_piece, n_channels = pieces.shape
    top, bottom, n_there, mean = extremes[0], extremes[1], extremes[2], extremes[3]
    for c in range(n_channels):
        top[c], bottom[c] = -np.inf, np.inf
    for row in range(len(block)):
        for c in range(n_channels):
            value = block[row, c] + np.float32(0) * block[row, c]  # NaN if infinite
            top[c] = value if value > top[c] else top[c]
            bottom[c] = value if value < bottom[c] else bottom[c]
    for p in range(n_pieces):
        samples, piece, total = block[p * n_piece :], pieces[p], energy[p]
        for c in range(n_channels):
            mean[c] = 0
        for t in range(n_piece):
            for c in range(n_channels):
                value = samples[t, c]
                n_there[c] += np.float32((value == top[c]) | (value == bottom[c]))
                piece[t, c] = value - samples[0, c]  # exact for a constant, however large
                mean[c] += piece[t, c]
        for t in range(n_piece):
            for c in range(n_channels):
                piece[t, c] -= mean[c] / np.float32(n_piece)
                total[c] += piece[t, c] * piece[t, c]


def _judge(block: Floats, n_piece: int, full_scale: float | None) -> tuple[Ints, Floats]:
    """Return each channel's state and RMS in a block of whole pieces."""
    n_channels = block.shape[1]
    block = np.require(block, np.float32, ["C", "W"])
    pieces = np.empty((len(block) // n_piece, n_piece, n_channels), np.float32)
    energy = np.zeros((len(pieces), n_channels), np.float32)
    extremes = np.zeros((4, n_channels), np.float32)
    _measure(block, pieces, energy, extremes)
    whole = np.isfinite(energy)
    if not whole.all():
        pieces, energy = np.where(whole[:, None], pieces, 0), np.where(whole, energy, 0)
    seen = whole.any(axis=0)
    if not seen.any():
        return np.full(n_channels, UNSEEN), np.full(n_channels, np.nan)
    rms = np.sqrt(energy.sum(axis=0, dtype=float) / np.maximum(whole.sum(axis=0) * n_piece, 1))
    typical = median(rms[rms > 0].tolist() or [0.0])

    states = np.full(n_channels, OK)
    states[(rms == 0) | (rms < min(1.0, 0.1 * typical))] = FLAT
    states[_railed(block, extremes, full_scale)] = RAILED
    usable = states == OK
    for channel in np.flatnonzero(usable & (rms > WILD_RATIO * typical)).tolist():
        if _is_wild(pieces, rms * usable, channel, typical):
            states[channel] = WILD
    return states, np.where(seen, rms, np.nan)


def _railed(block: Floats, extremes: Floats, full_scale: float | None) -> Bools:
    """Return which channels are clipped: at the converter's limit, or dwelling on extremes."""
    top, bottom, n_there, _ = extremes
    railed = np.zeros(block.shape[1], bool)
    if full_scale and (np.maximum(top, -bottom) >= 0.995 * full_scale).any():
        railed = (np.abs(block) >= 0.995 * full_scale).mean(axis=0) > 0.02
    dwelling = n_there > 2 + 0.1 * len(block)
    for channel in np.flatnonzero(dwelling & (top > bottom)):
        # A quiet channel that spans a few counts also dwells on its extremes.
        levels = np.unique(block[:, channel])
        railed[channel] |= len(levels) > 12 or top[channel] > bottom[channel] + 500
    return railed


def _is_wild(pieces: Floats, rms: Floats, channel: int, typical: float) -> bool:
    """Return whether a loud channel is faulty rather than over an active muscle."""
    if rms[channel] > max(IMPLAUSIBLE_UV, 20 * typical):
        return True
    samples = pieces.reshape(-1, len(rms))
    own = samples[:, channel].astype(float)
    spectrum = np.abs(np.fft.rfft(own * np.hanning(len(own)))) ** 2
    if np.convolve(spectrum, np.ones(5), "same").max() > 0.75 * spectrum.sum():
        return bool(rms[channel] > 2 * WILD_RATIO * typical)  # one tone: a lifted electrode's hum
    if len(rms) < GRID_CHANNELS:
        return False
    # A muscle's signal spreads: some other channel shows the same at a comparable size.
    peers = rms > rms[channel] / WILD_RATIO
    peers[channel] = False
    others = samples[:, peers].astype(float)
    likeness = np.abs(own @ others) / (np.linalg.norm(own) * np.linalg.norm(others, axis=0))
    return not (likeness > 0.5).any()


def has_lost_row(samples: Floats) -> bool:
    """Return whether at some instant every channel is NaN."""
    return math.isnan(np.maximum.reduce(samples[:, 0])) and bool(
        np.isnan(samples).all(axis=1).any()
    )


def is_constant(samples: Floats) -> bool:
    """Return whether no channel changes, as when an amplifier fills in for a lost probe."""
    return len(samples) > 1 and samples[0, 0] == samples[-1, 0] and (samples == samples[0]).all()


def rms_of(samples: Floats, good: Bools) -> Floats:
    """Return each channel's RMS; NaN for one that is not ``good``."""
    rms = np.zeros(len(good))
    _fill_rms(samples, good, rms)
    return rms


@brief_kernel
def _fill_rms(samples: Floats, good: Bools, rms: Floats) -> None:
    for t in range(len(samples)):
        for c in range(len(rms)):
            rms[c] += samples[t, c] * samples[t, c]
    for c in range(len(rms)):
        rms[c] = math.sqrt(rms[c] / max(len(samples), 1)) if good[c] else math.nan


def assess_channels(
    samples_uv: Array, rate_hz: float, full_scale: float | None = None
) -> ChannelQuality:
    """Judge raw (samples, channels). A channel is bad if it is so for 30 % of the time."""
    stride, n_piece = _geometry(rate_hz)
    thinned = np.asarray(samples_uv[::stride], np.float32)
    n_channels = thinned.shape[1]
    n_piece = max(1, min(n_piece, len(thinned)))
    n_block = n_piece * max(1, min(PIECES_IN_BLOCK, len(thinned) // n_piece))
    verdicts = [
        _judge(thinned[start : start + n_block], n_piece, full_scale)
        for start in range(0, len(thinned) - n_block + 1, n_block)
    ]
    # A stretch in which every channel is silent or lost says nothing about any one of them.
    verdicts = [each for each in verdicts if each[0].max(initial=UNSEEN) != UNSEEN]
    verdicts = [each for each in verdicts if (each[0] != FLAT).any()] or verdicts
    if not verdicts:
        return ChannelQuality(("flat",) * n_channels, np.full(n_channels, np.nan))
    states, rms = (np.array(column) for column in zip(*verdicts, strict=True))
    votes = np.array([(states == state).mean(axis=0) for state in (FLAT, RAILED, WILD)])
    worst = np.where(votes.sum(axis=0) >= 0.3, votes.argmax(axis=0) + 1, OK)
    n_seen = np.isfinite(rms).sum(axis=0)
    level = np.sqrt(np.nansum(rms**2, axis=0) / np.where(n_seen, n_seen, np.nan))
    return ChannelQuality(tuple(STATES[state] for state in worst), level)


class ChannelMonitor:
    """The same judgement on a live signal, renewed every 0.3 s whatever the chunking.

    Channels start as good. One turns bad after a flat block or two railed or wild blocks in a
    row, and good again after three clean ones. A block in which all are flat is shown so, but is
    held against none of them.
    """

    def __init__(self, rate_hz: float, n_channels: int, full_scale: float | None = None) -> None:
        self.good: Bools = np.ones(n_channels, bool)
        self._full_scale = full_scale
        self._stride, self._n_piece = _geometry(rate_hz)
        self._block = np.empty((self._n_piece * PIECES_IN_BLOCK, n_channels), np.float32)
        self._filled = self._wait = 0
        self._states = self._shown = np.full(n_channels, OK)
        self._rms_uv: Floats = np.full(n_channels, np.nan)
        self._bad_run = np.zeros(n_channels, int)
        self._clean_run = np.zeros(n_channels, int)

    def push(self, samples_uv: Array) -> None:
        """Add raw (samples, channels), and judge the channels anew after each full block."""
        thinned = samples_uv[self._wait :: self._stride]
        self._wait = (self._wait - len(samples_uv)) % self._stride
        while len(thinned):
            piece = thinned[: len(self._block) - self._filled]
            self._block[self._filled : self._filled + len(piece)] = piece
            self._filled = (self._filled + len(piece)) % len(self._block)
            if not self._filled:
                self._renew()
            thinned = thinned[len(piece) :]

    def _renew(self) -> None:
        states, self._rms_uv = _judge(self._block, self._n_piece, self._full_scale)
        if (states == UNSEEN).all():
            return
        if (states == FLAT).all():
            self._shown = states
            return
        self._bad_run = np.where(states == OK, 0, self._bad_run + 1)
        self._clean_run = np.where(states == OK, self._clean_run + 1, 0)
        settled = (states == FLAT) | (self._bad_run >= 2) | (self._clean_run >= 3)
        self._states = self._shown = np.where(settled, states, self._states)
        self.good = self._states == OK

    def quality(self) -> ChannelQuality:
        """Return the present states, with the RMS of the newest block."""
        return ChannelQuality(tuple(STATES[state] for state in self._shown), self._rms_uv)
