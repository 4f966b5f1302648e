"""The simulator's easy neck gives the samples that commit 79d1684 gave.

``2/easy_neck.npz`` holds that commit's ``excerpts()``. Processors round a little differently.
"""

from pathlib import Path

import numpy as np

from drivers.simulator import simulate

CASES = {
    "plain": {"task": "a_high", "seconds": 2},
    "troubled": {
        "task": ["swallow", "chin_tuck", "pae"],
        "seconds": 9,
        "hold_s": 2,
        "subject": 3,
        "seed": 2,
        "rate_hz": 2000,
        "realistic": True,
        "troubles": ["platysma", "one_ct"],
        "platysma_from_s": 1,
        "across": True,
        "wires": ("CT", "TA"),
    },
}


def excerpts():
    kept = {}
    for name, options in CASES.items():
        simulation = simulate(**options)
        for signal in simulation.recording.signals:
            kept[f"{name}_{signal.info.name}"] = signal.read().ravel()[::211][-3000:]
        kept[f"{name}_ct"] = simulation.truth.ct[::16]
    return kept


def test_the_easy_neck_keeps_its_samples():
    now = excerpts()
    with np.load(Path(__file__).parent / "2" / "easy_neck.npz") as then:
        assert set(then) == set(now)
        for name, values in now.items():
            tolerance = 1e-3 * then[name].std()
            np.testing.assert_allclose(values, then[name], atol=tolerance, err_msg=name)
