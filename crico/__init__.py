"""Motor units and cricothyroid activation from high-density surface EMG of the neck.

>>> import crico
>>> calibration = crico.calibrate(crico.read("trial.otb+", grid="GR04MM1305"))
>>> result = crico.process("glide.otb+", calibration)
>>> result.plot()

Arrays are (samples, channels), with EMG in µV, sound in Pa and positions in mm. An absent value is
NaN. Bad input raises ``InputError``, and what you should know is a warning of the kind ``Notice``.
Research software, not a diagnostic device.
"""

from crico.shadowing import refuse_shadows

refuse_shadows()

from typing import TYPE_CHECKING

from crico.analyses import calibrate, process, train
from crico.client import FrameStream, connect
from crico.decoding import Decoder
from crico.fitted import Model, load_calibration, load_model
from crico.messages import Notice
from crico.recordings import Recording, from_arrays, read
from realtime_core.errors import InputError
from service import __version__
from service.pipeline import Result
from service.study.calibration import Calibration

if TYPE_CHECKING:
    from crico.plugins import (
        Amplifier,
        Column,
        Contents,
        Input,
        Marker,
        Reader,
        ReadOptions,
        Track,
        check_device,
        check_reader,
    )
else:

    def __getattr__(name: str) -> object:
        """Import what plug-ins need when it is first used, as it brings in the device drivers."""
        if name not in __all__:
            raise AttributeError(f"module 'crico' has no attribute '{name}'")
        from crico import plugins

        return getattr(plugins, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Amplifier",
    "Calibration",
    "Column",
    "Contents",
    "Decoder",
    "FrameStream",
    "Input",
    "InputError",
    "Marker",
    "Model",
    "Notice",
    "ReadOptions",
    "Reader",
    "Recording",
    "Result",
    "Track",
    "__version__",
    "calibrate",
    "check_device",
    "check_reader",
    "connect",
    "from_arrays",
    "load_calibration",
    "load_model",
    "process",
    "read",
    "train",
]
