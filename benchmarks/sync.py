"""How well a microphone with its own clock is aligned with the amplifier, live. Simulated."""

import argparse
import math
from dataclasses import dataclass, replace

from benchmarks.common import print_table

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.clock import ClockAligner, PulseFinder

_STAMP_S = 0.05
_AROUND_S = 0.2


@dataclass(frozen=True)
class Scenario:
    minutes: float = 30
    drift_ppm: float = 100
    wander_ppm: float = 0
    """Amplitude of a swing of the microphone's clock, with a period of 20 minutes."""
    lead_rate_hz: float = 10240
    follower_rate_hz: float = 20000
    jitter_ms: float = 2
    missed: float = 0
    """Share of the pulses that each device misses."""
    bounce: bool = False
    stray: bool = False
    """Each device also sees pulses of its own."""
    offset_s: float = 0
    sound_card: bool = False
    """AC-coupled and inverting."""
    pulse_minutes: float = np.inf
    """When the pulses cease."""


def _waveform(times_s: Floats, scenario: Scenario, random: np.random.Generator) -> Floats:
    """A 5 V, 10 ms pulse at time 0, with edges of 50 µs."""
    volts = 5 * (np.clip(times_s / 50e-6 + 0.5, 0, 1) - (times_s > 0.01))
    if scenario.bounce:
        for start_s in (random.uniform(0.001, 0.008), random.uniform(0.02, 0.1)):
            burst = (times_s > start_s) & (times_s < start_s + 0.001)
            volts[burst] = 5 - volts[burst]
    return volts + random.normal(0, 0.005, len(volts))


def _through_a_sound_card(volts: Floats, rate_hz: float) -> Floats:
    from scipy.signal import lfilter

    return lfilter([-0.1, 0.1], [1, -np.exp(-2 * np.pi * 100 / rate_hz)], volts)


def errors_ms(scenario: Scenario, seed: int, *, pulses: bool = True) -> Floats:
    """The live estimate's error for the newest sample, once a second from the first pulse on."""
    random = np.random.default_rng(seed)
    started_s, phase = random.uniform(0.2, 3), random.uniform(0, 2 * np.pi)
    swing = 2 * np.pi / 1200

    def follower_sample(lead_s: float) -> float:
        wander_s = scenario.wander_ppm * 1e-6 * math.sin(swing * lead_s + phase) / swing
        own_s = (lead_s - started_s) * (1 + scenario.drift_ppm * 1e-6) + wander_s
        return float(own_s * scenario.follower_rate_hz)

    rates_hz = (scenario.lead_rate_hz, scenario.follower_rate_hz)
    aligner = ClockAligner(*rates_hz, scenario.offset_s)
    finders, pushed = [PulseFinder(rate_hz) for rate_hz in rates_hz], [0, 0]

    def show_pulse(device: int, lead_s: float) -> None:
        rate_hz = rates_hz[device]
        at = follower_sample(lead_s + scenario.offset_s) if device else lead_s * rate_hz
        index = np.arange(int(at - _AROUND_S * rate_hz), int(at + _AROUND_S * rate_hz))
        volts = _waveform((index - at) / rate_hz, scenario, random)
        if device and scenario.sound_card:
            volts = _through_a_sound_card(volts, rate_hz)
        finders[device].skip(index[0] - pushed[device])
        pushed[device] = index[-1] + 1
        for position in finders[device].push(volts):
            (aligner.pulse_follower if device else aligner.pulse_lead)(position)

    # Arrivals lag by 2 and 15 ms, by jitter, and by a stall of up to 2 s every few minutes.
    times_s = np.arange(4, 60 * scenario.minutes, _STAMP_S)
    arrivals_s = 1000 + times_s * (1 + 30e-6) + np.array([[0.002], [0.015]])
    arrivals_s += random.exponential(scenario.jitter_ms / 1000, arrivals_s.shape)
    arrivals_s += (random.random(arrivals_s.shape) < _STAMP_S / 200) * random.uniform(0.1, 2)
    arrivals_s = np.maximum.accumulate(arrivals_s, axis=1)

    errors, pulse_s, first_pulse_s = [], random.uniform(5, 10), None
    for step, (time_s, lead_s, follower_s) in enumerate(np.c_[times_s, arrivals_s.T].tolist()):
        aligner.stamp_lead(time_s * rates_hz[0], lead_s)
        aligner.stamp_follower(sample := follower_sample(time_s), follower_s)
        if time_s > pulse_s + _AROUND_S:
            for device in (0, 1) if pulses and time_s < 60 * scenario.pulse_minutes else ():
                if scenario.stray and first_pulse_s and random.random() < 0.3:
                    show_pulse(device, pulse_s - random.uniform(1, 1.5))
                if not first_pulse_s or random.random() >= scenario.missed:
                    show_pulse(device, pulse_s)
            first_pulse_s, pulse_s = first_pulse_s or pulse_s, pulse_s + 60
        if first_pulse_s and step % round(1 / _STAMP_S) == 0:
            origin_s, rate_hz, _ = aligner.estimate()
            errors.append(1000 * (origin_s + sample / rate_hz - time_s))
    return np.abs(errors)


TARGET = Scenario()
SCENARIOS = {
    "100 ppm, a pulse a minute": TARGET,
    "bounce, strays, 33.2 ms offset": replace(TARGET, bounce=True, stray=True, offset_s=0.0332),
    "each device misses 1 pulse in 5": replace(TARGET, missed=0.2),
    "clock wanders by 2 ppm": replace(TARGET, wander_ppm=2),
    "2000 Hz amplifier, sound card": replace(
        TARGET, lead_rate_hz=2000, follower_rate_hz=48000, sound_card=True
    ),
    "10 ms of arrival jitter": replace(TARGET, jitter_ms=10),
    "pulses cease after 5 minutes": replace(TARGET, pulse_minutes=5),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    rows: list[list[object]] = []
    runs = [(name, scenario, True) for name, scenario in SCENARIOS.items()]
    for name, scenario, pulses in [*runs, ("baseline: timestamps alone", TARGET, False)]:
        errors = np.concatenate([errors_ms(scenario, seed, pulses=pulses) for seed in seeds])
        rows.append([name, *(f"{value:.3f}" for value in np.percentile(errors, (50, 99, 100)))])
    header = ["Simulated, 30 minutes", "median (ms)", "p99 (ms)", "worst (ms)"]
    print_table(f"Live alignment error, {options.runs} runs each", header, rows)


if __name__ == "__main__":
    main()
