"""A dry run, so that the first real hop does not wait for a compiler or a file."""

from pathlib import Path

import numpy as np

from drivers.recording import Recording, Signal
from drivers.streams import Kind, StreamInfo
from drivers.trials import whole
from realtime_core.decomposition import decompose
from service.pipeline.offline import run_trial
from service.pipeline.setup import AnalysisConfig

_SECONDS = 1.1


def warm_up(setup: AnalysisConfig) -> None:
    """Run a second of noise through every stage that this set-up uses."""
    decomposition = setup.calibration.decomposition if setup.calibration else None
    shapes: dict[Kind, tuple[float, int]] = {
        "emg": (decomposition.rate_hz, decomposition.n_channels) if decomposition else (2048.0, 8),
        "iemg": (2048.0, 1),
        "audio": (8000.0, 1),
    }
    noise = np.random.default_rng(0)
    signals = tuple(
        Signal.from_array(
            StreamInfo(kind, kind, rate_hz, ("",) * n_channels, "uV"),
            noise.normal(0, 20, (round(_SECONDS * rate_hz), n_channels)),
        )
        for kind, (rate_hz, n_channels) in shapes.items()
    )
    trial = whole(Recording(Path("noise"), signals))
    run_trial(trial, calibration=setup.calibration, model=setup.model, adapt=setup.adapt)


def compile_kernels() -> None:
    """Decompose one made-up unit and make a dry run, which leaves the kernels in numba's cache."""
    random = np.random.default_rng(0)
    samples = random.normal(0, 10, (6000, 8)).astype(np.float32)
    time = np.arange(-12, 13)[:, None] - np.arange(8) / 2
    for start in np.cumsum(random.integers(80, 120, 48)):
        samples[start : start + len(time)] += 80 * time * np.exp(-(time**2) / 8)
    positions_mm = 4.0 * np.column_stack(divmod(np.arange(8), 4))
    decompose([samples], 2048.0, positions_mm=positions_mm)
    warm_up(AnalysisConfig())
