"""The microphone as a WAV file."""

import math
from pathlib import Path

import numpy as np
import soundfile

from drivers.outputs import writing
from drivers.streams import UNCALIBRATED
from drivers.trials import Trial
from realtime_core.errors import InputError
from realtime_core.notices import Option, say

_LONGEST_WAV = 2**32 // 3 - 2**16
"""In samples of 24 bits. A longer file is written as RF64."""


def write_wav(path: Path, trial: Trial, *, force: bool = False) -> list[str]:
    """Write the trial's sound in 24 bits, neither resampled nor clipped. Returns notices."""
    signal = trial.recording.main("audio")
    start, stop = map(signal.sample_at, (trial.start_s, trial.stop_s)) if signal else (0, 0)
    if signal is None or stop <= start:
        raise InputError(
            t"{trial.recording.path} holds no sound there. Name the microphone's channel with "
            t"{Option.MIC}, or its file with {Option.AUDIO}."
        )
    peak, has_gaps = 1.0, False
    for block in signal.blocks(start, stop):
        present = np.isfinite(block[:, 0])
        peak = max(peak, float(abs(block[present, 0]).max(initial=0)))
        has_gaps |= not present.all()
    full_scale, rate_hz = 2.0 ** math.ceil(math.log2(peak)), round(signal.info.rate_hz)
    late = max(0, round((signal.alignment_at(trial.start_s).origin_s - trial.start_s) * rate_hz))
    calibrated = signal.info.unit != UNCALIBRATED
    scale = f"Full scale is {full_scale:g} Pa." if calibrated else "Its level is not calibrated."
    kind = "WAV" if late + stop - start < _LONGEST_WAV else "RF64"
    with (
        writing(path, force=force) as temporary,
        temporary.open("wb") as file,
        soundfile.SoundFile(file, "w", rate_hz, 1, "PCM_24", format=kind) as sound,
    ):
        sound.comment = f"{scale} Simulated." if trial.recording.simulated else scale
        sound.write(np.zeros(late, np.float32))
        for block in signal.blocks(start, stop):
            sound.write(np.nan_to_num(block[:, 0], posinf=0, neginf=0) / full_scale)
    notice = t"{path}: {scale}"
    if calibrated:
        notice += t" To read it with crico, give {Option.AUDIO_SCALE(full_scale):g}."
    notices: list[str] = [say(notice)]
    if has_gaps:
        notices.append("Lost sound is written as silence.")
    return notices
