"""``crico place`` on one glide of unseen simulated subjects, with the grid off centre."""

import argparse
from typing import Any

from benchmarks.common import print_table

import numpy as np

from drivers.simulator import simulate
from drivers.trials import whole
from service.workflows.calibration.placing import place

_AROUND = [(15, 0), (-8, 0), (0, 15), (-10, -10)]
CASES: dict[str, list[dict[str, Any]]] = {
    "centred": [{}],
    "8 and 15 mm along the neck": [{"grid_offset_mm": (0, y)} for y in (-15, -8, 8, 15)],
    "8 mm across": [{"grid_offset_mm": (x, 0)} for x in (-8, 8)],
    "15 mm across": [{"grid_offset_mm": (x, 0)} for x in (-15, 15)],
    "14 mm diagonally": [{"grid_offset_mm": each} for each in ((10, 10), (-10, -10))],
    "8 to 15 mm, each subject's own mix of troubles": [
        {"grid_offset_mm": each, "realistic": True, "ct_strength": (1, 1)} for each in _AROUND
    ],
    "grid turned by 90°, up to 8 mm": [
        {"grid_offset_mm": each, "across": True} for each in ((0, 0), (8, 0), (0, 8))
    ],
    "silent CT, with and without vibration": [
        {"troubles": ["silent_ct", *more], "seed": len(more)} for more in ((), ("vibration",))
    ],
}


def error_mm(subject: int, options: dict[str, Any]) -> float:
    """From the mean of the CT's end plates at rest; infinite if no position is given.

    At habitual pitch the simulated larynx lies within a millimetre of where it rests.
    """
    simulation = simulate("glide", subject=subject, rate_hz=2048, wires=(), **options)
    found_mm, truth = place([whole(simulation.recording)]).centre_mm, simulation.truth
    true_mm = truth.position_mm[truth.muscle == "CT"].mean(axis=0)
    return np.inf if found_mm is None else float(np.hypot(*(found_mm - true_mm)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, nargs="+", default=range(31, 41))
    subjects, rows = parser.parse_args().subjects, []
    for name, cases in CASES.items():
        errors_mm = np.array([error_mm(subject, case) for subject in subjects for case in cases])
        found_mm = errors_mm[np.isfinite(errors_mm)]
        sizes_mm = np.percentile(found_mm, [50, 100]).round(1) if len(found_mm) else ("", "")
        rows.append((name, len(errors_mm), len(found_mm), int(np.sum(errors_mm <= 5)), *sizes_mm))
    header = ["Offset", "Glides", "Placed", "Within 5 mm", "Median, mm", "Largest, mm"]
    print_table("Simulated: placement from one glide", header, rows)


if __name__ == "__main__":
    main()
