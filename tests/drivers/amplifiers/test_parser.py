from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.amplifiers.parser import CounterCheck, FrameParser
from drivers.emulators.devices import make_device
from drivers.source import DeviceError

CUTS = st.lists(st.integers(0, 400), max_size=30)


def pieces(data, cuts):
    return [data[a:b] for a, b in pairwise([0, *sorted(cuts), max(len(data), 400)])]


def as_frames(counter):
    return np.column_stack([np.arange(len(counter)), np.asarray(counter) % 65536]).astype(np.int16)


def places(runs):
    """Of each frame released, counted from the first, with the lost ones."""
    found, place = [], 0
    for lost, frames in runs:
        found += range(place + lost, place := place + lost + len(frames))
    return found


@given(st.sampled_from(["<i2", ">i2", ">i3"]), st.integers(1, 9), st.binary(max_size=400), CUTS)
def test_bytes_cut_anywhere_give_the_same_frames(sample_format, n_channels, data, cuts):
    size, order = int(sample_format[-1]), "little" if sample_format[0] == "<" else "big"
    whole = len(data) // (size * n_channels) * size * n_channels
    expected = [
        int.from_bytes(data[i : i + size], order, signed=True) for i in range(0, whole, size)
    ]
    parser = FrameParser(n_channels, sample_format)
    frames = np.concatenate([parser.push(piece) for piece in pieces(data, cuts)])
    assert frames.shape[1] == n_channels
    assert frames.ravel().tolist() == expected


@given(
    st.integers(0, 65535) | st.integers(65500, 65535) | st.integers(32740, 32767),
    st.lists(st.tuples(st.integers(1, 13000), st.integers(1, 10)), max_size=8),
    st.sampled_from([1, 5]),
    CUTS,
)
def test_every_gap_is_counted_exactly_across_wraps(first, gaps, step, cuts):
    kept = list(range(10))
    for lost, length in [*gaps, (0, 10)]:
        kept += range(kept[-1] + 1 + lost, kept[-1] + 1 + lost + length)
    frames, check = as_frames(first + step * np.array(kept)), CounterCheck(1, (1, 5))
    runs = [run for piece in pieces(frames, cuts) for run in check.push(piece)]
    assert places(runs) == kept
    assert np.array_equal(np.concatenate([run for _, run in runs]), frames)


@given(st.integers(0, 1000), st.sampled_from([0, 3, 3000]), CUTS)
def test_frames_out_of_alignment_are_refused_and_never_released(seed, spread, cuts):
    garbage = np.random.default_rng(seed).normal(0, spread, 200).round()
    frames, check, runs = as_frames([*range(100, 150), *garbage]), CounterCheck(1), []
    with pytest.raises(DeviceError, match="does not count"):
        for piece in [*pieces(frames, cuts), frames[:0]]:
            runs += check.push(piece)
    assert places(runs) == list(range(50))


def test_a_stale_first_counter_value_is_no_gap():
    assert places(CounterCheck(1).push(as_frames([777, *range(20)]))) == list(range(20))


@given(st.lists(st.floats(-1e6, 1e6) | st.just(float("nan")), max_size=200))
def test_any_counter_gives_runs_or_a_device_error(values):
    with suppress(DeviceError):
        runs = CounterCheck(0).push(np.array(values).reshape(-1, 1))
        assert sum(len(frames) for _, frames in runs) <= len(values)
        assert all(0 <= lost < 65536 for lost, _ in runs)


@pytest.mark.parametrize(
    "device", ["quattrocento", "biolab-light", "sessantaquattro+", "muovi", "syncstation"]
)
@given(data=st.binary(min_size=40, max_size=80))
def test_emulators_get_through_any_command(device, data):
    used, _ = make_device(device).decode(data)
    assert 0 < used <= len(data)
