"""The hot loops. Signals are flattened (samples, width) float32 arrays."""

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.compiling import inner, kernel

TIME, UNIT, SIZE, FRACTION, STATE = range(5)
"""Columns of a table of discharges. ``TIME + FRACTION`` is the instant, in samples."""
GONE, LIFTED, SETTLED, STALE = range(4)
"""States: deleted, added back for a moment, in place, and in place but due for another look."""
ENERGY, PENALTY, THRESHOLD, CEILING = range(4)
"""Rows of ``levels``: a template's energy, the cost of a discharge, the lowest score of note,
and the score beyond which a larger, unknown unit is the likelier cause."""

STIFFNESS = 3.0
"""How strongly a discharge's size is held to its template's."""
_LARGEST = 1.5
_FIRST_CHOICES = 3
_NONE = -1e30


@inner
def _add(signal: Floats, wave: Floats, width: int, first: int, size: float, delay: float) -> None:
    """Add ``size * wave`` from row ``first`` on, delayed by a fraction of a sample."""
    offset = first * width
    start = width if offset + width > 0 else -offset
    stop = len(wave) - width if offset + len(wave) - width < len(signal) else len(signal) - offset
    a = np.float32(size * delay * (delay + 1) / 2)
    b = np.float32(size * (1 - delay * delay))
    c = np.float32(size * delay * (delay - 1) / 2)
    # Unsigned indices let the loop be vectorised.
    out, at, step = np.uint64(offset + start), np.uint64(start), np.uint64(width)
    for j in range(stop - start):
        i = np.uint64(j)
        signal[out + i] += a * wave[at + i - step] + b * wave[at + i] + c * wave[at + i + step]


@kernel
def subtract(signal: Floats, waves: Floats, width: int, table: Floats, before: int) -> None:
    """Subtract each discharge's row of ``waves``, begun ``before`` samples early."""
    for i in range(len(table)):
        wave, first = waves[int(table[i, UNIT])], int(table[i, TIME]) - before
        _add(signal, wave, width, first, -table[i, SIZE], table[i, FRACTION])


@kernel
def gather(signal: Floats, waves: Floats, width: int, table: Floats, before: int) -> None:
    """Add the signal around each discharge, times its size, to its unit's wave."""
    for i in range(len(table)):
        wave, first = waves[int(table[i, UNIT])], int(table[i, TIME]) - before
        _add(wave, signal, width, -first, table[i, SIZE], -table[i, FRACTION])


@inner
def _gain(
    score: float,
    row: Floats,
    levels: Floats,
    refractory: Floats,
    table: Floats,
    count: int,
    to_beat: float,
) -> float:
    """Return a discharge's log likelihood ratio, given its score and its unit's other discharges.

    One that is below ``to_beat`` in any case is not worked out in full.
    """
    unit, size = int(row[UNIT]), row[SIZE]
    misfit = size * size + STIFFNESS * (size - 1) * (size - 1)
    gain = size * score - 0.5 * levels[ENERGY, unit] * misfit - levels[PENALTY, unit]
    if score > levels[CEILING, unit]:
        gain -= 2.0 * (score - levels[CEILING, unit])
    if gain <= to_beat:
        return gain
    for j in range(count):
        if table[j, UNIT] == unit and table[j, STATE] >= SETTLED:
            interval = int(abs(table[j, TIME] - row[TIME]))
            if interval < refractory.shape[1]:
                gain -= refractory[unit, interval] * levels[PENALTY, unit]
    return gain


