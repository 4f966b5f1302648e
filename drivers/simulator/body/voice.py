"""Sound at a microphone 12 cm from the lips: glottal pulses through formants, in a quiet room."""

import numpy as np
from numba import njit

from drivers.simulator.body.anatomy import Voice
from drivers.simulator.body.behaviour import CONTROL_RATE_HZ
from realtime_core.arrays import Array, Floats
from realtime_core.frames import samples_before

_REFERENCE_PA = 20e-6
_ROOM_PA = _REFERENCE_PA * 10 ** (38 / 20)
_VOWELS = (0, 0.4, 1)
_FORMANTS_HZ = np.array([[730, 660, 290], [1090, 1720, 2290], [2440, 2410, 2950], [3350] * 3])
_BANDWIDTHS_HZ = np.array([90, 110, 160, 250])


class VoiceSynthesizer:
    def __init__(self, voice: Voice, rate_hz: float, rng: np.random.Generator) -> None:
        self._voice, self._rate_hz, self._rng = voice, rate_hz, rng
        self._steps = 0
        self.cycles: Floats = np.zeros(0)
        """The folds' phase at each sample of the newest block, from 0 to 1 in every cycle."""
        self._glottis = np.array([0.0, 1.0, 1.0, 0.0, 1.0, 1.0, 0.0])
        self._tract = np.zeros((len(_BANDWIDTHS_HZ), 2))
        self._radius = np.exp(-np.pi * _BANDWIDTHS_HZ / rate_hz)

    def render(self, states: Array) -> Floats:
        """Synthesize the sound, (samples, 1) in Pa, from the first to the last of these states."""
        first, self._steps = self._steps, self._steps + len(states) - 1
        span = [
            samples_before(step / CONTROL_RATE_HZ, self._rate_hz) for step in (first, self._steps)
        ]
        at = np.arange(*span) * (CONTROL_RATE_HZ / self._rate_hz) - first
        formants_hz = np.stack([np.interp(states["vowel"], _VOWELS, f) for f in _FORMANTS_HZ], 1)
        formants_hz = np.minimum(formants_hz * self._voice.formant_scale, 0.47 * self._rate_hz)
        controls = np.column_stack(
            [
                states["f0_hz"] / self._rate_hz,
                states["voicing"] * _REFERENCE_PA * 10 ** (states["spl_db"] / 20),
                np.clip(0.85 - 0.5 * states["ta"], 0.4, 0.8),  # open quotient
                states["turbulence_pa"],
                2 * self._radius * np.cos(2 * np.pi * formants_hz / self._rate_hz),
            ]
        )
        sound = np.empty((len(at), 1), np.float32)
        noise = self._rng.standard_normal((len(at), 3), np.float32)
        traits = np.array([self._rate_hz, self._voice.jitter, *self._radius**2])
        self.cycles = np.empty(len(at))
        _phonate(controls, at, noise, traits, self._glottis, self._tract, sound, self.cycles)
        return sound


@njit(cache=True, nogil=True)
def _phonate(
    controls: Floats,
    at: Floats,
    noise: Floats,
    traits: Floats,
    glottis: Floats,
    tract: Floats,
    sound: Floats,
    cycles: Floats,
) -> None:
    rate_hz, jitter = traits[0], traits[1]
    phase, pace, size, slope = glottis[0], glottis[1], glottis[2], glottis[3]
    power, smooth_power, rumble = glottis[4], glottis[5], glottis[6]
    closing, following = 1 - np.exp(-7500 / rate_hz), 1 / (0.012 * rate_hz)
    for i in range(len(at)):
        step = min(int(at[i]), len(controls) - 2)
        late = at[i] - step
        advance = pace * (controls[step, 0] * (1 - late) + controls[step + 1, 0] * late)
        amplitude = controls[step, 1] * (1 - late) + controls[step + 1, 1] * late
        phase += advance
        if phase >= 1:
            phase -= 1
            pace, size = 1 + jitter * noise[i, 0], 1 + 5 * jitter * noise[i, 2]
        cycles[i] = phase
        # Rosenberg's (1971) polynomial pulse of flow; the lips radiate its slope.
        now = min(phase / controls[step, 2], 1.0)
        before = min(max(phase - advance, 0.0) / controls[step, 2], 1.0)
        flow = now * now * (1 - now)
        change = (flow - before * before * (1 - before)) / advance
        slope += closing * (size * change + 0.5 * flow * noise[i, 0] - slope)
        value = slope
        for k in range(len(tract)):
            a, b = controls[step, 4 + k], traits[2 + k]
            value = (1 - a + b) * value + a * tract[k, 0] - b * tract[k, 1]
            tract[k, 1], tract[k, 0] = tract[k, 0], value
        # Dividing by the running level makes the SPL the intended one, whatever the vowel.
        power += following * (value * value - power)
        smooth_power += following * (power - smooth_power)
        rumble += 0.1 * (noise[i, 1] - rumble)
        hiss = 0.5 * noise[i, 2] + 3.8 * rumble
        sound[i, 0] = amplitude * value / np.sqrt(smooth_power) + hiss * (
            _ROOM_PA + controls[step, 3]
        )
    glottis[0], glottis[1], glottis[2], glottis[3] = phase, pace, size, slope
    glottis[4], glottis[5], glottis[6] = power, smooth_power, rumble
