"""How fast the simulator runs, and how hard its signals are."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

from benchmarks.common import ROOT, print_table

import numpy as np
from scipy import linalg, signal
from sklearn.ensemble import ExtraTreesRegressor

from drivers.simulator import Neck, Simulation, simulate
from realtime_core.agreement import rate_of_agreement
from realtime_core.arrays import Floats
from realtime_core.conditioning import Conditioner

RATE_HZ = 2048
DELAYS, FIRST_DELAY = 14, 5
START = (
    "from drivers.simulator import Neck; Neck().read(0.1); import time; print(time.process_time())"
)


def speed(seconds: float) -> None:
    rows = []
    for name, options in {
        "Grid, wire and voice at 10,240 Hz": {},
        "The same at 2000 Hz": {"rate_hz": 2000},
        "Three wires and voice": {"grid": False, "wires": ("CT", "TA", "LCA")},
        "Layered: grid, wire and voice": {"anatomy": "layered"},
        "Layered: two grids": {"anatomy": "layered", "second_grid": "GR04MM1305"},
    }.items():
        start = time.process_time()
        neck, costs_s = Neck(**options), []
        built_s = time.process_time() - start
        neck.read(0.125)
        for _ in range(round(8 * seconds)):
            start = time.process_time()
            neck.read(0.125)
            costs_s.append(time.process_time() - start)
        tracemalloc.start()
        for _ in range(round(seconds)):
            neck.read(1)
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        speeds = (seconds / sum(costs_s), 1000 * np.percentile(costs_s, 99))
        rows.append((name, built_s, *speeds, held / 1e6))
    header = (
        "Streams",
        "Building, s",
        "× real time",
        "p99 of a 125 ms block, ms",
        "Memory gained, MB",
    )
    print_table(f"Streaming {seconds:g} s of the task mixed", header, rows)
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", START]
        starts = [
            (name, float(subprocess.check_output(command, env=environment, cwd=ROOT)))
            for name in ("First ever, compiling", "Later")
        ]
    print_table("From a new process to the first samples", ("Start", "CPU, s"), starts)


def extended(simulation: Simulation) -> Floats:
    samples = Conditioner(RATE_HZ, 64).push(simulation.recording.signals[0].read())
    padded = np.pad(samples[FIRST_DELAY:], ((0, FIRST_DELAY + DELAYS - 1), (0, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, DELAYS, 0).reshape(len(samples), -1)


def ideal_filters(simulation: Simulation) -> Floats:
    """Least-squares filters from the true discharges."""
    x = extended(simulation)
    means = [
        x[train].sum(axis=0) / max(len(train), 1) for train in simulation.truth.spikes(RATE_HZ)
    ]
    covariance = x.T @ x / len(x) + np.eye(x.shape[1])
    return linalg.solve(covariance, np.transpose(means), assume_a="pos").astype(np.float32)


def agreement(filters: Floats, simulation: Simulation) -> Floats:
    """Each unit's RoA when as many of the highest peaks are taken as it has discharges."""
    roa = []
    sources = (extended(simulation) @ filters).T
    for source, train in zip(sources, simulation.truth.spikes(RATE_HZ), strict=True):
        peaks = signal.find_peaks(source, distance=25)[0]
        found = np.sort(peaks[np.argsort(-source[peaks])[: len(train)]])
        roa.append(rate_of_agreement(train, found).roa if len(train) >= 20 else np.nan)
    return np.array(roa)


def voice_alone_r(subject: int) -> float:
    """The true CT drive from the true f0 and SPL, on the voiced part of unseen glides."""
    tables = []
    for seed in (0, 1):
        truth = simulate(
            "glide", subject=subject, seed=seed, seconds=45, grid=False, wires=()
        ).truth
        table = np.column_stack([truth.f0_hz, truth.spl_db, truth.ct])[::8]
        tables.append(table[np.isfinite(table[:, 0])])
    seen, unseen = tables
    trees = ExtraTreesRegressor(30, min_samples_leaf=10, random_state=0).fit(
        seen[:, :2], seen[:, 2]
    )
    return float(np.corrcoef(trees.predict(unseen[:, :2]), unseen[:, 2])[0, 1])


def difficulty(n_subjects: int) -> None:
    """Of the easy neck."""
    rows = []
    for subject in range(n_subjects):
        options = {"subject": subject, "rate_hz": RATE_HZ, "wires": ()}
        filters = ideal_filters(simulate("a_habitual", seconds=25, **options))
        held = agreement(filters, simulate("a_habitual", seed=1, **options))
        good = held >= 0.9
        glides = [
            agreement(filters, simulate("glide", seed=1, movement_mm=mm, **options))[:100]
            for mm in (0, 4)
        ]
        counts = (np.isfinite(held).sum(), good[:100].sum(), good[100:].sum())
        through = (100 * float(np.nanmean(roa[good[:100]])) for roa in glides)
        rows.append((subject, *counts, *through, voice_alone_r(subject)))
    header = (
        *("Subject", "Active units", "CT at RoA ≥ 90 %", "Strap at RoA ≥ 90 %"),
        *("Those CT in a still glide, %", "In a moving glide, %", "R from f0 and SPL"),
    )
    print_table("Fixed linear filters from true discharges, on unseen trials", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--subjects", type=int, default=4)
    arguments = parser.parse_args()
    speed(arguments.seconds)
    difficulty(arguments.subjects)
