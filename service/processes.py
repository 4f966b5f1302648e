"""Setting up crico's processes. Nothing here imports a library, so a helper can start early."""

import atexit
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from importlib import import_module

from realtime_core.errors import InputError


@contextmanager
def loading() -> Iterator[None]:
    """For importing libraries, whose many lasting objects are then hidden from the collector.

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
    """Those that this process may run on, which in a container can be fewer than the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _become_helper(module: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with loading():
        import_module(module)
    atexit.register(os._exit, 0)  # it has nothing to save, and its parent waits for its end


@contextmanager
def helper_process(module: str) -> Iterator[Executor | None]:
    """One more process, which begins to load ``module`` at once. None with only one core."""
    if usable_cores() < 2 or multiprocessing.current_process().daemon:
        yield None
        return
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    try:
        pool.submit(_become_helper, module)
        yield pool
    except BrokenExecutor:
        raise InputError("The decoding process died. Is memory short? Run again.") from None
    finally:
        pool.shutdown(cancel_futures=True)
