"""What a calibration knows of its motor units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Array, Bools, Floats, Ints
from realtime_core.decomposition.model.noise import white_floor, whitening_taps
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.quality import Quality
from realtime_core.errors import InputError

RATE_LIMITS_HZ = (900.0, 2700.0)

_FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Motor units and the noise around them. Having no unit is a valid result.

    The decoder subtracts *sources*: first the units, then potentials that recur but are too
    uncertain to report.
    """

    rate_hz: float
    good: Bools
    """The channels that are used."""
    positions_mm: Floats | None
    unit_ids: Ints
    next_id: int
    """Above every id that this calibration or an earlier one gave out."""
    discharges: tuple[tuple[Ints, ...], ...]
    """``[trial][unit]``: sample indices in that trial."""
    quality: tuple[Quality, ...]
    sources_uv: Floats
    """(sources, samples, channels): templates, with the discharge at ``discharge_sample``."""
    counts: Floats
    """How many discharges each source's template was averaged from."""
    mobility: Floats
    """Log odds that each source moves with the larynx."""
    origins_mm: Floats
    """(sources, 2): how far the larynx was from its mean place when each template held."""
    projection: Floats
    """(channels, components): from µV to the scaled components that the decoder works on."""
    noise: Floats
    """(lags, components, components): covariances of what the sources leave unexplained."""
    activity: float
    """The ``step_power`` of the components while the muscles worked."""

    @property
    def templates_uv(self) -> Floats:
        """(units, samples, channels)."""
        return self.sources_uv[: self.n_units]

    @property
    def n_channels(self) -> int:
        return len(self.good)

    @property
    def n_units(self) -> int:
        return len(self.unit_ids)

    @property
    def discharge_sample(self) -> int:
        return Spans.at(self.rate_hz).before

    def quality_of(self, index: int) -> dict[str, float | None]:
        """One unit's quality, for strict JSON."""
        return self.quality[index].to_dict()

    def to_arrays(self) -> dict[str, Array]:
        trains = [train for trial in self.discharges for train in trial]
        lengths = np.array([len(train) for train in trains], np.int64)
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return arrays | {
            "format_version": np.array(_FORMAT_VERSION),
            "rate_hz": np.array(self.rate_hz),
            "next_id": np.array(self.next_id),
            "activity": np.array(self.activity),
            "discharges": np.concatenate([np.zeros(0, np.int64), *trains]),
            "train_lengths": lengths.reshape(len(self.discharges), self.n_units),
            "quality": np.array(self.quality, float).reshape(self.n_units, len(Quality._fields)),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Decomposition":
        """The reverse of ``to_arrays``; raises ``InputError`` if they do not hold together."""
        sizes: dict[str, int] = {}

        def take(name: str, dtype: type, *shape: int | str, finite: bool = True) -> Array:
            if name not in arrays:
                raise _damaged(f"{name} is missing")
            array = np.asarray(arrays[name])
            wanted = [
                sizes.setdefault(size, actual) if isinstance(size, str) else size
                for size, actual in zip(shape, array.shape, strict=False)
            ]
            if array.ndim != len(shape) or list(array.shape) != wanted:
                raise _damaged(f"{name} has the wrong shape")
            if array.dtype.kind not in "biuf" or (finite and not np.isfinite(array).all()):
                raise _damaged(f"{name} holds something other than numbers")
            return array.astype(dtype)

        if take("format_version", int) > _FORMAT_VERSION:
            raise InputError("Its units were stored by a newer crico. Update, or calibrate again.")
        rate_hz = float(take("rate_hz", float))
        if not RATE_LIMITS_HZ[0] <= rate_hz <= RATE_LIMITS_HZ[1]:
            raise _damaged(f"its rate is {rate_hz:g} Hz")
        spans = Spans.at(rate_hz)
        lengths = take("train_lengths", np.int64, "trials", "units")
        if (lengths < 0).any():
            raise _damaged("a train has a negative length")
        trains = np.split(take("discharges", np.int64, int(lengths.sum())), lengths.cumsum())
        n = sizes["units"]
        placed = "positions_mm" in arrays
        found = cls(
            rate_hz=rate_hz,
            good=take("good", bool, "channels"),
            positions_mm=take("positions_mm", float, "channels", 2) if placed else None,
            unit_ids=take("unit_ids", np.int64, n),
            next_id=int(take("next_id", np.int64)),
            sources_uv=take("sources_uv", np.float32, "sources", spans.length, "channels"),
            discharges=tuple(tuple(trains[i * n : (i + 1) * n]) for i in range(len(lengths))),
            quality=tuple(
                Quality(*row) for row in take("quality", float, n, 5, finite=False).tolist()
            ),
            projection=take("projection", np.float32, "channels", "components"),
            noise=take("noise", np.float32, spans.order + 1, "components", "components"),
            counts=take("counts", np.float32, "sources"),
            mobility=take("mobility", float, "sources"),
            origins_mm=take("origins_mm", float, "sources", 2),
            activity=float(take("activity", float)),
        )
        if len(set(found.unit_ids)) < n or n > sizes["sources"] or (found.counts <= 0).any():
            raise _damaged("its units' ids or counts are impossible")
        if n:
            try:
                whitening_taps(found.noise, white_floor(found.noise))
            except np.linalg.LinAlgError:
                raise _damaged("its noise is no covariance") from None
        return found


def _damaged(cause: str) -> InputError:
    return InputError(f"Its motor units are damaged ({cause}). Calibrate again.")
