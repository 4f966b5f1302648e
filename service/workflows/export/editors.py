"""A grid with its units and its other channels, as the editors of discharges take them."""

import numpy as np

from drivers.export import GridUnits
from drivers.export.channels import UNITS_STREAMS, SignalChannel, channels_of, not_exported
from drivers.export.results import Trace, check_size
from drivers.grids import grid_model
from drivers.joining import grid_signals
from drivers.recording import Signal
from drivers.trials import Trial
from realtime_core.arrays import Floats, Ints
from realtime_core.conditioning import ConditioningSettings
from realtime_core.notices import Option, say
from service.pipeline import Result
from service.pipeline.conditioning import conditioned, grid_of, with_first_grid
from service.workflows.export.pulses import estimate_pulse_trains

_ESTIMATES = {"ct": "CT estimate", "reference": "CT wire", "cst": "CST"}


def grid_units(
    trial: Trial,
    processed: Result,
    kind: str,
    notices: list[str],
    *,
    force_channel: SignalChannel | None,
    filtered: bool,
) -> GridUnits:
    """Collect what the format ``kind``, openhdemg or muedit, holds of a trial.

    Adds to the notices.
    """
    calibration = processed.setup.calibration
    if calibration and calibration.decomposition.n_channels != grid_of(trial).info.n_channels:
        trial = with_first_grid(trial)
    signal = grid_of(trial)
    settings = calibration.conditioning if calibration else ConditioningSettings()
    clean, clean_hz, clean_first, _ = conditioned(trial, settings)
    samples, rate_hz, first = clean, clean_hz, clean_first
    if not filtered:
        first, rate_hz = signal.sample_at(trial.start_s), signal.info.rate_hz
        samples = signal.read(first, signal.sample_at(trial.stop_s))
    listed = zip(calibration.units(), processed.spikes, strict=True) if calibration else ()
    kept = [(unit, train) for unit, train in listed if not unit["dropped"]]
    corrected = [unit for unit in processed.corrected if unit.is_in_use]
    good = calibration.decomposition.good if calibration else np.ones(samples.shape[1], bool)

    def within(train: Ints, rate: float, start: int, length: int) -> Ints:
        indices = np.round(train * rate / clean_hz).astype(np.int64) - start
        return np.unique(indices[(indices >= 0) & (indices < length)])

    trains = [within(train, clean_hz, clean_first, len(clean)) for _, train in kept]
    times_s = (first + np.arange(len(samples))) / rate_hz
    clean_s = (clean_first + np.arange(len(clean))) / clean_hz
    pulses = np.empty((len(samples), len(kept)), np.float32)
    for column, pulse_train in zip(
        pulses.T, estimate_pulse_trains(clean[:, good], trains).T, strict=True
    ):
        column[:] = np.interp(times_s, clean_s, pulse_train)
    pulses *= np.abs(pulses)
    on_clock_s = times_s + signal.alignment_at(trial.start_s).origin_s
    if force_channel:
        reference = _trace(force_channel, trial, on_clock_s)
        unit = f", in {reference.unit}" if reference.unit else ""
        notices.append(f"The reference signal is '{reference.label}'{unit}.")
    else:
        reference = _estimate(processed, times_s)
        notices.append(
            say(
                t"No channel is labelled as force, so the reference signal is the "
                t"{reference.label}. {Option.REF_SIGNAL} names a channel to use instead."
            )
        )
    grids = grid_signals(trial.recording)
    others = _auxiliary_signals(trial, rate_hz) if kind == "muedit" else []
    check_size(trial, [*grids, *others])
    auxiliary = [
        _trace(each, trial, on_clock_s) for each in channels_of(*others) if each != force_channel
    ]
    written = {*channels_of(*grids, *others), *filter(None, [force_channel])}
    notices += not_exported(trial.recording, written, kind)
    if calibration is None:
        notices.append(say(t"With no {Option.CALIBRATION} the file has the signal but no units."))
    if np.isnan(samples).any():
        notices.append("Lost samples are written as zeros, as the editors cannot filter gaps.")
    if rate_hz > 2 * clean_hz:
        notices.append(
            say(t"Editing is quicker with {Option.FILTERED}, which writes {clean_hz:g} Hz.")
        )
    return GridUnits(
        name=trial.recording.path.name,
        samples_uv=samples,
        rate_hz=rate_hz,
        first_sample=first,
        positions_mm=signal.info.positions_mm,
        good=good,
        units=[unit for unit, _ in kept],
        discharges=[within(train, rate_hz, first, len(samples)) for _, train in kept],
        pulses=pulses,
        reference=reference,
        simulated=processed.simulated,
        edited=[within(each.added, rate_hz, first, len(samples)) for each in corrected],
        model=grid_model(signal.info),
        auxiliary=auxiliary,
    )


def _estimate(processed: Result, times_s: Floats) -> Trace:
    """Return the first of ``_ESTIMATES`` that has any value."""
    key = next((key for key in _ESTIMATES if np.isfinite(getattr(processed, key)).any()), "cst")
    return Trace(_ESTIMATES[key], "", np.interp(times_s, processed.time_s, getattr(processed, key)))


def _auxiliary_signals(trial: Trial, rate_hz: float) -> list[Signal]:
    """Return the streams that MUedit can hold beside a grid.

    It has one rate, too low for faster ones.
    """
    return [
        signal
        for signal in trial.recording.signals
        if signal.info.kind != "emg"
        and signal.info.name not in UNITS_STREAMS
        and signal.info.rate_hz <= rate_hz
    ]


def _trace(channel: SignalChannel, trial: Trial, times_s: Floats) -> Trace:
    info = channel.signal.info
    muscle = info.wire_muscles[channel.index] if info.kind == "iemg" else None
    return Trace(channel.label, channel.unit, channel.at(trial, times_s), muscle)
