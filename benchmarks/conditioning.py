"""Conditioning beside plain SciPy filters: cost, hum left, harm to the EMG, heartbeat left."""

import time
from collections.abc import Callable

from benchmarks.common import DATA, print_table

import numpy as np
from scipy import ndimage, signal

from drivers.files import open_recording
from drivers.simulator import simulate
from realtime_core.arrays import Floats
from realtime_core.conditioning import Conditioner, ConditioningSettings


def notches(mains_hz: float, rate_hz: float) -> Floats:
    """A 2 Hz notch at each harmonic below 500 Hz, told the nominal frequency."""
    harmonics = np.arange(mains_hz, 500, mains_hz)
    return np.array([np.concatenate(signal.iirnotch(hz, hz / 2, rate_hz)) for hz in harmonics])


def scipy_chain() -> Callable[[Floats], Floats]:
    band, comb = signal.butter(4, [30, 500], "band", fs=10240, output="sos"), notches(50, 2048)
    states = [np.zeros((len(sections), 2, 64)) for sections in (band, comb)]

    def push(hop: Floats) -> Floats:
        passed, states[0] = signal.sosfilt(band, hop, axis=0, zi=states[0])
        out, states[1] = signal.sosfilt(comb, passed[::5], axis=0, zi=states[1])
        return out

    return push


def cost() -> None:
    hops = simulate("a_high", seconds=4).recording.main("emg").read().reshape(-1, 256, 64)
    pushes = (Conditioner(10240, 64).push, scipy_chain())
    spent_ms = np.zeros((6, 2))
    for repeat, which in np.ndindex(spent_ms.shape):
        started = time.process_time()
        for hop in hops:
            pushes[which](hop)
        spent_ms[repeat, which] = 1000 * (time.process_time() - started) / len(hops)
    ours, theirs = np.median(spent_ms[1:], axis=0)
    print_table(
        "A 25 ms hop of 64 channels at 10,240 Hz",
        ["crico ms", "sosfilt band-pass and notches ms", "Ratio"],
        [[ours, theirs, ours / theirs]],
    )


def hum() -> None:
    """Error against the same real EMG with no hum added and no mains filter."""
    emg = open_recording(DATA / "emg" / "openhdemg_sample.npz").main("emg").read()
    plain = ConditioningSettings(mains=False)
    clean = Conditioner(2048, 64, plain).push(emg)
    rng, time_s = np.random.default_rng(0), np.arange(len(emg))[:, None] / 2048
    rows = []
    for mains_hz, size_uv in ((60.0, 0), (60.0, 100), (59.8, 100), (59.8, 1000)):
        added = sum(
            size_uv / order * np.sin(2 * np.pi * order * mains_hz * time_s + rng.normal(0, 1, 64))
            for order in (1, 2, 3, 5, 7)
        )
        ours = Conditioner(2048, 64).push(emg + added)
        notched = Conditioner(2048, 64, plain).push(emg + added)
        notched = signal.sosfilt(notches(60, 2048), notched, axis=0)
        errors = (float((each - clean)[4096:].std()) for each in (ours, notched))
        rows.append([f"{size_uv} µV at {mains_hz:g} Hz" if size_uv else "none", *errors])
    print_table(
        f"RMS error in µV after 2 s, on real EMG of {clean.std():.0f} µV",
        ["Hum added", "crico", "Notches"],
        rows,
    )


def heartbeat() -> None:
    options = {"rate_hz": 2048, "units": False, "noise_uv": 0, "mains_hz": 0}
    ecg = simulate("rest", seconds=10, **options).recording.main("emg").read()[:, ::8]
    ecg = ecg - ecg.mean(axis=0)
    low = signal.sosfiltfilt(signal.ellip(4, 0.1, 50, 30, fs=2048, output="sos"), ecg, axis=0)
    band = signal.butter(4, [20, 400], "band", fs=2048, output="sos")
    left = {
        "crico, causal": Conditioner(2048, 8).push(ecg),
        "Band-pass from 20 Hz alone": signal.sosfilt(band, ecg, axis=0),
        "Published, not causal": signal.sosfilt(
            band, ecg - ndimage.median_filter(low, (83, 1)), axis=0
        ),
    }
    print_table(
        f"Simulated heartbeat of {np.abs(ecg).max():.0f} µV",
        ["Method", "Largest value left µV"],
        [[name, float(np.abs(each[2048:-2048]).max())] for name, each in left.items()],
    )


if __name__ == "__main__":
    cost()
    hum()
    heartbeat()
