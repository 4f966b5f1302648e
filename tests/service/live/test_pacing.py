import numpy as np
import pytest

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
