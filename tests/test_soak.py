"""One minute of the soak in ``benchmarks/``, with each kind of fault once."""

from itertools import islice
from random import Random

from benchmarks.soak import faults
from benchmarks.soak.checking import measure, misses
from benchmarks.soak.running import shuffled_faults, soak

import numpy as np
import pytest


@pytest.mark.slow
def test_every_sample_is_in_its_place_or_in_a_reported_gap(tmp_path):
    kinds = len(faults.REPEATED) + 1
    result = soak(
        tmp_path,
        np.random.default_rng(0).normal(0, 50, (10240, 64)),
        islice(shuffled_faults(Random(0)), kinds),
        seconds=np.inf,
        random=Random(1),
        longest_s=5,
        rest_s=(0.5, 1.5),
    )
    figures = measure(result)
    assert len(result.faults) == kinds and not misses(figures), result.internal_errors
    assert figures["Gaps"] >= 7 and figures["Sound after a pulse, share"] > 0.1
