import math
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.source import Block, Source
from drivers.streams import Alignment, StreamInfo
from service.live.acquisition import device
from service.live.acquisition.pacing import PATIENCE_S, Correction, Pacer
from service.live.supervision import Supervisor

PERIOD_S = 6.4


def missing_s(arrivals, pacer=None):
    """Feed (host time, device time, perhaps whether the counter jumped); the seconds added."""
    pacer, total = pacer or Pacer(), 0.0
    for host_s, device_s, *jumped in arrivals:
        correction = pacer.arrived(host_s, device_s + total, jumped=bool(jumped))
        total += correction.seconds if correction else 0.0
    return total


def counting():
    pacer = Pacer()
    pacer.restart(may_lose=False, counter_period_s=PERIOD_S)
    return pacer


def jumping(arrivals):
    return [(*arrivals[0], True), *arrivals[1:]]


def steady(start_s, stop_s, behind_s=0.0, step_s=0.01):
    return [(100 + t, t - behind_s) for t in np.arange(start_s, stop_s, step_s)]


def test_a_pause_followed_by_its_backlog_loses_nothing():
    burst = [(103 + i * 1e-4, t) for i, t in enumerate(np.arange(1, 3, 0.01))]
    assert missing_s(steady(0, 1) + burst + steady(3.03, 5)) == 0


def test_a_backlog_sent_at_twice_the_speed_loses_nothing():
    catching_up = [(103 + t, 1 + 2 * t) for t in np.arange(0, 2, 0.01)]
    assert missing_s(steady(0, 1) + catching_up + steady(5, 7)) == 0


def test_a_pause_with_no_backlog_is_a_gap_of_its_length():
    assert missing_s(steady(0, 1) + steady(3, 6, behind_s=2)) == pytest.approx(2, abs=0.02)


def test_a_reopened_device_gets_its_gap_without_the_delay_of_its_first_samples():
    pacer = Pacer()
    missing_s(steady(0, 1), pacer)
    pacer.restart()
    assert missing_s([(101.28, 1.0), *steady(1.28, 2, 0.2)], pacer) == pytest.approx(0.2)


@pytest.mark.parametrize("between_s", [1, 5])
def test_the_errors_of_estimated_gaps_do_not_add_up(between_s):
    pacer = Pacer()
    added_s = missing_s(steady(0, 3), pacer)
    for gaps in range(1, 21):  # each of 1 s, and the next 0.6 s of samples come 10 ms late
        pacer.restart()
        start_s = 3 + gaps + (gaps - 1) * between_s
        after = steady(start_s, start_s + between_s, behind_s=gaps - added_s)
        added_s += missing_s([(t + 0.01 * (i < 60), d) for i, (t, d) in enumerate(after)], pacer)
    assert added_s == pytest.approx(20, abs=0.0101)


def test_a_slow_clock_is_not_a_loss():
    assert missing_s([(100 + t, 0.9 * t) for t in np.arange(0, 60, 0.01)]) == 0


@pytest.mark.parametrize("block_s", [1.0, 2.0, 3.5])
def test_a_device_that_sends_long_blocks_is_waited_for_from_its_first(block_s):
    pacer = Pacer()
    for host_s, device_s in steady(0, 40, step_s=block_s):
        assert pacer.arrived(host_s, device_s, block_s) == Correction()
        assert pacer.patience_s == pytest.approx(block_s + PATIENCE_S)


def test_a_device_whose_timestamps_tell_its_losses_is_only_ever_late():
    pacer = Pacer()
    pacer.restart(may_lose=False)
    assert missing_s(steady(0, 1) + steady(3, 6, behind_s=2), pacer) == 0


@given(st.floats(0.001, 100), st.floats(0, 5), st.sampled_from([2, 10, 1000]))
def test_a_loss_gets_back_exactly_the_turns_that_the_counter_hid(lost_s, backlog_s, speed):
    hidden_s, resumed_s = lost_s // PERIOD_S * PERIOD_S, 1 + lost_s + backlog_s
    times_s = np.arange(1 + lost_s, resumed_s + backlog_s + 3, 0.01)
    after = [(100 + max(t, resumed_s + (t - times_s[0]) / speed), t - hidden_s) for t in times_s]
    assert missing_s(steady(0, 1) + jumping(after), counting()) == pytest.approx(hidden_s)


@given(st.floats(0, 30), st.floats(0, PERIOD_S))
def test_a_counter_that_was_reset_is_overruled_by_the_host_clock(paused_s, claimed_s):
    after = steady(1 + paused_s, 4 + paused_s, behind_s=paused_s - claimed_s)
    added_s = missing_s(steady(0, 1) + jumping(after), counting())
    assert claimed_s + added_s == pytest.approx(paused_s, abs=0.041)


@pytest.mark.parametrize("paused_s", [0.15, 2, PERIOD_S])
def test_time_that_a_counter_passes_over_without_a_jump_is_a_gap(paused_s):
    arrivals = steady(0, 1) + steady(1 + paused_s, 4 + paused_s, behind_s=paused_s)
    assert missing_s(arrivals, counting()) == pytest.approx(paused_s)


def test_a_backlog_does_not_move_the_clock():
    pacer = Pacer()
    pacer.restart(may_lose=False)
    missing_s([*steady(0, 1), (120.0, 1.5)], pacer)
    assert pacer.offset_s == pytest.approx(100)


class Ticking(Source):
    """Takes 2 ms to give whatever a made-up clock says that it has sampled, and ends after 1 s."""

    name = "ticking"

    def __init__(self, tick_s):
        self.now_s, self.reads, self.tick_s = 0.0, [0], tick_s

    def open(self):
        return (StreamInfo("grid", "emg", 10_000, ("",), "uV"),)

    def sleep(self, seconds):
        self.now_s = math.ceil((self.now_s + seconds) / self.tick_s) * self.tick_s

    def read(self, timeout_s):
        self.now_s += 0.002
        self.reads.append(int(self.now_s * 10_000))
        self.ended = self.now_s > 1
        return [Block("grid", np.zeros((self.reads[-1] - self.reads[-2], 1)), self.now_s)]

    def close(self):
        pass


@pytest.mark.parametrize("origin_s", [0.0, 0.0113])
@pytest.mark.parametrize("tick_s", [1e-9, 0.015625], ids=["fine timer", "Windows timer"])
def test_a_device_is_read_seldom_but_as_soon_as_a_hop_is_complete(origin_s, tick_s, monkeypatch):
    source = Ticking(tick_s)
    monkeypatch.setattr(device, "now_s", lambda: source.now_s)
    monkeypatch.setattr(device, "time", source)
    running = device.Device(source, threading.Event(), Supervisor())

    def align(info, block):
        running.clock.alignments[:] = [Alignment(0, origin_s, 10_000)]

    running.add_listener(align)
    running.start()
    running._thread.join()
    reads_s = origin_s + np.array(source.reads) / 10_000
    ends_s = np.arange(2, 40) / 40
    assert (reads_s[np.searchsorted(reads_s, ends_s)] - ends_s).max() < 0.0022 + tick_s
    assert np.diff(reads_s).max() < 0.017 + tick_s and len(reads_s) < 3 * 40
    assert (running.clock.count, running.clock.lost) == (source.reads[-1], 0)