@inner
def _best(
    scores: Floats,
    origin: int,
    start: int,
    stop: int,
    bars: Floats,
    levels: Floats,
    refractory: Floats,
    table: Floats,
    count: int,
    row: Floats,
) -> float:
    """Write into ``row`` the likeliest discharge whose score clears ``bars``; return its gain."""
    width, best, trial = len(bars), _NONE, table[len(table) - 1]
    first, step = np.uint64((start - origin) * width), np.uint64(width)
    for t in range(start, stop):
        at = first + np.uint64((t - start) * width)
        # Most rows hold nothing, and this much of the search is vectorised.
        high = False
        for unit in range(width):
            high |= scores[at + np.uint64(unit)] > bars[np.uint64(unit)]
        if not high:
            continue
        for unit in range(width):
            here = at + np.uint64(unit)
            score = scores[here]
            if score <= bars[unit]:
                continue
            before, after = scores[here - step], scores[here + step]
            if score < before or score <= after:
                continue
            fraction = 0.5 * (after - before) / (2.0 * score - before - after)
            peak = score + 0.25 * (after - before) * fraction
            size = (peak / levels[ENERGY, unit] + STIFFNESS) / (1 + STIFFNESS)
            trial[TIME], trial[UNIT], trial[FRACTION] = t, unit, fraction
            trial[SIZE] = size if size < _LARGEST else _LARGEST
            gain = _gain(peak, trial, levels, refractory, table, count, best)
            if gain > best:
                best = gain
                for column in range(STATE):
                    row[column] = trial[column]
    return best


@inner
def _place(scores: Floats, origin: int, gram: Floats, row: Floats, sign: float) -> None:
    width = len(gram)
    first = int(row[TIME]) - origin - gram.shape[1] // width // 2
    _add(scores, gram[int(row[UNIT])], width, first, -sign * row[SIZE], row[FRACTION])


@inner
def _gain_unsubtracted(
    scores: Floats,
    origin: int,
    row: Floats,
    levels: Floats,
    refractory: Floats,
    table: Floats,
    count: int,
) -> float:
    """Return the gain of a discharge that is not subtracted from these scores."""
    width, f = levels.shape[1], row[FRACTION]
    at = (int(row[TIME]) - origin) * width + int(row[UNIT])
    slopes = scores[at + width] * (f + 1) + scores[at - width] * (f - 1)
    score = scores[at] * (1 - f * f) + 0.5 * f * slopes
    return _gain(score, row, levels, refractory, table, count, _NONE)


