"""The whole simulated neck as an endless stream, and its ground truth."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.simulator.bodies import make_body, surface_fields
from drivers.simulator.body.anatomy import PLATYSMA, random_for
from drivers.simulator.body.behaviour import CONTROL_RATE_HZ, expand_tasks, perform, task_names
from drivers.simulator.body.neurons import Neurons
from drivers.simulator.body.voice import VoiceSynthesizer
from drivers.simulator.electrodes.amplifier import BLOCK_S
from drivers.simulator.electrodes.grid import SurfaceGrid
from drivers.simulator.electrodes.wires import Wires
from drivers.simulator.settings import Settings
from drivers.streams import Marker, StreamInfo
from drivers.trials import trial_marker
from realtime_core.arrays import Array, Floats, Ints
from realtime_core.frames import samples_before

_STEPS = round(BLOCK_S * CONTROL_RATE_HZ)


@dataclass(frozen=True, eq=False)
class BlockTruth:
    """What the body did in one block; discharges are units and times from the block's start."""

    states: Array
    discharges: dict[str, tuple[Ints, Floats]]


class Neck:
    """Repeats a task, or a list of them, for ever. ``options`` are those of ``Settings.of``.

    The samples are the same however they are read, and memory stays bounded.
    """

    def __init__(self, task: str | Sequence[str] = "mixed", **options: Any) -> None:
        self.settings = settings = Settings.of(**options)
        self.task = "+".join(task_names(task))
        self.steps = expand_tasks(task_names(task), settings.hold_s)
        self.body = body = make_body(settings)
        self.anatomy = body.anatomy
        names = " ".join(name for name, _ in self.steps)
        numbers = (settings.subject, settings.seed)
        self._performances = perform(self.steps, body.perform, settings)
        self._neurons = {
            pool: Neurons(
                self.anatomy.pools[pool], random_for(f"{pool} {names}", *numbers), settings, share
            )
            for pool, share in body.strengths.items()
        }
        self._grid = self.wires = None
        if settings.grid:
            self._grid = SurfaceGrid(settings, names, body.placement, surface_fields(settings))
        if settings.wires:
            self.wires = Wires(self.anatomy, settings, names, body.wired_pools)
        self._voice = VoiceSynthesizer(
            body.voice, settings.audio_rate_hz, random_for(f"voice {names}", *numbers)
        )
        self.streams = (
            *(self._grid.streams if self._grid else ()),
            *([self.wires.info] if self.wires else ()),
            StreamInfo("audio", "audio", float(settings.audio_rate_hz), ("microphone",), "Pa"),
        )
        self.time_s = 0.0
        """How much has been read."""
        self.history: list[BlockTruth] | None = None
        """Set this to a list before the first read to have the truth kept in it."""
        self._ready = {info.name: deque[Floats]() for info in self.streams}
        self._states = np.zeros(0, [(name, float) for name in body.state_fields])
        self._markers: deque[Marker] = deque(maxlen=10_000)
        self._blocks = self._trials = self._planned_steps = 0

    def read(self, seconds: float) -> dict[str, Floats]:
        """Return the next samples of every stream, float32 (samples, channels) in µV or Pa."""
        start_s, self.time_s = self.time_s, self.time_s + seconds
        self.prepare(self.time_s)
        taken = {}
        for info in self.streams:
            n = samples_before(self.time_s, info.rate_hz) - samples_before(start_s, info.rate_hz)
            taken[info.name] = _take(self._ready[info.name], n, info.n_channels)
        return taken

    def prepare(self, until_s: float) -> None:
        """Compute ahead, so that reading up to this time takes no work."""
        while self._blocks * BLOCK_S < until_s:
            self._render()

    def take_markers(self) -> list[Marker]:
        """Return the trials' starts and stops in what has been read since the last call."""
        due = []
        while self._markers and self._markers[0].time_s <= self.time_s:
            due.append(self._markers.popleft())
        return due

    def pass_s(self) -> float:
        """Return how long the first pass through the tasks lasts."""
        trials = perform(self.steps, self.body.perform, self.settings)
        return sum(len(next(trials).states) for _ in self.steps) / CONTROL_RATE_HZ

    def _plan_trial(self) -> None:
        trial = next(self._performances)
        self._trials += 1
        start_s = self._planned_steps / CONTROL_RATE_HZ
        self._planned_steps += len(trial.states)
        stop_s = self._planned_steps / CONTROL_RATE_HZ
        self._markers.append(Marker(start_s, trial_marker("start", trial.task, self._trials)))
        self._markers.append(Marker(stop_s, trial_marker("stop", trial.task, self._trials)))
        self._states = np.concatenate([self._states, trial.states])

    def _platysma_drive(self) -> Floats:
        """Return the next block of the trouble ``platysma``, which rises over 2 s and swings."""
        time_s = self._blocks * BLOCK_S + np.arange(_STEPS) / CONTROL_RATE_HZ
        age_s = time_s - self.settings.platysma_from_s
        return self.settings.platysma * (age_s / 2).clip(0, 1) * (1 + 0.3 * np.sin(0.9 * age_s))

    def _render(self) -> None:
        while len(self._states) <= _STEPS:
            self._plan_trial()
        states, self._states = self._states[: _STEPS + 1], self._states[_STEPS:]
        discharges = {}
        for pool, neurons in self._neurons.items():
            drive = states[pool.lower()][:_STEPS]
            if pool.startswith(PLATYSMA):
                drive += self._platysma_drive()
            discharges[pool] = neurons.fire(drive)
        self._ready["audio"].append(self._voice.render(states))
        if self._grid:
            blocks = self._grid.render(discharges, states, self._voice.cycles)
            for info, block in zip(self._grid.streams, blocks, strict=True):
                self._ready[info.name].append(block)
        if self.wires:
            self._ready[self.wires.info.name].append(self.wires.render(discharges))
        if self.history is not None:
            kept = {pool: (u.copy(), t.copy()) for pool, (u, t) in discharges.items()}
            self.history.append(BlockTruth(states[:_STEPS].copy(), kept))
        self._blocks += 1


def _take(blocks: deque[Floats], n: int, n_channels: int) -> Floats:
    taken = np.empty((n, n_channels), np.float32)
    filled = 0
    while filled < n:
        block = blocks.popleft()
        used = min(len(block), n - filled)
        taken[filled : filled + used] = block[:used]
        filled += used
        if used < len(block):
            blocks.appendleft(block[used:])
    return taken
