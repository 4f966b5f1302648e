"""Which templates, at which fractions of a sample, add up to the signal.

A window slides along the signal. The discharges in it are put back, and a beam search looks for
the set that lowers the squared residual most, re-aligning all members of a set whenever one is
added. Scores come from tables of inner products, so no trial set is ever synthesised.

Times are counted in ticks, ``n_phases`` to a sample. ``atoms[u, k]`` is unit ``u``'s template
sampled for a discharge ``k`` ticks after sample ``t``; it starts at sample ``t - half + 1``.
"""

from typing import Any

import numpy as np
from numba import njit

from realtime_core.arrays import Array, Floats, Ints

MAX_OVERLAP = 7
N_PARTS = 4
"""Each unit is tried at its best place in each of this many parts of the window."""
BARRED = -1e30

_kernel = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # compiles faster
_inner = njit(fastmath=True, error_model="numpy", **_INNER)


Beam = tuple[Ints, Floats, Floats, Floats, Floats]
"""The sets of each size, their gains, and for each set being extended: the gain of every further
discharge, the best of those in each part of the window, and the best of all."""


@_inner
def _add_atom(signal: Floats, atom: Floats, sample: int, sign: float) -> None:
    start = sample - atom.shape[0] // 2 + 1
    for i in range(atom.shape[0]):
        for c in range(atom.shape[1]):
            signal[start + i, c] += sign * atom[i, c]


