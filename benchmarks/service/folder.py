"""Listing a data folder of 3,000 visits: ``python -m benchmarks.service.folder``.

The baseline reads every manifest whole and asks the system about every file.
Times are the CPU's, through the routes and with the answer's JSON.
"""

import json
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from service.study.folder import DataFolder
from service.study.manifest import load_visit, save_visit
from service.study.visit import new_visit
from service.web.routes import files, history, visits

PARTICIPANTS, VISITS = 300, 10
_OUTPUTS = ("calibration.npz", "model.onnx", "normalization.json", "report.html")


def fill(root: Path) -> None:
    """Each visit has a voice map, and as empty files four recordings, four outputs, a review."""
    cells = tuple((110 * 2 ** (n // 10 / 12), 55.0 + n % 10, 0.5, 0.5) for n in range(200))
    for number in range(PARTICIPANTS * VISITS):
        code = f"P{number // VISITS:03}"
        recordings = tuple(f"{code}_{each}.xdf" for each in range(4))
        outputs = tuple(f"{code}_{each}" for each in _OUTPUTS)
        folder = root / code / f"visit{number}"
        fields = {"folder": folder, "id": folder.name, "voice_map": cells}
        fields |= {"recordings": recordings, "outputs": outputs}
        save_visit(new_visit(root, code).model_copy(update=fields))
        (review := folder / f"{recordings[0]}.review").mkdir()
        for path in (*(folder / n for n in recordings + outputs), *(review / n for n in "abcdefg")):
            path.touch()
    for path in root.rglob("*"):
        os.utime(path, (time.time() - 3600,) * 2)


def cpu_s(work: Callable[[], object]) -> float:
    begun = time.process_time()
    work()
    return time.process_time() - begun


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        fill(root := Path(name))
        current = SimpleNamespace(manifest=new_visit(root, "P007"))
        engine: Any = SimpleNamespace(folder=DataFolder(root), visit=current)

        def read_all() -> object:
            return [load_visit(path.parent) for path in root.glob("*/*/visit.json")]

        def walk_all() -> object:
            return read_all(), json.dumps([(str(p), p.resolve().stat()) for p in root.rglob("*")])

        first_s = cpu_s(lambda: files.list_files(engine))
        rows = json.loads(bytes(files.list_files(engine).body))["files"]
        recordings = sum(row["kind"] == "recording" for row in rows)
        codes = {row["participant"] for row in rows}
        print(f"{recordings} recordings of {len(codes)} participants")
        baselines_s = {read_all: cpu_s(read_all), walk_all: cpu_s(walk_all)}
        print(f"first reading {first_s:18.3f} s  {baselines_s[walk_all] / first_s:4.0f} x")
        for title, work, baseline in (
            ("all files", lambda: files.list_files(engine), walk_all),
            ("one participant's files", lambda: files.list_files(engine, own=True), walk_all),
            ("all visits", lambda: visits.visits(engine), read_all),
            ("History", lambda: json.dumps(history.history(engine, "P007")), read_all),
        ):
            median_s = statistics.median(cpu_s(work) for _ in range(7))
            print(f"{title:26}{median_s:6.3f} s  {baselines_s[baseline] / median_s:4.0f} x")
        print("baselines:", ", ".join(f"{each:.2f} s" for each in baselines_s.values()))


if __name__ == "__main__":
    main()
