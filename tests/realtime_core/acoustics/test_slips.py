import numpy as np
import pytest

from realtime_core.acoustics import without_slips

PAUSE = [np.nan] * 5
LOW = [110.0] * 10


@pytest.mark.parametrize("slip", [[800], [850, 790, 820], [55, 55], [220, 220], [700, 1400] * 3])
@pytest.mark.parametrize(
    ("before", "after"), [(LOW, LOW), (LOW + PAUSE, PAUSE + LOW), ([], LOW), (LOW, [])]
)
def test_a_slip_is_taken_out_wherever_it_lies(before, slip, after):
    cleaned = without_slips(np.array(before + slip + after, float))
    np.testing.assert_array_equal(cleaned, before + [np.nan] * len(slip) + after)


@pytest.mark.parametrize(
    "voice",
    [
        [*LOW, *np.geomspace(110, 1400, 16), *PAUSE],
        [*LOW, *[880] * 4, *LOW],
        [*LOW, *PAUSE, *[1400] * 4, *PAUSE],
        [120, 125, *PAUSE, *LOW, *PAUSE, 100, *PAUSE, 400, *PAUSE, *[440] * 4],
        PAUSE,
        [],
    ],
    ids=["glide", "leap", "short note", "short syllables", "silence", "nothing"],
)
def test_the_voice_is_kept_whole(voice):
    np.testing.assert_array_equal(without_slips(np.array(voice, float)), voice)
