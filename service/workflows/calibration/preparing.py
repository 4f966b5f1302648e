"""The first step of a calibration: choose the channels, and condition the trials."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.recording import Signal
from drivers.trials import Trial
from realtime_core.arrays import Bools, Floats, Progress
from realtime_core.conditioning import ConditioningSettings, assess_channels
from realtime_core.errors import InputError
from realtime_core.notices import Phrase
from service.pipeline.conditioning import Conditioned, conditioned, grid_of
from service.pipeline.setup import microphone_notices

MAX_CHANNEL_SECONDS = 64 * 30 * 60
"""Half an hour of one 64-electrode grid."""

_ASSESSED_BLOCKS = 12


@dataclass(frozen=True)
class Prepared:
    """Conditioned trials; ``firsts`` are their first indices, counted from their files' starts."""

    trials: Sequence[Trial]
    settings: ConditioningSettings
    samples: list[Floats]
    firsts: list[int]
    rate_hz: float
    good: Bools
    positions_mm: Floats | None
    notices: list[str]
    vibrates: bool
    """Whether the voice's vibration was cancelled in any trial."""


def names_of(trials: Sequence[Trial]) -> str:
    return ", ".join(dict.fromkeys(str(trial.recording.path) for trial in trials))


def _channel_states(trial: Trial, signal: Signal) -> list[str]:
    """Assess the channels on half-second blocks spread over the trial, however long it is."""
    info = signal.info
    start, stop = signal.sample_at(trial.start_s), signal.sample_at(trial.stop_s)
    length = round(info.rate_hz / 2)
    step = max(length, (stop - start) // _ASSESSED_BLOCKS)
    blocks = [signal.read(at, min(at + length, stop)) for at in range(start, stop, step)]
    if not blocks:
        return ["ok"] * info.n_channels
    return list(assess_channels(np.concatenate(blocks), info.rate_hz, info.full_scale).states)


def prepare(
    trials: Sequence[Trial],
    settings: ConditioningSettings,
    excluded: Collection[int],
    progress: Progress,
) -> Prepared:
    """Condition the trials, and find their bad channels. ``excluded`` counts from 0."""
    signals = [grid_of(trial) for trial in trials]
    info = signals[0].info
    seconds = sum(trial.stop_s - trial.start_s for trial in trials)
    if seconds * info.n_channels > MAX_CHANNEL_SECONDS:
        raise InputError(
            t"{names_of(trials)}: {seconds:.0f} s is more than the "
            t"{MAX_CHANNEL_SECONDS // info.n_channels} s that a calibration of {info.n_channels} "
            t"channels can use. Choose a minute or so {Phrase.CHOOSE_PART}."
        )
    if outside := [channel for channel in excluded if not 0 <= channel < info.n_channels]:
        raise InputError(
            f"{names_of(trials)}: channel {outside[0] + 1} cannot be excluded, as the grid has "
            f"channels 1 to {info.n_channels}."
        )
    bad = dict.fromkeys(excluded, "excluded")
    parts: list[Conditioned] = []
    for index, (trial, signal) in enumerate(zip(trials, signals, strict=True)):
        progress(index / len(trials), "Filtering")
        states = _channel_states(trial, signal)
        usable = np.array([state == "ok" and c not in excluded for c, state in enumerate(states)])
        parts.append(conditioned(trial, settings, usable))
        other_rate = abs(parts[-1].rate_hz / parts[0].rate_hz - 1) > 1e-3
        if signal.info.n_channels != info.n_channels or other_rate:
            raise InputError(
                f"{trial.recording.path} has {signal.info.n_channels} channels at "
                f"{signal.info.rate_hz:g} Hz, but {trials[0].recording.path} has "
                f"{info.n_channels} at {info.rate_hz:g} Hz. Calibrate on trials of one set-up."
            )
        if "ok" in states or len(trials) == 1:  # a wholly dead trial says nothing of a channel
            bad = {c: state for c, state in enumerate(states) if state != "ok"} | bad
    left_out = ", ".join(f"{channel + 1} ({bad[channel]})" for channel in sorted(bad))
    if len(bad) == info.n_channels:
        left_out = f"all ({', '.join(sorted(set(bad.values())))})"
    artefacts = sum((part.artefacts for part in parts[1:]), parts[0].artefacts)
    of_sound = dict.fromkeys(n for trial in trials for n in microphone_notices(trial.recording))
    return Prepared(
        trials=trials,
        settings=settings,
        samples=[part.samples_uv for part in parts],
        firsts=[part.first for part in parts],
        rate_hz=parts[0].rate_hz,
        good=~np.isin(np.arange(info.n_channels), list(bad)),
        positions_mm=info.positions_mm,
        notices=[
            *([f"Channels left out: {left_out}."] if bad else []),
            *artefacts.notices(),
            *of_sound,
        ],
        vibrates=artefacts.vibration_s > 0,
    )
