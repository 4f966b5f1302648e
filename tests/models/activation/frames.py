"""Frames of a toy neck: two CT units under the middle of eight channels, and two strap units."""

import numpy as np

from models.activation.features import Features
from models.activation.fitting import Examples
from models.normalization import Normalization
from realtime_core.frames import Measures

UNIT_IS_CT = np.array([True, True, False, False])
_CT = np.array([0.1, 0.2, 0.6, 1, 1, 0.6, 0.2, 0.1])
_MAPS = np.array([_CT, 1.2 * _CT, np.linspace(1, 0.6, 8), np.linspace(0.6, 1, 8)])
TEMPLATES_UV = 50 * np.sin(np.linspace(0, 2 * np.pi, 20))[:, None] * _MAPS[:, None, :]
UNITS = {"ct_units": UNIT_IS_CT, "templates_uv": TEMPLATES_UV}
ABOUT = {"spl_calibrated": True, "normalization": Normalization(()).to_dict()}


def measures(ct, strap=0.1, *, voiced=True, rng=None, gain=1.0, **fields):
    noise = np.zeros(4) if rng is None else rng.standard_normal(4)
    power = (100 * ct * _CT) ** 2 + (100 * strap) ** 2 * np.mean(_MAPS[2:] ** 2, axis=0) + 25
    given = {
        "cst": 0.4 * ct * (1 + 0.15 * noise[0]),
        "cst_other": 0.4 * strap,
        "f0_hz": 110 * 2 ** (1.5 * ct + 0.3 * noise[1]) if voiced else np.nan,
        "spl_db": 80 + 4 * noise[2] if voiced else 40.0,
        "channel_rms_uv": gain * np.sqrt(power) * (1 + 0.1 * noise[3]),
        "pattern": gain * ct * (1 + 0.1 * noise[3]) + 0.1 * strap,
        "crosstalk": 0.1 * strap,
        "unit_counts": np.zeros(4, int),
        "unit_usable": np.ones(4, bool),
    }
    return Measures(**given | fields)


def examples(n_trials=8, n_subjects=1, seed=0, **fields):
    """Trials of 3 s, in which the CT rises and falls while the voice sounds, between rests."""
    rng, features = np.random.default_rng(seed), Features(**UNITS, spl_calibrated=True)
    shape = np.concatenate([np.zeros(15), np.hanning(90), np.zeros(15)])
    ct = 0.03 + np.outer(rng.uniform(0.6, 1, n_trials), shape).ravel()
    strap = np.outer(rng.uniform(0.1, 0.3, n_trials), shape).ravel()
    frames = (
        measures(a, b, voiced=a > 0.05, rng=rng, **fields) for a, b in zip(ct, strap, strict=True)
    )
    trial = np.arange(len(ct)) // len(shape)
    rows, unknown = np.array([features.step(each) for each in frames]), np.full(len(ct), np.nan)
    return Examples(rows, ct, trial, trial % n_subjects, early_target=unknown, surface=unknown)
