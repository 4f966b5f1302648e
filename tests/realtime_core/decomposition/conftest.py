import pytest

from realtime_core.decomposition import decompose
from tests.realtime_core.decomposition.synthetic import POSITIONS_MM, RATE_HZ, record


@pytest.fixture(scope="package")
def held():
    return record(8, seed=1)


@pytest.fixture(scope="package")
def unseen():
    return record(5, seed=2)


@pytest.fixture(scope="package")
def found(held):
    return decompose([held.samples], RATE_HZ, positions_mm=POSITIONS_MM)