@_kernel
def add_atoms(signal: Floats, atoms: Floats, ticks: Ints, sign: float) -> None:
    """Add or subtract one unit's (phases, samples, channels) at its discharges."""
    for tick in ticks:
        _add_atom(signal, atoms[tick % len(atoms)], tick // len(atoms), sign)


@_inner
def _largest(values: Floats) -> int:
    index, top = 0, values[0]
    for i in range(1, len(values)):
        if values[i] > top:
            index, top = i, values[i]
    return index


@_inner
def _align(gains: Floats, overlap: Floats, units: Ints, ticks: Ints, size: int) -> float:
    """Move the members of a set, tick by tick, to their best places; returns the set's gain."""
    zero = overlap.shape[2] // 2
    settled, m = 0, size - 1
    while settled < size:
        m = (m + 1) % size
        best, best_tick = BARRED, ticks[m]
        for tick in range(max(ticks[m] - 1, 0), min(ticks[m] + 2, gains.shape[1])):
            gain = gains[units[m], tick] + (1e-3 if tick == ticks[m] else 0.0)
            for o in range(size):
                if o != m:
                    gain -= overlap[units[o], units[m], zero + tick - ticks[o]]
            if gain > best:
                best, best_tick = gain, tick
        settled = settled + 1 if best_tick == ticks[m] else 0
        ticks[m] = best_tick
    total = 0.0
    for m in range(size):
        total += gains[units[m], ticks[m]]
        for o in range(m):
            total -= overlap[units[o], units[m], zero + ticks[m] - ticks[o]]
    return total


@_inner
def _search(
    gains: Floats, overlap: Floats, width: int, beam: Beam, best: Ints
) -> tuple[float, int]:
    """Search for the best set of overlapping potentials, and return its gain and size.

    Its units and ticks are left in ``best``.
    """
    sets, totals, work, offers, leaders = beam
    n_units, n_ticks = gains.shape
    zero, n_part = overlap.shape[2] // 2, n_ticks // N_PARTS
    best_gain, best_size, n_sets, failures = 0.0, 0, 1, 0
    for size in range(min(MAX_OVERLAP, n_units)):
        for s in range(n_sets):
            for u in range(n_units):
                row, alone, taken = work[s, u], gains[u], False
                for i in range(n_ticks):
                    row[i] = alone[i]
                for m in range(size):
                    taken |= sets[size, s, 0, m] == u
                    shared = overlap[sets[size, s, 0, m], u, zero - sets[size, s, 1, m] :]
                    for i in range(n_ticks):
                        row[i] -= shared[i]
                for part in range(N_PARTS):
                    piece, top = row[part * n_part :], np.float32(BARRED)
                    for i in range(n_part):
                        top = max(top, piece[i])
                    offers[s, u * N_PARTS + part] = BARRED if taken else top + totals[size, s]
            leaders[s] = offers[s, _largest(offers[s])]
        n_parents, n_sets = n_sets, 0
        failures += 1
        for _ in range(3 * width):
            s = _largest(leaders[:n_parents])
            if n_sets == width or leaders[s] < BARRED / 2:
                break
            pick = _largest(offers[s])
            offers[s, pick] = BARRED
            leaders[s] = offers[s, _largest(offers[s])]
            u, first = pick // N_PARTS, pick % N_PARTS * n_part
            tick = first + _largest(work[s, u, first : first + n_part])
            units, ticks = sets[size + 1, n_sets, 0], sets[size + 1, n_sets, 1]
            for m in range(size):
                units[m], ticks[m] = sets[size, s, 0, m], sets[size, s, 1, m]
            units[size], ticks[size] = u, tick
            gain = _align(gains, overlap, units, ticks, size + 1)
            known = False
            for other in range(n_sets):
                known |= abs(totals[size + 1, other] - gain) < 1e-5 * abs(gain)
            if not known:
                totals[size + 1, n_sets] = gain
                n_sets += 1
            if gain > best_gain:
                best_gain, best_size, failures = gain, size + 1, 0
                for m in range(size + 1):
                    best[0, m], best[1, m] = units[m], ticks[m]
        # Two potentials can cancel, so that neither helps alone: a wide search looks one further.
        if failures > (width > 8):
            break
    return best_gain, best_size


def sweep(
    residual: Floats,
    placed: Array,
    atoms: Floats,
    overlap: Floats,
    costs: Floats,
    variance: Floats,
    starts: Ints,
    n_window: int,
    widths: Ints,
) -> None:
    """Solve each window in turn, updating ``residual`` and ``placed``.

    ``placed[u, t]`` is 1 + the phase of a discharge at sample ``t``, or 0. ``overlap[u, v]`` is
    twice the inner product of two templates by lag. A discharge must lower the squared residual by
    ``costs[u, t]`` times twice the window's ``variance``.
    """
    n_units, n_phases, n_span, n_channels = atoms.shape
    n_ticks, widest = n_window * n_phases, int(widths.max(initial=1))
    # Allocated here because each kind of allocation in a kernel adds to its compile time.
    beam = (
        np.zeros((MAX_OVERLAP + 1, widest, 2, MAX_OVERLAP), np.int64),
        np.zeros((MAX_OVERLAP + 1, widest)),
        np.zeros((widest, n_units, n_ticks), np.float32),
        np.zeros((widest, n_units * N_PARTS), np.float32),
        np.zeros(widest, np.float32),
    )
    room = (
        np.zeros((n_window, n_span * n_channels), np.float32),
        np.zeros((n_units * n_phases, n_window), np.float32),
        np.zeros((n_units, n_ticks), np.float32),
        np.zeros((2, n_units), np.int64),
        np.zeros((2, n_units), np.int64),
    )
    flats = (residual.reshape(-1), atoms.reshape(n_units * n_phases, -1))
    _sweep(residual, placed, atoms, overlap, costs, variance, starts, widths, flats, room, beam)


@_kernel
def _sweep(
    residual: Floats,
    placed: Array,
    atoms: Floats,
    overlap: Floats,
    costs: Floats,
    variance: Floats,
    starts: Ints,
    widths: Ints,
    flats: tuple[Floats, Floats],
    room: tuple[Floats, Floats, Floats, Ints, Ints],
    beam: Beam,
) -> None:
    n_units, n_phases, n_span, n_channels = atoms.shape
    flat, flat_atoms = flats
    patches, products, gains, old, new = room
    n_window = guard = len(patches)
    zero = overlap.shape[2] // 2
    for w in range(len(starts)):
        start, n_old = starts[w], 0
        for u in range(n_units):
            for t in range(n_window):
                if placed[u, start + t]:
                    phase = placed[u, start + t] - 1
                    _add_atom(residual, atoms[u, phase], start + t, 1.0)
                    placed[u, start + t] = 0
                    if n_old == 0 or old[0, n_old - 1] != u:
                        old[0, n_old], old[1, n_old] = u, t * n_phases + phase
                        n_old += 1
        for t in range(n_window):
            patch, source = patches[t], flat[(start + t - n_span // 2 + 1) * n_channels :]
            for i in range(len(patch)):
                patch[i] = source[i]
        np.dot(flat_atoms, patches.T, products)
        for u in range(n_units):
            first, last = 0, n_window  # a unit cannot fire twice within the guard
            for t in range(guard):
                if placed[u, start - guard + t]:
                    first = t
                if placed[u, start + n_window + guard - 1 - t]:
                    last = n_window - t
            for t in range(n_window):
                price = overlap[u, u, zero] / 2 + 2 * variance[w] * costs[u, start + t]
                if not first <= t < last:
                    price = -BARRED
                for k in range(n_phases):
                    gains[u, t * n_phases + k] = 2 * products[u * n_phases + k, t] - price
        gain, size = _search(gains, overlap, widths[w], beam, new)
        chosen = new
        if n_old and _align(gains, overlap, old[0], old[1], n_old) > gain:
            chosen, size = old, n_old
        for m in range(size):
            u, sample, phase = chosen[0, m], chosen[1, m] // n_phases, chosen[1, m] % n_phases
            _add_atom(residual, atoms[u, phase], start + sample, -1.0)
            placed[u, start + sample] = phase + 1
