"""Whether each wire behaves like the muscle it is said to be in (Martínez et al. 2025)."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np

from models.normalization.frames import VisitFrames, pearson
from realtime_core.arrays import Bools, Floats
from realtime_core.frames import FRAME_RATE_HZ

_SAME_MUSCLE_R = 0.5
_RAW_LAG_S, _RAW_LOW_HZ = 0.002, 100
_TA_AGAINST_CT_R = -0.5
_RISES_WITH_PITCH_R = 0.5
_LOW_ON_SWALLOW = 1.0  # of the largest activity while voicing
_BURST = 2.0  # times the quietest activity
_STAYS_ON = 0.5  # of the burst at onset
_MIN_OCTAVES = 0.25
_MIN_FRAMES = 20


def check_wires(visit: VisitFrames, raw_r: Floats) -> tuple[list[dict[str, Any]], list[str]]:
    """Return each wire's measures and suggested muscle, and notices of what does not fit.

    ``raw_r`` is the (wires, wires) cross-correlation of the raw signals. A measure that the
    visit's tasks do not allow is None.
    """
    octaves = np.log2(visit.f0_hz)
    glides = visit.during("glide")
    swept = np.where(glides, octaves, np.nan) if glides.any() else octaves
    voiced = np.isfinite(swept)
    if voiced.sum() < _MIN_FRAMES or np.ptp(np.percentile(swept[voiced], [5, 95])) < _MIN_OCTAVES:
        swept = np.full(len(octaves), np.nan)
    falls = _falls(swept)

    wires, notices = [], []
    for index, muscle in enumerate(visit.muscles):
        envelope_uv = visit.envelopes_uv[:, index]
        against_ct = None
        if muscle != "CT" and "CT" in visit.muscles:
            correlations = (
                pearson(envelope_uv[fall], visit.envelope_uv("CT")[fall]) for fall in falls
            )
            against_ct = _percentile(np.array(list(correlations), float), 50)
        wire = {
            "wire": index + 1,
            "muscle": muscle or None,
            "pitch_r": pearson(envelope_uv, swept),
            "swallow_ratio": _ratio(
                _percentile(envelope_uv[visit.during("swallow")], 98),
                _percentile(envelope_uv[np.isfinite(octaves)], 98),
            ),
            "falling_glide_r_with_ct": against_ct,
            **_onset_response(envelope_uv, np.isfinite(octaves)),
            "shares_muscle_with": [
                int(other) + 1
                for other in np.flatnonzero(raw_r[index] > _SAME_MUSCLE_R)
                if other != index
            ],
        }
        wire["suggests"] = _suggestion(wire)
        wires.append(wire)
        if doubt := _label_conflict(wire):
            notices.append(f"{visit.name}: wire {index + 1} is labelled {muscle}, but {doubt}.")
    for a, b in combinations(range(len(wires)), 2):
        labels = {visit.muscles[a], visit.muscles[b]} - {""}
        if raw_r[a, b] > _SAME_MUSCLE_R and len(labels) == 2:
            notices.append(
                f"{visit.name}: wires {a + 1} ({visit.muscles[a]}) and {b + 1} "
                f"({visit.muscles[b]}) correlate at {raw_r[a, b]:.2f}, as if in one muscle."
            )
    return wires, notices


def _suggestion(wire: dict[str, Any]) -> str | None:
    swallows = (wire["swallow_ratio"] or 0) > _LOW_ON_SWALLOW
    if (wire["pitch_r"] or 0) > _RISES_WITH_PITCH_R and not swallows:
        return "CT"
    if (wire["falling_glide_r_with_ct"] or 0) < _TA_AGAINST_CT_R:
        return "TA"
    if (wire["onset_burst"] or 0) > _BURST and wire["pitch_r"] is not None:
        return "TA" if wire["held_after_onset"] > _STAYS_ON else "LCA"
    return None


def _label_conflict(wire: dict[str, Any]) -> str:
    """Return why a wire's measures contradict its label, or an empty string.

    Only the CT's signs are firm enough to contradict a label.
    """
    if wire["muscle"] == "CT":
        if wire["pitch_r"] is not None and wire["pitch_r"] <= _RISES_WITH_PITCH_R:
            return f"its activity does not rise with pitch (r = {wire['pitch_r']:.2f})"
        if (wire["swallow_ratio"] or 0) > _LOW_ON_SWALLOW:
            return f"swallowing drives it {wire['swallow_ratio']:.1f} times as hard as the voice"
    elif wire["muscle"] and wire["suggests"] == "CT" and wire["swallow_ratio"] is not None:
        return "it rises with pitch and stays low on swallowing, like the CT"
    return ""


def _falls(octaves: Floats) -> list[slice]:
    """Return the stretches in which the pitch falls by a semitone or more in each half second."""
    half = FRAME_RATE_HZ // 4
    falling = np.zeros(len(octaves), bool)
    falling[half:-half] = octaves[2 * half :] - octaves[: -2 * half] < -1 / 12
    edges = np.flatnonzero(np.diff(falling & np.isfinite(octaves))).reshape(-1, 2) + 1
    return [slice(start, stop) for start, stop in edges if stop - start >= _MIN_FRAMES]


def _onset_response(envelope_uv: Floats, voiced: Bools) -> dict[str, float | None]:
    """Measure the burst at voice onset, and the share of it that lasts 0.5 s later.

    The burst is relative to the quietest activity.
    """
    before, after = round(0.3 * FRAME_RATE_HZ), round(0.7 * FRAME_RATE_HZ)
    responses = [
        envelope_uv[onset - before : onset + after]
        for onset in np.flatnonzero(voiced[1:] & ~voiced[:-1]) + 1
        if before <= onset <= len(voiced) - after
        and voiced[onset : onset + after].all()
        and not voiced[onset - before : onset].any()
    ]
    responses = [each for each in responses if np.isfinite(each).all()]
    if not responses:
        return {"onset_burst": None, "held_after_onset": None}
    mean_uv = np.mean(responses, axis=0)
    burst_uv, held_uv = float(mean_uv[: 2 * before].max()), float(mean_uv[-before:].mean())
    return {
        "onset_burst": _ratio(burst_uv, _percentile(envelope_uv, 5)),
        "held_after_onset": _ratio(held_uv, burst_uv),
    }


def _percentile(values: Floats, percentile: float) -> float | None:
    present = values[np.isfinite(values)]
    return float(np.percentile(present, percentile)) if len(present) else None


def _ratio(above: float | None, below: float | None) -> float | None:
    return above / below if above is not None and below is not None and below > 0 else None


def raw_correlation(blocks: Iterable[Floats], rate_hz: float, n_wires: int) -> Floats:
    """Return each pair of wires' peak cross-correlation within 2 ms, from blocks of about 1 s.

    Below 100 Hz is left out, where mains and heartbeat would make any two wires alike.
    """
    products = np.zeros((round(_RAW_LAG_S * rate_hz) + 1, n_wires, n_wires))
    for block in blocks:
        n_samples = len(block)
        whole = np.where(np.isfinite(block).all(axis=0), block - block[0], 0)
        spectra = np.fft.rfft(whole * np.hanning(n_samples)[:, None], axis=0)
        spectra[np.fft.rfftfreq(n_samples, 1 / rate_hz) < _RAW_LOW_HZ] = 0
        filtered = np.fft.irfft(spectra, n_samples, axis=0)
        for lag in range(min(len(products), n_samples)):
            products[lag] += filtered[lag:].T @ filtered[: n_samples - lag]
    norms = np.sqrt(np.diagonal(products[0])) + 1e-30
    largest = np.abs(products).max(axis=0)
    return np.maximum(largest, largest.T) / np.outer(norms, norms)
