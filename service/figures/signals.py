"""A recording's raw channels, one above another."""

import math

import numpy as np
from matplotlib.figure import Figure

from drivers.joining import joined_grids
from drivers.recording import Signal
from drivers.trials import Trial
from realtime_core.arrays import Floats
from service.figures.panels import label_rows, time_axis
from service.figures.style import INK, shown_figure

_MOST_COLUMNS = 2000


def _extremes(signal: Signal, trial: Trial) -> tuple[Floats, Floats]:
    """Return times and (points, channels): each column's least and greatest sample."""
    start, stop = signal.sample_at(trial.start_s), signal.sample_at(trial.stop_s)
    width = max(1, math.ceil((stop - start) / _MOST_COLUMNS))
    firsts = np.arange(start, stop, width)
    blocks = (signal.read(first, min(first + width, stop)) for first in firsts.tolist())
    values = [each for block in blocks for each in (block.min(axis=0), block.max(axis=0))]
    time_s = signal.alignment_at(trial.start_s).times_s(firsts.repeat(2))
    return time_s, np.reshape(values, (-1, signal.info.n_channels))


def plot_signals(trial: Trial, participant: str) -> Figure:
    """Draw a panel each for the surface EMG, the wires and the sound."""
    recording = trial.recording
    streams = {
        "Surface EMG": joined_grids(recording),
        "Wire": recording.main("iemg"),
        "Sound": recording.main("audio"),
    }
    signals = {name: signal for name, signal in streams.items() if signal}
    heights = [min(1 + 0.1 * signal.info.n_channels, 6) for signal in signals.values()]
    title = recording.path.name
    with shown_figure(1 + sum(heights), title, participant, recording.simulated) as figure:
        column = figure.subplots(len(heights), squeeze=False, sharex=True, height_ratios=heights)
        for axes, (name, signal) in zip(column[:, 0], signals.items(), strict=True):
            time_s, values = _extremes(signal, trial)
            unit, n_channels = signal.info.unit.replace("uV", "µV"), signal.info.n_channels
            axes.set_ylabel(f"{name} ({unit})")
            if n_channels > 1 and np.isfinite(values).any():
                centred = np.ma.masked_invalid(values)
                centred -= np.ma.median(centred, axis=0)
                spacing = float(f"{np.ma.median(np.ma.ptp(centred, axis=0)):.1g}") or 1.0
                values = centred.filled(np.nan) + spacing * np.arange(n_channels)
                axes.set_ylabel(f"{name}: channels, {spacing:g} {unit} apart")
                axes.set_ylim(-spacing, spacing * n_channels)
                label_rows(axes, range(1, n_channels + 1), spacing)
            axes.plot(time_s, values, color=INK, lw=0.4)
        time_axis(column[:, 0], trial)
        figure.align_ylabels()
    return figure
