"""WAV and FLAC, through libsndfile."""

from pathlib import Path

import numpy as np
import soundfile

from drivers.files.options import ReadOptions
from drivers.files.safety import check_channels, parsing
from drivers.recording import Recording, Signal
from drivers.streams import UNCALIBRATED, StreamInfo
from realtime_core.arrays import Array

_WHAT = "a sound file"


def read(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file, soundfile.SoundFile(file) as sound:
        rate_hz, width, promised = float(sound.samplerate), sound.channels, sound.frames
    check_channels(path, width)
    absolute = path.absolute()

    def counts(start: int, stop: int) -> Array:
        if start == stop:
            return np.empty((0, width), np.float32)
        with parsing(absolute, _WHAT), absolute.open("rb") as file:
            values, _ = soundfile.read(file, stop - start, start, dtype="float32", always_2d=True)
            if len(values) < stop - start:
                raise ValueError("samples are missing")
        return np.asarray(values)

    labels = tuple(f"audio {number + 1}" for number in range(width))
    info = StreamInfo("audio", "audio", rate_hz, labels, UNCALIBRATED, full_scale=1.0)
    return Recording(path, (Signal(info, promised, counts),))
