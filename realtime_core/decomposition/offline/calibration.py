"""From conditioned trials to a decomposition."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from realtime_core.agreement import SAME_UNIT_ROA, rate_of_agreement
from realtime_core.arrays import Bools, Floats, Ints, Progress, no_progress
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.offline.material import Material, select_material
from realtime_core.decomposition.offline.mixture import Mixture
from realtime_core.decomposition.online.decoder import Decoder
from realtime_core.decomposition.units import Decomposition

PRESETS = ("default",)


def _assemble(
    material: Material,
    mixture: Mixture | None,
    trials: Sequence[Floats],
    rate_hz: float,
    positions_mm: Floats | None,
) -> Decomposition:
    spans, n = Spans.at(rate_hz), len(mixture.tables) if mixture else 0
    width = material.projection.shape[1]
    templates = mixture.templates if mixture else np.zeros((0, spans.length, width), np.float32)
    found = Decomposition(
        rate_hz,
        material.good,
        positions_mm,
        np.arange(n),
        n,
        templates @ np.linalg.pinv(material.projection),
        (),
        (),
        material.projection,
        mixture.covariances if mixture else np.zeros((spans.order + 1, width, width), np.float32),
        mixture.counts if mixture else np.zeros(0, np.float32),
        np.full(n, np.nan),
    )
    decoder, discharges = Decoder(found), []
    decoder.recent = deque()
    offset = 0
    for trial in trials:
        units, samples = map(np.concatenate, zip(decoder.push(trial), decoder.flush(), strict=True))
        discharges.append(
            tuple(samples[(units == unit) & (samples >= offset)] - offset for unit in range(n))
        )
        offset += len(trial)
    return replace(
        found, discharges=tuple(discharges), quality=tuple(decoder.qualities(material.rms_uv))
    )


def decompose(
    trials: Sequence[Floats],
    rate_hz: float,
    *,
    positions_mm: Floats | None = None,
    good: Bools | None = None,
    preset: str = "default",
    previous: Decomposition | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Decomposition:
    """Find one set of motor units in conditioned trials, each (samples, channels) in µV."""
    material = select_material(
        trials, rate_hz, np.ones(trials[0].shape[1], bool) if good is None else good
    )
    mixture = None
    if material.stretches:
        mixture, plan = Mixture(material.signal, rate_hz), "SSSsSs--"
        for index, step in enumerate(plan):
            progress(index / (len(plan) + 1), "Finding motor units")
            if step != "-":
                mixture.grow(step == "S")
            mixture.fit_noise()
            mixture.decode()
        mixture.keep((mixture.irregularities() < 0.4) & (mixture.heights > 5.5))
        mixture.rebuild()
        mixture.fit_noise()
    found = _assemble(material, mixture, trials, rate_hz, positions_mm)
    if previous:
        decoder, ids, next_id = Decoder(previous), found.unit_ids.copy(), previous.next_id
        units, samples = decoder.push(trials[0])
        for index, train in enumerate(found.discharges[0]):
            roa = [
                rate_of_agreement(train, samples[units == k]).roa for k in range(previous.n_units)
            ]
            if (
                max(roa, default=0) > SAME_UNIT_ROA
                and previous.unit_ids[np.argmax(roa)] not in ids[:index]
            ):
                ids[index] = previous.unit_ids[np.argmax(roa)]
            else:
                ids[index], next_id = next_id, next_id + 1
        found = replace(found, unit_ids=ids, next_id=next_id)
    return found


def from_discharges(
    trials: Sequence[Floats],
    rate_hz: float,
    discharges: Sequence[Sequence[Ints]],
    *,
    positions_mm: Floats | None = None,
    good: Bools | None = None,
) -> Decomposition:
    """Units whose trains, ``discharges[trial][unit]``, are already known."""
    material = select_material(
        trials, rate_hz, np.ones(trials[0].shape[1], bool) if good is None else good
    )
    mixture = Mixture(material.signal, rate_hz)
    mixture.add([material.locate(trains) for trains in zip(*discharges, strict=True)])
    for _ in range(3):
        mixture.fit_templates()
    mixture.fit_noise()
    return _assemble(material, mixture, trials, rate_hz, positions_mm)
