"""Which channels go with a grid into the editors' files, and a notice of those that do not."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from drivers.export.results import Excerpt
from drivers.files.tracks import TIME, listed
from drivers.recording import Recording, Signal
from drivers.text import fold, suggest
from drivers.trials import Trial
from realtime_core.arrays import Floats
from realtime_core.errors import InputError
from realtime_core.notices import Option

UNITS_STREAMS = ("firings", "sources")
"""The streams that hold another program's units and no measurement."""

_TARGET = re.compile(r"target|requested", re.IGNORECASE)
_FORCE = re.compile(r"force|torque|load.?cell|acquired data", re.IGNORECASE)
_FORCE_UNIT = re.compile(r"%\W*mvc\W*|k?n|n\W?m|kgf?", re.IGNORECASE)


@dataclass(frozen=True)
class SignalChannel:
    """One channel of a signal."""

    signal: Signal
    index: int

    @property
    def label(self) -> str:
        return self.signal.info.labels[self.index]

    @property
    def unit(self) -> str:
        return self.signal.info.unit

    def at(self, trial: Trial, times_s: Floats) -> Floats:
        """Interpolate the channel linearly at times in the trial; NaN where it has no values."""
        excerpt = Excerpt.of(self.signal, trial)
        if not len(excerpt):
            return np.full(len(times_s), np.nan)
        own_s = (excerpt.first + np.arange(len(excerpt))) / excerpt.rate_hz
        return np.interp(times_s, own_s, excerpt.read(0, len(excerpt))[:, self.index])


def channels_of(*signals: Signal) -> list[SignalChannel]:
    return [SignalChannel(each, at) for each in signals for at in range(each.info.n_channels)]


def reference_channel(recording: Recording, label: str | None = None) -> SignalChannel | None:
    """Return the channel with this label or, given none, the recording's force channel if any."""
    channels = channels_of(*(each for each in recording.signals if each.info.kind != "emg"))
    if label:
        for channel in channels:
            if fold(label) in (fold(channel.label), fold(channel.signal.info.name)):
                return channel
        hint = suggest(label, [each.label for each in channels]) if channels else ""
        raise InputError(
            t"{recording.path}: {Option.REF_SIGNAL} '{label}' matches no channel. {hint}"
        )
    others = [each for each in channels if each.signal.info.kind == "other"]
    ranked = [(rank, each) for each in others if (rank := _force_rank(each)) is not None]
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _force_rank(channel: SignalChannel) -> int | None:
    """Return 0 for a measured force, more for a substitute, and ``None`` for anything else."""
    stream = channel.signal.info.name
    if stream in (*UNITS_STREAMS, TIME):
        return None
    if _TARGET.search(channel.label):
        return 2
    if _FORCE.search(channel.label) or stream == "path":
        return 0
    return 1 if stream == "force" or _FORCE_UNIT.fullmatch(channel.unit) else None


def not_exported(recording: Recording, written: Collection[SignalChannel], kind: str) -> list[str]:
    """Return a notice that names each channel that is not among those written."""
    parts = []
    for signal in recording.signals:
        if labels := [each.label for each in channels_of(signal) if each not in written]:
            parts.append(f"{listed(labels)} (stream {signal.info.name})")
    notice = (
        f"The format {kind} leaves out these channels: {'; '.join(parts)}. "
        "The formats mat, bdf, bids and samples hold every channel."
    )
    return [notice] if parts else []
