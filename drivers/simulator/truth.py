"""What really happened in a simulation. Only tests and benchmarks may look at it."""

from dataclasses import dataclass

import numpy as np

from drivers.simulator.body.anatomy import POOL_SIZE
from drivers.simulator.body.behaviour import CONTROL_RATE_HZ
from drivers.simulator.electrodes.amplifier import BLOCK_S
from drivers.simulator.electrodes.fields import to_grid_mm
from drivers.simulator.neck import BlockTruth, Neck
from realtime_core.arrays import Array, Floats, Ints
from realtime_core.frames import samples_before


@dataclass(frozen=True, eq=False)
class Truth:
    """Units 0-99 are CT and 100-199 strap, each in order of recruitment; wired TA and LCA follow,
    and then the platysma if it is active.

    A potential peaks 2 to 8 ms after its discharge time, by a lag of its own.
    """

    discharge_times_s: tuple[Floats, ...]
    muscle: Array
    threshold: Floats
    position_mm: Floats
    """(units, 2): the end plates at rest in the grid's coordinates; NaN for TA and LCA."""
    depth_mm: Floats
    wire_units: Ints
    """(wires, 12): the units near each wire."""
    time_s: Floats
    """The times of everything below."""
    ct: Floats
    """The muscles' drives, 0 to about 1. The CT's is the mean of what reaches its two sides."""
    ta: Floats
    lca: Floats
    strap: Floats
    pressure_kpa: Floats
    f0_hz: Floats
    """NaN without voice, as is ``spl_db``."""
    spl_db: Floats
    shift_mm: Floats
    """How far the larynx has moved along the neck."""

    def spikes(self, rate_hz: float) -> list[Ints]:
        """Return every unit's discharges as sample indices at this rate."""
        return [(times * rate_hz).astype(np.int64) for times in self.discharge_times_s]

    def at(self, name: str, time_s: Floats) -> Floats:
        """Interpolate a quantity such as ``ct`` or ``f0_hz`` at other times."""
        return np.interp(time_s, self.time_s, getattr(self, name))

    def to_arrays(self, rate_hz: float) -> dict[str, Array]:
        arrays = {
            name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        arrays |= {f"spikes_{unit}": train for unit, train in enumerate(self.spikes(rate_hz))}
        arrays["fs"] = np.array(float(rate_hz))
        return {f"truth_{name}": value for name, value in arrays.items()}


def collect_truth(neck: Neck, history: list[BlockTruth]) -> Truth:
    """Collect the truth of all that has been read from a neck."""
    settings, anatomy = neck.settings, neck.anatomy
    muscles = list(history[0].discharges)
    trains: list[Floats] = []
    for muscle in muscles:
        units = np.concatenate([block.discharges[muscle][0] for block in history])
        times_s = np.concatenate(
            [block.discharges[muscle][1] + index * BLOCK_S for index, block in enumerate(history)]
        )
        trains += [times_s[(units == unit) & (times_s < neck.time_s)] for unit in range(POOL_SIZE)]
    centres = np.full((len(trains), 3), np.nan)
    for muscle, rows in zip(muscles, np.split(centres, len(muscles)), strict=True):
        if muscle in anatomy.fibres:
            rows[:] = anatomy.fibres[muscle].end_plate_mm.mean(axis=1)
    near = neck.wires.near_units if neck.wires else []
    offsets = [muscles.index(muscle) * POOL_SIZE for muscle in settings.wires]
    states = np.concatenate([block.states for block in history])
    states = states[: samples_before(neck.time_s, CONTROL_RATE_HZ)]
    copied = ("ta", "lca", "strap", "pressure_kpa", "shift_mm")
    return Truth(
        discharge_times_s=tuple(trains),
        muscle=np.repeat(muscles, POOL_SIZE),
        threshold=np.concatenate([anatomy.pools[muscle].threshold for muscle in muscles]),
        position_mm=to_grid_mm(settings, centres[:, :2]),
        depth_mm=centres[:, 2],
        wire_units=np.array([a + b for a, b in zip(near, offsets, strict=True)], np.int64),
        time_s=np.arange(len(states)) / CONTROL_RATE_HZ,
        ct=states["ct"] * np.mean(settings.ct_strength),
        f0_hz=np.where(states["voicing"] > 0.5, states["f0_hz"], np.nan),
        spl_db=np.where(states["voicing"] > 0.5, states["spl_db"], np.nan),
        **{name: states[name].copy() for name in copied},
    )
