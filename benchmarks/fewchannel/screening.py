"""Simulated cohorts of 47 + 22, with and without a planted asymmetry, through the command."""

import argparse
import json
import os
import tempfile
from pathlib import Path

from benchmarks.common import crico, print_table

from drivers.simulator.bipolar import ASYMMETRIC_SITE, SCREENING_TASKS, simulate_bipolar
from drivers.text import write_csv

N_PATIENTS, N_CONTROLS = 47, 22


def write_cohort(folder: Path, first_subject: int, asymmetry: float, n_tasks: int) -> Path:
    """One recording a subject, with the last ``n_tasks`` tasks marked in it."""
    tasks, rows = SCREENING_TASKS[-n_tasks:], []
    for number in range(N_PATIENTS + N_CONTROLS):
        patient, name = number < N_PATIENTS, f"s{number:02}"
        simulate_bipolar(
            "screening",
            subject=first_subject + number,
            cues=tasks,
            asymmetry=asymmetry if patient else 1.0,
        ).save(folder / f"{name}.npz", force=True)
        rows += [(name, "patient" if patient else "control", task, f"{name}.npz") for task in tasks]
    write_csv(folder / "cohort.csv", ("subject", "group", "task", "file"), rows)
    return folder / "cohort.csv"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=len(SCREENING_TASKS))
    parser.add_argument("--asymmetry", type=float, nargs="+", default=[1.0, 1.8])
    parser.add_argument("--keep", type=Path, help="a folder for the reports")
    options = parser.parse_args()
    rows = []
    for index, asymmetry in enumerate(options.asymmetry):
        with tempfile.TemporaryDirectory() as folder:
            manifest = write_cohort(Path(folder), 1000 * (index + 1), asymmetry, options.tasks)
            report = (options.keep or Path(folder)).resolve() / f"asymmetry_{asymmetry:g}.html"
            began_s = sum(os.times()[2:4])
            printed = crico(
                "screen",
                "evaluate",
                manifest,
                "--json",
                "--report",
                report,
                "--force",
                "--workers",
                1,
            )
            seconds = sum(os.times()[2:4]) - began_s
            result = json.loads(printed)
            top = result["selected_features"][0]["feature"]
            named = f"L_{ASYMMETRIC_SITE}-R_{ASYMMETRIC_SITE}" in top and top in report.read_text(
                "utf-8"
            )
        cells = [each for task in result["tasks"].values() for each in task["classifiers"].values()]
        rows.append(
            (
                asymmetry,
                result["balanced_accuracy"],
                "{:.2f}-{:.2f}".format(*result["balanced_accuracy_ci"]),
                result["p_value"],
                sum(each["balanced_accuracy"] for each in cells) / len(cells),
                f"{sum(each['p_value'] <= 0.05 for each in cells)} of {len(cells)}",
                top,
                "yes" if named else "no",
                round(seconds),
            )
        )
    header = ("left / right", "balanced accuracy", "95 %", "p", "mean of single tasks")
    header += ("with p ≤ 0.05", "first feature", "planted pair in the report", "CPU s")
    print_table(f"Simulated cohorts, {options.tasks} tasks", header, rows)


if __name__ == "__main__":
    main()
