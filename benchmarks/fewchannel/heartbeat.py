"""A real ECG mixed into simulated EMG: what is left of it, and what happens to the EMG."""

from benchmarks.common import DATA, print_table

import numpy as np
from scipy import signal

from realtime_core.arrays import Floats
from realtime_core.bipolar import HIGH_HZ, LOW_HZ, HeartbeatMethod
from realtime_core.bipolar.cleaning import DRIFT_HZ, band_pass
from realtime_core.bipolar.heartbeat import remove_heartbeat

RATE_HZ = 1000
LEADS = ("I", "II", "V2")
N_TRIALS = 10


def cleaned(samples: Floats, method: HeartbeatMethod) -> Floats:
    wide = band_pass(samples, RATE_HZ, DRIFT_HZ, HIGH_HZ)
    return band_pass(remove_heartbeat(wide, RATE_HZ, method), RATE_HZ, LOW_HZ, HIGH_HZ)


def trial(ecg_uv: Floats, method: HeartbeatMethod, seed: int) -> tuple[float, float, float]:
    """Suppression in dB, overall and beyond the band-pass, and the change of RMS in %.

    All that differs from the EMG alone counts as ECG that is left, harm to the EMG included.
    """
    chance = np.random.default_rng([seed, 77])
    n_samples = 8 * RATE_HZ
    shape = signal.butter(2, (30, 200), "bandpass", fs=RATE_HZ, output="sos")
    emg = signal.sosfilt(shape, chance.normal(size=(n_samples, 2)), axis=0)
    time_s = np.arange(n_samples)[:, None] / RATE_HZ
    emg *= 0.1 + (time_s > chance.uniform(1, 2)) * (time_s < chance.uniform(6, 7))
    emg *= 30 / emg.std(axis=0)
    start = chance.integers(len(ecg_uv) - n_samples)
    ecg = np.outer(ecg_uv[start : start + n_samples], (1.0, 0.7))
    alone, result = cleaned(emg, "none"), cleaned(emg + ecg, method)
    left = np.mean((result - alone) ** 2)
    return (
        10 * np.log10(ecg.var(axis=0).mean() / left),
        10 * np.log10(np.mean(cleaned(ecg, "none") ** 2) / left),
        100 * np.abs(result.std(axis=0) / alone.std(axis=0) - 1).max(),
    )


def main() -> None:
    leads_mv = np.loadtxt(DATA / "semg" / "ecg_ptb_s0010.csv", delimiter=",", skiprows=1)[:, 1:]
    rows = []
    for lead, ecg_mv in zip(LEADS, leads_mv.T, strict=True):
        for height_uv in (200, 600):
            for method in ("beat-locked", "wavelet-ica", "none"):
                ecg_uv = ecg_mv * height_uv / np.ptp(ecg_mv)
                total, extra, change = np.transpose(
                    [trial(ecg_uv, method, k) for k in range(N_TRIALS)]
                )
                figures = (np.median(total), total.min(), np.median(extra), change.max())
                rows.append((lead, height_uv, method, *np.round(figures, 1)))
    header = ("lead", "µV peak to peak", "method", "suppressed dB", "worst dB")
    header += ("beyond the band-pass dB", "worst RMS change %")
    print_table(f"ECG in two channels of 30 µV EMG, {N_TRIALS} trials of 8 s", header, rows)


if __name__ == "__main__":
    main()
