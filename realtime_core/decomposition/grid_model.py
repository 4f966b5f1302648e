"""What a calibration knows of one electrode grid, and how that is stored as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from realtime_core.arrays import Array, Bools, Floats, Ints
from realtime_core.decomposition.model.movement.travel import N_MODES, SCALE, Travel
from realtime_core.decomposition.model.noise import white_floor, whitening_taps
from realtime_core.decomposition.model.spans import Spans
from realtime_core.errors import InputError


def damaged(cause: str) -> InputError:
    return InputError(f"Its motor units are damaged ({cause}). Calibrate again.")


class CheckedArrays:
    """Stored arrays, taken one by one. Dimensions of the same name must be of the same size."""

    def __init__(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        self._arrays, self._prefix = arrays, prefix
        self._sizes: dict[str, int] = {}

    def __contains__(self, name: str) -> bool:
        return self._prefix + name in self._arrays

    def take(self, name: str, dtype: type, *shape: int | str, finite: bool = True) -> Array:
        """Return the named array; raise ``InputError`` if it is missing or not of this shape."""
        if name not in self:
            raise damaged(f"{name} is missing")
        array = np.asarray(self._arrays[self._prefix + name])
        wanted = [
            self._sizes.setdefault(size, actual) if isinstance(size, str) else size
            for size, actual in zip(shape, array.shape, strict=False)
        ]
        if array.ndim != len(shape) or list(array.shape) != wanted:
            raise damaged(f"{name} has the wrong shape")
        if array.dtype.kind not in "biuf" or (finite and not np.isfinite(array).all()):
            raise damaged(f"{name} holds something other than numbers")
        return array.astype(dtype)


@dataclass(frozen=True, eq=False)
class GridModel:
    """The sources under one grid, and the noise around them.

    The decoder subtracts *sources*: first the motor units, then potentials that recur but are too
    uncertain to report.
    """

    rate_hz: float
    channels: Ints
    """Which of the recording's channels are this grid's. Other arrays cover only these."""
    good: Bools
    """The channels that are used."""
    positions_mm: Floats | None
    n_units: int
    sources_uv: Floats
    """(sources, samples, channels): templates."""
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
    travel: Travel | None = None

    def reporting(self, kept: Bools) -> GridModel:
        """Return a copy that reports only these of its units.

        The others are still subtracted.
        """
        others = np.arange(self.n_units, len(self.counts))
        order = np.r_[np.flatnonzero(kept), np.flatnonzero(~kept), others]
        return self.with_sources(order, int(kept.sum()))

    def with_sources(self, order: Array, n_units: int) -> GridModel:
        """Return a copy with these sources, of which the first ``n_units`` are reported."""
        travel = self.travel
        return replace(
            self,
            n_units=n_units,
            sources_uv=self.sources_uv[order],
            counts=self.counts[order],
            mobility=self.mobility[order],
            origins_mm=self.origins_mm[order],
            travel=travel
            and replace(travel, modes_uv=travel.modes_uv[order], ranges_mm=travel.ranges_mm[order]),
        )

    def to_arrays(self) -> dict[str, Array]:
        left_out = ("rate_hz", "travel")
        fields = {name: each for name, each in vars(self).items() if name not in left_out}
        if self.travel:
            fields |= {f"travel_{name}": each for name, each in vars(self.travel).items()}
        return {name: np.asarray(each) for name, each in fields.items() if each is not None}

    @classmethod
    def from_arrays(cls, arrays: CheckedArrays, rate_hz: float) -> GridModel:
        """Rebuild a model from ``to_arrays``; raise ``InputError`` if they are inconsistent."""
        take, spans = arrays.take, Spans.at(rate_hz)
        lagged, wave = (spans.order + 1, "components", "components"), (spans.length, "channels")
        travel = None
        if "travel_axis" in arrays:
            travel = Travel(
                axis=take("travel_axis", float, 2),
                heights_mm=take("travel_heights_mm", float, 2),
                modes_uv=take("travel_modes_uv", np.float32, "sources", N_MODES, *wave),
                ranges_mm=take("travel_ranges_mm", float, "sources", 4),
                covariances=take("travel_covariances", np.float32, *lagged),
            )
            if (travel.ranges_mm[:, SCALE] <= 0).any() or abs(travel.heights_mm).max() > 1000:
                raise damaged("its larynx's travel is impossible")
        placed = "positions_mm" in arrays
        model = cls(
            rate_hz=rate_hz,
            channels=take("channels", np.int64, "channels"),
            good=take("good", bool, "channels"),
            positions_mm=take("positions_mm", float, "channels", 2, finite=False)
            if placed
            else None,
            n_units=int(take("n_units", np.int64)),
            sources_uv=take("sources_uv", np.float32, "sources", *wave),
            counts=take("counts", np.float32, "sources"),
            mobility=take("mobility", float, "sources"),
            origins_mm=take("origins_mm", float, "sources", 2),
            projection=take("projection", np.float32, "channels", "components"),
            noise=take("noise", np.float32, *lagged),
            activity=float(take("activity", float)),
            travel=travel,
        )
        if not 0 <= model.n_units <= len(model.counts) or (model.counts <= 0).any():
            raise damaged("its units' counts are impossible")
        if model.n_units:
            try:
                for each in [model.noise, *([travel.covariances] if travel else [])]:
                    whitening_taps(each, white_floor(each))
            except np.linalg.LinAlgError:
                raise damaged("its noise is no covariance") from None
        return model
