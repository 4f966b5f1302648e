"""What really happened in a simulation. Only tests and benchmarks may look at it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from drivers.simulator.body.anatomy import POOL_SIZE
from drivers.simulator.body.behaviour import CONTROL_RATE_HZ
from drivers.simulator.electrodes.amplifier import BLOCK_S
from drivers.simulator.neck import BlockTruth, Neck
from realtime_core.arrays import Array, Floats, Ints
from realtime_core.frames import samples_before


@dataclass(frozen=True, eq=False)
class Truth:
    """Units come in pools of 100, each in order of recruitment; ``muscle`` names them.

    On the easy neck 0-99 are CT and 100-199 strap. On the layered one 0-99 are the left CT and
    100-199 the right.

    A potential peaks some milliseconds after its discharge time, by a lag of its own.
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
    side: Array | None = None
    """Of each unit of the layered neck: left or right, and empty for TA and LCA."""
    drives: Mapping[str, Floats] = field(default_factory=dict)
    """The layered neck's other drives, such as ``ct_left`` and ``thyrohyoid``."""
    person: Mapping[str, float | str] = field(default_factory=dict)
    """What was drawn for the layered neck's subject, such as ``sex`` and ``ct_depth_mm``."""

    def spikes(self, rate_hz: float) -> list[Ints]:
        """Return every unit's discharges as sample indices at this rate."""
        return [(times * rate_hz).astype(np.int64) for times in self.discharge_times_s]

    def at(self, name: str, time_s: Floats) -> Floats:
        """Interpolate a quantity such as ``ct``, ``ct_left`` or ``f0_hz`` at other times."""
        values = self.drives[name] if name in self.drives else getattr(self, name)
        return np.interp(time_s, self.time_s, values)

    def to_arrays(self, rate_hz: float) -> dict[str, Array]:
        arrays = {
            name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        arrays |= {f"spikes_{unit}": train for unit, train in enumerate(self.spikes(rate_hz))}
        arrays |= {
            name: np.asarray(value) for name, value in {**self.drives, **self.person}.items()
        }
        arrays["fs"] = np.array(float(rate_hz))
        return {f"truth_{name}": value for name, value in arrays.items()}


def collect_truth(neck: Neck, history: list[BlockTruth]) -> Truth:
    """Collect the truth of all that has been read from a neck."""
    body, anatomy = neck.body, neck.anatomy
    pools = list(history[0].discharges)
    trains: list[Floats] = []
    for pool in pools:
        units = np.concatenate([block.discharges[pool][0] for block in history])
        times_s = np.concatenate(
            [block.discharges[pool][1] + index * BLOCK_S for index, block in enumerate(history)]
        )
        trains += [times_s[(units == unit) & (times_s < neck.time_s)] for unit in range(POOL_SIZE)]
    centres = np.full((len(trains), 3), np.nan)
    for pool, rows in zip(pools, np.split(centres, len(pools)), strict=True):
        if pool in anatomy.fibres:
            rows[:] = anatomy.fibres[pool].end_plate_mm.mean(axis=1)
    near = neck.wires.near_units if neck.wires else []
    offsets = [pools.index(pool) * POOL_SIZE for pool in body.wired_pools]
    states = np.concatenate([block.states for block in history])
    states = states[: samples_before(neck.time_s, CONTROL_RATE_HZ)]
    muscles, _, sides = zip(*(pool.partition("_") for pool in pools), strict=True)
    drives = body.true_drives(states)
    return Truth(
        discharge_times_s=tuple(trains),
        muscle=np.repeat(muscles, POOL_SIZE),
        threshold=np.concatenate([anatomy.pools[pool].threshold for pool in pools]),
        position_mm=body.placement.to_grid_mm(centres[:, :2]),
        depth_mm=centres[:, 2],
        wire_units=np.array([a + b for a, b in zip(near, offsets, strict=True)], np.int64),
        time_s=np.arange(len(states)) / CONTROL_RATE_HZ,
        ct=drives.pop("ct"),
        strap=drives.pop("strap"),
        f0_hz=np.where(states["voicing"] > 0.5, states["f0_hz"], np.nan),
        spl_db=np.where(states["voicing"] > 0.5, states["spl_db"], np.nan),
        **{name: states[name].copy() for name in ("ta", "lca", "pressure_kpa", "shift_mm")},
        side=np.repeat(sides, POOL_SIZE) if any(sides) else None,
        drives=drives,
        person=body.facts,
    )
