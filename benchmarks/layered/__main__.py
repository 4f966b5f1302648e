"""Units and the CT estimate on layered necks that no tuning saw: healthy people and patients."""

import argparse
import time
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.common import print_table
from benchmarks.layered.scoring import DEPTHS, Figures, Result, measure_person

import numpy as np

from drivers.simulator.settings import PATIENTS

TITLES = {
    "units": "Units a person, by the true train that each follows in a new trial",
    "surface": "The surface estimate; R is of those in whom a CT was seen",
    "model": "A model trained on a wire",
}


def report(results: list[Result]) -> None:
    order = ["Healthy", *(f"Healthy, CT {depth} deep" for depth in DEPTHS)]
    order += ["The patients, if healthy", "With troubles", *PATIENTS]
    for table, title in TITLES.items():
        lines: dict[str, list[Figures]] = defaultdict(list)
        for line, figures in sorted(results, key=lambda each: order.index(each[0])):
            if table in figures:
                lines[line].append(figures[table])
        fullest = max((each for some in lines.values() for each in some), key=len)
        rows = []
        for line, some in lines.items():
            values = [[each.get(key, np.nan) for key in fullest] for each in some]
            with warnings.catch_warnings(action="ignore"):  # of a figure that nobody has
                rows.append((line, len(some), *np.nanmean(values, axis=0).round(2).tolist()))
        print_table(f"Simulated, means. {title}", ["", "n", *fullest], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=101, help="the first subject's number")
    parser.add_argument("--people", type=int, default=20)
    parser.add_argument("--patients", type=int, default=10, help="how many of them, of each kind")
    parser.add_argument("--jobs", type=int, default=2)
    given, start_s = parser.parse_args(), time.monotonic()
    one = partial(measure_person, patients=range(given.first, given.first + given.patients))
    with ProcessPoolExecutor(given.jobs) as pool:
        people = pool.map(one, range(given.first, given.first + given.people))
        report([result for person in people for result in person])
    print(f"\n{(time.monotonic() - start_s) / 60:.0f} minutes, {given.jobs} at a time.")


if __name__ == "__main__":
    main()