@kernel
def pursue(
    scores: Floats,
    gram: Floats,
    levels: Floats,
    refractory: Floats,
    table: Floats,
    count: int,
    start: int,
    stop: int,
    near: int,
    work: Floats,
    spare: Floats,
) -> int:
    """Explain rows ``start`` to ``stop`` of the scores, revising the first ``count`` discharges.

    ``gram[k]`` is what one discharge of unit k adds to all scores. The likeliest discharges are
    subtracted one by one; then each is lifted with its closest rival, and the best one or two
    that fit the hole go in. ``work`` and ``spare`` are scratch space. Returns the new count.
    """
    width, room, zero = len(gram), len(table) - 3, start - start
    middle = gram.shape[1] // width // 2
    local, bars = work[0], work[1, :width]
    first, second, again = spare[2], spare[3], spare[4]
    usual = levels[THRESHOLD]
    for _ in range(3):
        while count < room:
            row = table[count]
            if _best(scores, zero, start, stop, usual, levels, refractory, table, count, row) <= 0:
                break
            _place(scores, zero, gram, row, 1.0)
            row[STATE] = STALE
            for j in range(count):
                if table[j, STATE] == SETTLED and abs(table[j, TIME] - row[TIME]) <= near:
                    table[j, STATE] = STALE
            count += 1
        changed = False
        for i in range(count):
            t, unit = int(table[i, TIME]), int(table[i, UNIT])
            if table[i, STATE] != STALE or t < start or count >= room:
                continue
            rival, closest, low, high = i, 0.1 * levels[ENERGY, unit], t, t
            for j in range(count):
                t2 = int(table[j, TIME])
                if j != i and table[j, STATE] != GONE and abs(t2 - t) <= near and t2 >= start:
                    at = (middle + t2 - t) * width + int(table[j, UNIT])
                    slope = gram[unit, at + width] - gram[unit, at - width]
                    if abs(gram[unit, at]) + abs(slope) > closest:
                        rival, closest = j, abs(gram[unit, at]) + abs(slope)
                        low, high = (t, t2) if t < t2 else (t2, t)
            low = low - near // 2 if low - near // 2 > start else start
            high = high + near // 2 + 1 if high + near // 2 + 1 < stop else stop
            # The trials run on a copy of these few rows.
            origin = low - 1
            hole = local[: (high + 1 - origin) * width]
            for at in range(len(hole)):
                hole[at] = scores[np.uint64(origin * width + at)]
            present, lifted = 0.0, 1 if rival == i else 2
            for slot in range(lifted):
                row = table[rival if slot else i]
                row[STATE] = LIFTED
                _place(hole, origin, gram, row, -1.0)
                present += _gain_unsubtracted(hole, origin, row, levels, refractory, table, count)
            for k in range(width):
                bars[k] = usual[k]
            best, n_best = 0.0, 0
            for _choice in range(_FIRST_CHOICES):
                gain = _best(hole, origin, low, high, bars, levels, refractory, table, count, first)
                if gain == _NONE:
                    break
                bars[int(first[UNIT])] = -_NONE
                _place(hole, origin, gram, first, 1.0)
                more = _best(
                    hole, origin, low, high, usual, levels, refractory, table, count, second
                )
                _place(hole, origin, gram, first, -1.0)
                paired = more > 0 and second[UNIT] != first[UNIT]
                if paired:
                    # The first was placed while the second still distorted its score.
                    gain += more
                    _place(hole, origin, gram, second, 1.0)
                    more = _best(
                        hole, origin, low, high, usual, levels, refractory, table, count, again
                    )
                    _place(hole, origin, gram, second, -1.0)
                    more += _gain_unsubtracted(
                        hole, origin, second, levels, refractory, table, count
                    )
                    if more > gain and again[UNIT] != second[UNIT]:
                        gain = more
                        for column in range(STATE):
                            first[column] = again[column]
                if gain > best:
                    best, n_best = gain, 2 if paired else 1
                    for column in range(STATE):
                        spare[0, column], spare[1, column] = first[column], second[column]
            if best < present + 0.002 * levels[ENERGY, unit]:
                table[i, STATE] = table[rival, STATE] = SETTLED
                continue
            if best > present + 0.05 * levels[ENERGY, unit]:
                changed = True
                for j in range(count):
                    if table[j, STATE] == SETTLED and abs(table[j, TIME] - t) <= near:
                        table[j, STATE] = STALE
            for slot in range(lifted if lifted > n_best else n_best):
                row = table[count if slot >= lifted else rival if slot else i]
                if slot < lifted:
                    _place(scores, zero, gram, row, -1.0)
                    row[STATE] = GONE
                else:
                    count += 1
                if slot < n_best:
                    for column in range(STATE):
                        row[column] = spare[slot, column]
                    row[STATE] = SETTLED
                    _place(scores, zero, gram, row, 1.0)
        if not changed:
            break
    return count


@kernel
def settle(
    table: Floats, count: int, oldest: int, start: int, stop: int, origin: int, final: Floats
) -> tuple[int, int]:
    """Copy the discharges from ``start`` to ``stop`` to ``final``, in order and plus ``origin``.

    Those that are gone or before ``oldest`` leave the table. Returns the counts of both.
    """
    kept = n_final = 0
    for i in range(count):
        time = table[i, TIME]
        if table[i, STATE] == GONE or time < oldest:
            continue
        for column in range(STATE):
            table[kept, column] = table[i, column]
        table[kept, STATE] = STALE
        kept += 1
        if start <= time < stop:
            at = n_final
            while at and final[at - 1, TIME] > time + origin:
                for column in range(STATE):
                    final[at, column] = final[at - 1, column]
                at -= 1
            for column in range(STATE):
                final[at, column] = table[i, column]
            final[at, TIME] += origin
            n_final += 1
    return kept, n_final
