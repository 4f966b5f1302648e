import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from realtime_core.ring import RingBuffer


@given(
    st.lists(st.tuples(st.booleans(), st.integers(0, 40)), max_size=20),
    st.integers(-5, 200),
    st.integers(0, 60),
)
def test_it_returns_exactly_the_samples_that_were_written_and_still_fit(steps, start, length):
    ring, written = RingBuffer(16, 2, np.int32), set()
    for is_gap, size in steps:
        indices = np.arange(ring.count, ring.count + size)
        if is_gap:
            ring.skip(size)
        else:
            written.update(indices.tolist())
            ring.write(np.column_stack([indices, -indices]))
    for first, last in ((start, start + length), (0, ring.count)):
        found = []
        for at, rows in ring.pieces(first, last):
            assert rows.tolist() == [[index, -index] for index in range(at, at + len(rows))]
            found += rows[:, 0].tolist()
        assert found == sorted(i for i in written if max(first, ring.count - 16) <= i < last)


def test_pieces_are_copies():
    ring = RingBuffer(4, 1, np.int16)
    ring.write(np.ones((4, 1)))
    [(_, piece)] = ring.pieces(0, 4)
    ring.write(np.zeros((4, 1)))
    assert piece.sum() == 4
