"""Wire decomposition on a real needle record and on simulated wires; coherence beside SciPy."""

import argparse
import time

from benchmarks.common import DATA, print_table

import numpy as np
from scipy import signal

from drivers.files import open_recording, read_emglab_annotations
from drivers.simulator import simulate
from realtime_core.agreement import rate_of_agreement
from realtime_core.arrays import Floats
from realtime_core.intramuscular import decompose_wire
from realtime_core.validation import coherence

TICK_HZ = 10_000
FIRST_SUBJECT = 100


def agreements(truth_s: list[Floats], found_s: list[Floats]) -> Floats:
    """(true, found): rates of agreement within ±0.5 ms, with a lag of up to 10 ms removed."""
    truth, found = (
        [np.round(t * TICK_HZ).astype(int) for t in each] for each in (truth_s, found_s)
    )
    table = [[rate_of_agreement(a, b, tolerance=5).roa for b in found] for a in truth]
    return np.array(table).reshape(len(truth), len(found))


def score(samples_uv: Floats, rate_hz: float, truth_s: list[Floats]) -> tuple[Floats, int, float]:
    """Each true unit's agreement, the units found that match none, and CPU time over duration."""
    started = time.process_time()
    units = decompose_wire(samples_uv, rate_hz)
    load = (time.process_time() - started) * rate_hz / len(samples_uv)
    table = agreements(truth_s, [unit.times_s for unit in units])
    return table.max(axis=1, initial=0), int((table.max(axis=0) < 0.3).sum()), load


def real_needle() -> None:
    record = DATA / "emg" / "emglab_R00108" / "R00108.hea"
    wire = open_recording(record).main("iemg")
    truth_s = list(read_emglab_annotations(record.with_suffix(".eaf")).values())
    decompose_wire(wire.read(0, 20_000), wire.info.rate_hz)  # compiles the kernels
    roa, extra, load = score(wire.read(), wire.info.rate_hz, truth_s)
    print_table(
        "Real needle EMG, EMGLAB R00108",
        ["Units at RoA >= 90 %", "Mean RoA %", "Lowest %", "Not annotated", "CPU / real time"],
        [[f"{(roa >= 0.9).sum()} of {len(roa)}", 100 * roa.mean(), 100 * roa.min(), extra, load]],
    )


def simulated_wires(task: str, n_subjects: int) -> None:
    results: dict[int, list[tuple[Floats, int, float]]] = {1: [], 3: []}
    for subject in range(FIRST_SUBJECT, FIRST_SUBJECT + n_subjects):
        options = {"hold_s": 10} if task == "a_high" else {}
        simulation = simulate(
            task, subject=subject, seed=7, grid=False, quadrifilar=True, **options
        )
        truth = simulation.truth
        trains_s = [truth.discharge_times_s[unit] for unit in truth.wire_units[0]]
        samples_uv = simulation.recording.main("iemg").read()
        for n_channels, scores in results.items():
            firing = [train for train in trains_s if len(train)]
            scores.append(score(samples_uv[:, :n_channels], simulation.rate_hz, firing))
    rows = []
    for n_channels, scores in results.items():
        roas, extras, loads = zip(*scores, strict=True)
        counts = ", ".join(f"{(roa >= 0.9).sum()}/{len(roa)}" for roa in roas)
        mean = 100 * np.concatenate(roas).mean()
        rows.append([n_channels, counts, mean, sum(extras), float(np.mean(loads))])
    print_table(
        f"Simulated wire with 12 near units, task {task}",
        ["Channels", "At RoA >= 90 % / firing", "Mean RoA %", "False units", "CPU / real time"],
        rows,
    )


def coherence_beside_scipy() -> None:
    rng = np.random.default_rng(0)
    shared, *own = rng.standard_normal((3, 800))
    ours = coherence(shared + own[0], shared + own[1], 40).values
    theirs = signal.coherence(shared + own[0], shared + own[1], 40, nperseg=40)[1]
    unrelated = [coherence(*rng.standard_normal((2, 400)), 40) for _ in range(1000)]
    above = np.mean([each.values[2:10] > each.chance for each in unrelated])
    print_table(
        "Coherence",
        ["Largest difference from scipy.signal.coherence", "Unrelated noise above chance %"],
        [[float(np.abs(ours - theirs).max()), 100 * float(above)]],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=6)
    parser.add_argument("--task", default="a_high", help="a_high is held for 10 s")
    arguments = parser.parse_args()
    real_needle()
    coherence_beside_scipy()
    simulated_wires(arguments.task, arguments.subjects)
