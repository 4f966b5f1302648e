"""Surface EMG made ready for decomposition: band-pass, heartbeat, mains and rate."""

import math
from dataclasses import dataclass
from itertools import count

from realtime_core.arrays import Array, Floats
from realtime_core.conditioning.filters import Cascade, butterworth
from realtime_core.conditioning.mains import MainsCanceller
from realtime_core.errors import InputError
from realtime_core.settings import setting

TARGET_RATE_HZ = 2048.0
RATE_LIMITS_HZ = (500.0, 200_000.0)
_USUAL = "the usual band of surface EMG"


@dataclass(frozen=True)
class ConditioningSettings:
    """What a calibration stores, so that later signals pass through the same filters."""

    low_hz: float = setting(20.0, _USUAL)
    """Lower edge of the band."""
    high_hz: float = setting(500.0, _USUAL)
    """Upper edge of the band; held below 0.45 of the input's rate."""
    heartbeat_hz: float = setting(30.0, "the published method's corner for the ECG")
    """The heartbeat is taken to lie below this and is cut away; 0 leaves it in."""
    mains: bool = setting(True)
    """Whether to find and cancel 50 or 60 Hz and its harmonics."""

    def __post_init__(self) -> None:
        if not (1 <= self.low_hz <= 150 and 0 <= self.heartbeat_hz <= 150):
            raise InputError(
                f"A band from {self.low_hz} Hz with a heartbeat corner at {self.heartbeat_hz} Hz "
                "cannot be used. Keep both between 1 and 150 Hz."
            )
        if not 200 <= self.high_hz <= 900:
            raise InputError(f"A band up to {self.high_hz} Hz cannot be used. Give 200 to 900 Hz.")


def rate_ratio(rate_hz: float) -> tuple[int, int]:
    """Return the simplest (up, down) that brings a rate to within 8 % of 2048 Hz."""
    ratios = ((up, max(1, round(up * rate_hz / TARGET_RATE_HZ))) for up in count(1))
    return next(
        (up, down)
        for up, down in ratios
        if abs(math.log(rate_hz * up / down / TARGET_RATE_HZ)) < 0.08
    )


def conditioned_rate_hz(rate_hz: float) -> float:
    """Return the rate at which a ``Conditioner`` gives samples that come at this one."""
    up, down = rate_ratio(rate_hz)
    return rate_hz * up / down


class Conditioner:
    """Causal and sample by sample: any chunking gives the same output, and none is held back.

    Output sample ``j`` stands at time ``j / out_rate_hz``. NaN in gives NaN out for those samples
    and channels only.
    """

    def __init__(
        self, rate_hz: float, n_channels: int, settings: ConditioningSettings | None = None
    ) -> None:
        settings = settings or ConditioningSettings()
        if not RATE_LIMITS_HZ[0] <= rate_hz <= RATE_LIMITS_HZ[1]:
            raise InputError(
                f"Surface EMG sampled at {rate_hz:g} Hz cannot be analysed. "
                "Check the stated rate, or record at 1000 to 10,240 Hz."
            )
        up, down = rate_ratio(rate_hz)
        self.out_rate_hz = conditioned_rate_hz(rate_hz)
        high_hz = min(settings.high_hz, 0.45 * rate_hz)
        # One high-pass serves as band edge and heartbeat filter; a second would only ring longer.
        low_hz = max(settings.low_hz, settings.heartbeat_hz)
        self._filters = Cascade(
            n_channels,
            butterworth(4, high_hz, rate_hz * up),
            butterworth(4, low_hz, self.out_rate_hz, high=True),
            up=up,
            down=down,
        )
        self._mains = (
            MainsCanceller(self.out_rate_hz, n_channels, high_hz) if settings.mains else None
        )

    @property
    def mains_hz(self) -> float | None:
        """The mains frequency being cancelled, or None while none is found."""
        return self._mains.frequency_hz if self._mains else None

    def push(self, samples_uv: Array) -> Floats:
        """Condition (samples, channels); returns float32 at ``out_rate_hz``."""
        out = self._filters.push(samples_uv)
        if self._mains:
            self._mains.cancel(out)
        return out
