from benchmarks.fewchannel.features import comparisons

import numpy as np
import pytest
from scipy import signal
from sklearn.decomposition import FastICA

from realtime_core.bipolar import (
    beta_coherence,
    frequency_features,
    gusss_ratios,
    time_features,
    timing_features,
)
from realtime_core.bipolar.band import welch_power


def test_every_feature_agrees_with_a_reference():
    compared = comparisons()
    for name, _, ours, expected in compared:
        assert ours == pytest.approx(expected, rel=0.005, abs=1e-9), name
    x = np.random.default_rng(0).normal(size=(500, 1))
    offered = (
        time_features(x) | frequency_features(x, 1000, 450) | timing_features(x, 1000, (0, 500))
    )
    assert {name for name, *_ in compared} == {*offered, "beta_coherence"}


@pytest.mark.parametrize(("n_samples", "length"), [(2000, 250), (700, 125), (100, 250)])
def test_the_spectrum_is_welchs(n_samples, length):
    x = np.random.default_rng(0).normal(size=(n_samples, 2))
    hz, power = welch_power(x, 1000, length)
    _, density = signal.welch(x, 1000, nperseg=min(length, n_samples), nfft=length, axis=0)
    np.testing.assert_allclose(power[1:-1], density[1:-1] * hz[1])


def test_beta_coherence_sees_a_shared_drive_and_nothing_in_independent_noise():
    left, right = np.random.default_rng(0).normal(size=(2, 2000, 50))
    assert abs(beta_coherence(left, right, 1000).mean()) < 0.02
    drive = 1 + 0.9 * np.sin(2 * np.pi * 24 * np.arange(2000) / 1000)[:, None]
    assert beta_coherence(left * drive, right * drive, 1000).mean() > 0.4
    assert np.isnan(beta_coherence(left[:400], right[:400], 1000)).all()


@pytest.mark.parametrize("share", [0.3, 1.0, 3.0])
def test_the_gusss_ratio_is_that_of_a_two_component_ica(share):
    signature, other = np.random.default_rng(0).laplace(size=(2, 20_000))
    x = share * signature + other
    ica = FastICA(2, whiten="unit-variance", random_state=0)
    components = ica.fit_transform(np.column_stack([x, x + signature]))
    like = np.abs(signature @ components).argmax()
    expected = abs(ica.mixing_[0, 1 - like] / ica.mixing_[0, like])
    assert gusss_ratios(x, signature) == pytest.approx(expected, rel=0.1)
    assert expected == pytest.approx(1 / share, rel=0.15)
