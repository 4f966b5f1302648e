"""A toy neck that shares nothing with the simulator: noise sources under an 8 by 10 grid."""

import numpy as np
from scipy.signal import butter, lfilter

from models.surface import PatternMeter, SurfaceEstimator, SurfaceSettings
from models.surface.binning import Phonation
from realtime_core.frames import Measures

SETTINGS = SurfaceSettings()
HOP = 50
POSITIONS_MM = 5.0 * np.stack(np.meshgrid(np.arange(8), np.arange(10)), axis=-1).reshape(-1, 2)
ALL_GOOD = np.ones(len(POSITIONS_MM), bool)
GLIDE = np.concatenate([np.zeros(20), 0.1 + 0.9 * np.bartlett(200), np.zeros(20)])


def grid_uv(ct, strap, *, centre_mm=(17.5, 22.5), seed=0):
    """Samples for these drives, given a hop. The strap's fibres run the length of the grid."""
    anatomy, rng = np.random.default_rng(0), np.random.default_rng(seed)
    places = centre_mm + np.outer(np.resize([-6, 6], 16), [1, 0]) + anatomy.normal(0, 2.5, (16, 2))
    ct_maps = 1 / (1 + ((POSITIONS_MM - places[:, None]) ** 2).sum(axis=2) / 36)
    strap_maps = 1 / (1 + (POSITIONS_MM[:, 0] - anatomy.uniform(0, 35, (6, 1))) ** 2 / 60)
    drives = np.repeat(np.column_stack([ct] * 16 + [strap] * 6), HOP, axis=0)
    sources = lfilter(*butter(2, [0.05, 0.3], "band"), rng.normal(0, 120, drives.shape), axis=0)
    noise = rng.normal(0, 6, (len(drives), len(POSITIONS_MM)))
    return (drives * sources @ np.vstack([ct_maps, strap_maps]) + noise).astype(np.float32)


def phonation(pitch=GLIDE, *, ct=None, strap=None, octaves=2.0, **options):
    """By default the CT's drive is the ``pitch``, from 0 to 1, and the strap's is steady."""
    voiced = pitch > 0
    samples = grid_uv(
        pitch if ct is None else ct, 0.5 * voiced if strap is None else strap, **options
    )
    f0_hz = np.where(voiced, 110 * 2 ** (octaves * pitch), np.nan)
    return Phonation(samples, HOP * np.arange(len(pitch) + 1), f0_hz)


def readings(model, samples, good=ALL_GOOD):
    meter = PatternMeter(model.pattern, model.shape, SETTINGS)
    return np.array([meter.step(hop, good) for hop in samples.reshape(-1, HOP, len(good))])


def settled(model, pattern, counts=(), **fields):
    """The estimate after two seconds of one amplitude, and of these discharges a hop."""
    counts, nothing = np.array(counts, float), (np.nan,) * 4
    usable = fields.pop("unit_usable", np.ones(len(counts), bool))
    frame = Measures(*nothing, np.ones(1), counts, usable, pattern=pattern, **fields)
    estimator = SurfaceEstimator(model, np.ones(len(counts), bool), SETTINGS)
    return [estimator.step(frame) for _ in range(80)][-1]
