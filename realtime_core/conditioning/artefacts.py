"""Artefact removal on the conditioned surface EMG, hop by hop, with counts for each channel."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.conditioning.repair import ChannelRepair
from realtime_core.conditioning.vibration import VibrationCanceller, VoiceRegressors
from realtime_core.electrodes import grids_by_position

_SHORTEST_HOP = 8
_NOTABLE_S = 1.0


@dataclass(eq=False)
class ArtefactCounts:
    """What has been removed so far. Arrays have one entry a channel."""

    repairs: Ints
    """Pops and spells of loose contact."""
    repaired_s: Floats
    vibration_energy: Floats
    """In µV² s."""
    vibration_s: float = 0.0
    """For how long vibration was cancelled."""

    @classmethod
    def none(cls, n_channels: int) -> ArtefactCounts:
        return cls(np.zeros(n_channels, np.int64), np.zeros(n_channels), np.zeros(n_channels))

    @property
    def vibration_uv(self) -> Floats:
        """RMS of the vibration while it was cancelled."""
        return np.sqrt(self.vibration_energy / (self.vibration_s or 1.0))

    def __add__(self, other: ArtefactCounts) -> ArtefactCounts:
        return ArtefactCounts(**{k: each + getattr(other, k) for k, each in vars(self).items()})

    def to_dict(self) -> dict[str, Any]:
        """Return the counts for strict JSON."""
        return {
            "repairs": self.repairs.tolist(),
            "repaired_s": self.repaired_s.round(2).tolist(),
            "vibration_uv": self.vibration_uv.round(1).tolist(),
            "vibration_s": round(self.vibration_s, 2),
        }

    def notices(self) -> list[str]:
        """Describe what was removed, in words, if it was enough to matter.

        Channels count from 1.
        """
        notices = []
        if self.repaired_s.sum() >= _NOTABLE_S:
            worst = np.argsort(-self.repaired_s, kind="stable")[: np.count_nonzero(self.repairs)]
            listed = ", ".join(f"{c + 1} ({self.repaired_s[c]:.1f} s)" for c in worst[:4])
            notices.append(
                f"{self.repairs.sum()} pops or spells of loose contact were repaired from the "
                f"other channels, for longest on channel {listed}."
            )
        if self.vibration_s >= _NOTABLE_S:
            notices.append(
                f"The voice shook the electrodes for {self.vibration_s:.0f} s, most on channel "
                f"{self.vibration_uv.argmax() + 1} ({self.vibration_uv.max():.0f} µV). "
                "This was cancelled."
            )
        return notices


class ArtefactRemover:
    """Repairs pops and loose contacts, then cancels the voice's vibration. It adds no delay."""

    def __init__(self, rate_hz: float, positions_mm: Floats | None, counts: ArtefactCounts) -> None:
        """``counts`` is added to, and tells the number of channels."""
        self._rate_hz, self.counts, n = rate_hz, counts, len(counts.repairs)
        self._voice = VoiceRegressors(rate_hz)
        self._grids = [
            (channels, ChannelRepair(len(channels)), VibrationCanceller(len(channels)))
            for grid in grids_by_position(positions_mm, n)
            for channels in np.array_split(grid, math.ceil(len(grid) / 64 - 0.5) or 1)
        ]
        self.repaired: Bools = np.zeros(n, bool)
        """The channels that were repaired in the newest hop."""

    def clean(self, hop: Floats, reference: Floats | None, good: Bools | None = None) -> None:
        """Clean about 25 ms of (samples, channels) in place. NaN stays NaN.

        ``reference`` is the ``voice_reference`` at the same instants, if there is a microphone.
        Channels that are not ``good`` are left as they are, and no other is predicted from them.
        """
        regressors = None if reference is None else self._voice.push(reference)
        before, self.repaired = self.repaired, np.zeros_like(self.repaired)
        if len(hop) < _SHORTEST_HOP:
            return
        powers = np.einsum("tc,tc->c", hop, hop)
        present = np.isfinite(powers) & (powers > 0) & (True if good is None else good)
        counts, duration_s, cancelled = self.counts, len(hop) / self._rate_hz, False
        for channels, repair, canceller in self._grids:
            here = present[channels]
            if 2 * np.count_nonzero(here) <= len(here):
                continue
            part = np.where(here, hop[:, channels], 0)
            repair.repair(part, ~here)
            self.repaired[channels] = repair.faulty
            if regressors is not None:
                vibration = canceller.cancel(part, regressors, repair.precision)
                if vibration is not None:
                    energy = np.einsum("tc,tc->c", vibration, vibration) / self._rate_hz
                    counts.vibration_energy[channels] += energy * here
                    cancelled = True
            hop[:, channels[here]] = part[:, here]
        counts.repairs += self.repaired & ~before
        counts.repaired_s += duration_s * self.repaired
        counts.vibration_s += duration_s * cancelled
