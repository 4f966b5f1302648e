import threading

import numpy as np
import pytest

from drivers.source import Block, Source
from drivers.streams import Alignment, StreamInfo
from service.live.acquisition import device
from service.live.acquisition.pacing import PATIENCE_S, Pacer


def missing_s(arrivals, pacer=None):
    """Feed (host time, device time) pairs; the seconds declared missing, in all."""
    pacer, total = pacer or Pacer(), 0.0
    for host_s, device_s in arrivals:
        total += pacer.arrived(host_s, device_s + total) or 0.0
    return total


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


def test_a_reopened_device_gets_its_gap_at_once():
    pacer = Pacer()
    missing_s(steady(0, 1), pacer)
    pacer.restart()
    assert pacer.arrived(101.2, 1.0) == pytest.approx(0.2)


def test_a_slow_clock_is_not_a_loss():
    assert missing_s([(100 + t, 0.9 * t) for t in np.arange(0, 60, 0.01)]) == 0


def test_a_device_that_sends_long_blocks_is_waited_for():
    pacer = Pacer()
    assert missing_s(steady(0, 10, step_s=1.0), pacer) == 0
    assert pacer.patience_s == pytest.approx(1 + PATIENCE_S)


def test_a_device_that_counts_its_own_losses_is_only_ever_late():
    pacer = Pacer()
    arrivals = steady(0, 1) + steady(3, 6, behind_s=2)
    assert {pacer.arrived(*arrival, may_lose=False) for arrival in arrivals} == {0.0}


class Ticking(Source):
    """Takes 2 ms to give whatever a made-up clock says that it has sampled, and ends after 1 s."""

    name = "ticking"

    def __init__(self):
        self.now_s, self.reads = 0.0, [0]

    def open(self):
        return (StreamInfo("grid", "emg", 10_000, ("",), "uV"),)

    def sleep(self, seconds):
        self.now_s += seconds

    def read(self, timeout_s):
        self.now_s += 0.002
        self.reads.append(int(self.now_s * 10_000))
        self.ended = self.now_s > 1
        return [Block("grid", np.zeros((self.reads[-1] - self.reads[-2], 1)), self.now_s)]

    def close(self):
        pass


@pytest.mark.parametrize("origin_s", [0.0, 0.0113])
def test_a_device_is_read_seldom_but_as_soon_as_a_hop_is_complete(origin_s, monkeypatch):
    source = Ticking()
    monkeypatch.setattr(device, "now_s", lambda: source.now_s)
    monkeypatch.setattr(device, "time", source)
    running = device.Device(source, threading.Event())

    def align(info, block):
        running.clock.alignments[:] = [Alignment(0, origin_s, 10_000)]

    running.on_samples = align
    running.start()
    running._thread.join()
    reads_s = origin_s + np.array(source.reads) / 10_000
    ends_s = np.arange(2, 40) / 40
    assert (reads_s[np.searchsorted(reads_s, ends_s)] - ends_s).max() < 0.0022
    assert np.diff(reads_s).max() < 0.017 and len(reads_s) < 3 * 40
