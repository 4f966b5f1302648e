"""Taking a converter's offset out of sound before its level is measured."""

import numpy as np

from realtime_core.arrays import Floats

_LOWEST_HZ = 20.0
_EDGE_S = 0.1


def without_offset(sound: Floats, rate_hz: float) -> Floats:
    """Return the sound (1-D) high-passed at 20 Hz, less 0.1 s at each end.

    This also removes an offset that drifts.
    """
    from scipy.signal import butter, sosfiltfilt

    sound, edge = np.asarray(sound, float), round(_EDGE_S * rate_hz)
    if len(sound) <= 3 * edge:
        return sound - sound.mean()
    highpass = butter(4, _LOWEST_HZ, "highpass", fs=rate_hz, output="sos")
    return sosfiltfilt(highpass, sound - sound[0], padlen=2 * edge)[edge:-edge]
