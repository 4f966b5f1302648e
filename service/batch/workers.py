"""Where sessions run: in processes on this machine, or on a Dask cluster."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from realtime_core.errors import InputError

Result = TypeVar("Result")

CONNECT_S = 20
_DIED = (
    "The process that worked on it died, perhaps for want of memory. Run again with fewer --jobs."
)


def _caught(job: Callable[[], Result]) -> Result | Exception:
    try:
        return job()
    except BrokenProcessPool:
        return InputError(_DIED)
    except Exception as error:
        return error


def _apart(job: Callable[[], Result]) -> Result:
    # A pool for each job: a process that dies breaks its whole pool.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job).result()


def run_here(
    jobs: Sequence[Callable[[], Result]], workers: int
) -> Iterator[tuple[int, Result | Exception]]:
    """Each job's index and result, as they finish. One worker means this very process."""
    if workers == 1:
        yield from enumerate(map(_caught, jobs))
        return
    threads = ThreadPoolExecutor(workers)
    try:
        futures = {threads.submit(_apart, job): index for index, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], _caught(future.result)
    finally:
        threads.shutdown(cancel_futures=True)


def run_on_cluster(
    jobs: Sequence[Callable[[], Result]], scheduler: str
) -> Iterator[tuple[int, Result | Exception]]:
    """The same through Dask, which gives the job of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it: pip install dask[distributed]"
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * CONNECT_S)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {scheduler} has no workers. Start some with `dask worker`."
            ) from None
        futures = {client.submit(_caught, job, pure=False): at for at, job in enumerate(jobs)}
        for future in distributed.as_completed(futures, loop=client.loop):
            if future.status == "finished":
                yield futures[future], future.result()
            else:
                cause = "the scheduler was lost" if future.cancelled() else "its workers failed"
                yield futures[future], InputError(f"It was not finished: {cause}. Run again.")
