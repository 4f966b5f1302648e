"""Seconds from starting ``crico demo`` to its first frame with a CT estimate."""

import json
import os
import tempfile
import time

from benchmarks.common import print_table
from benchmarks.service.subject import address_of, started

from websockets.sync.client import connect

BUDGET_S = 45.0


def seconds_to_ct(cache: str) -> float:
    start_s = time.perf_counter()
    env = {**os.environ, "NUMBA_CACHE_DIR": cache}
    with (
        started("demo", "--no-browser", "--port", 0, env=env) as demo,
        connect(f"ws://{address_of(demo)}/ws/frames", proxy=None) as socket,
    ):
        while json.loads(socket.recv()).get("ct") is None:
            pass
        return time.perf_counter() - start_s


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        runs = {name: seconds_to_ct(cache) for name in ("First, compiling its kernels", "Later")}
    rows = [(name, seconds, seconds / BUDGET_S) for name, seconds in runs.items()]
    print_table("The demo", ("Run", "Seconds to live CT", f"Share of {BUDGET_S:g} s"), rows)


if __name__ == "__main__":
    main()
