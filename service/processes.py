"""Setting up crico's processes. Nothing here imports a library."""

import atexit
import gc
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

_BELOW_NORMAL_PRIORITY_CLASS = 0x4000


def yield_to_the_service() -> None:
    """Lower this process's priority."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), _BELOW_NORMAL_PRIORITY_CLASS)
    else:
        os.nice(5)


@contextmanager
def loading() -> Iterator[None]:
    """Hide from the collector the many lasting objects of the libraries imported in the block.

    Walking them over and over while they load, and once more at the end, would take a second.
    """
    n_modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > n_modules:
            gc.freeze()
            atexit.register(gc.freeze)
        gc.enable()


def usable_cores() -> int:
    """Count the cores that this process may use, which in a container may not be all."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def end_with_parent() -> None:
    """Make this worker exit once its parent has gone, even if that was killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, name="parent watch", daemon=True).start()


def parallel_map(
    function: Callable[[Any], Any], items: Iterable[Any], n_workers: int, chunk_size: int = 1
) -> Iterator[Any]:
    """Map in processes that never outlive this one; with fewer than two workers, in this one."""
    if n_workers < 2:
        yield from map(function, items)
        return
    pool = ProcessPoolExecutor(n_workers, multiprocessing.get_context("spawn"), end_with_parent)
    try:
        yield from pool.map(function, items, chunksize=chunk_size)
    finally:
        pool.shutdown(cancel_futures=True)
