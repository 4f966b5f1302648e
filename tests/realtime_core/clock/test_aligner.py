from dataclasses import replace

from benchmarks.sync import SCENARIOS, TARGET, errors_ms

import numpy as np
import pytest

from realtime_core.clock import ClockAligner


class Bench:
    """Two devices at 1000 Hz. The follower began 2 s later and its samples come 30 ms late."""

    def __init__(self):
        self.aligner = ClockAligner(1000, 1000)
        self.time_s, self.began_s = 3.0, 2.0

    def run(self, seconds, pulse=False, bounce_s=0.0):
        for _ in range(10 * seconds):
            self.time_s += 0.1
            self.aligner.stamp_lead(1000 * self.time_s, 50 + self.time_s)
            self.aligner.stamp_follower(self.sample, 50.03 + self.time_s)
        if pulse:
            self.aligner.pulse_follower(self.sample + 1000 * bounce_s)
            self.aligner.pulse_lead(1000 * self.time_s)
        origin_s, rate_hz, method = self.aligner.estimate()
        return round(1000 * (origin_s + self.sample / rate_hz - self.time_s)), method

    @property
    def sample(self):
        return 1000 * (self.time_s - self.began_s) * 1.0001


def test_100_ppm_for_30_minutes_stays_within_1_ms():
    assert errors_ms(TARGET, seed=77).max() < 1


@pytest.mark.parametrize("name", list(SCENARIOS)[1:5])
def test_harder_rigs_stay_within_1_ms(name):
    assert errors_ms(replace(SCENARIOS[name], minutes=6), seed=78).max() < 1


def test_without_pulses_the_devices_delays_remain():
    assert np.median(errors_ms(replace(TARGET, minutes=2), 1, pulses=False)) == pytest.approx(
        13, 0.1
    )


def test_it_says_what_it_rests_on_and_keeps_the_delay_that_pulses_showed():
    bench = Bench()
    assert bench.aligner.estimate() == (0, 1000, "timestamps")
    assert bench.run(10) == (30, "timestamps")
    assert bench.run(1, pulse=True) == (0, "pulses")
    assert bench.run(290) == (0, "pulses")
    assert bench.run(200) == (0, "timestamps")


def test_a_late_edge_is_ignored_but_two_that_agree_are_believed():
    bench = Bench()
    bench.run(30, pulse=True)
    bench.run(30, pulse=True)
    assert bench.run(30, pulse=True, bounce_s=0.02) == (0, "pulses")
    assert bench.run(30, pulse=True) == (0, "pulses")
    bench.began_s += 0.01
    bench.run(30, pulse=True)
    assert bench.run(30, pulse=True) == (0, "pulses")


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize("step_s", [0.5, -0.5])
def test_after_a_jump_timestamps_hold_until_the_next_pulse(told, step_s):
    bench = Bench()
    bench.run(60, pulse=True)
    bench.began_s += step_s
    if told:
        bench.aligner.restart()
    assert bench.run(1 if told else 5) == (0, "timestamps")
    assert bench.run(10, pulse=True) == (0, "pulses")
