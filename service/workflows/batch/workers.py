"""Where visits run: in processes on this machine, or on a Dask cluster."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from drivers.environment import how_to_install
from realtime_core.errors import InputError
from service.processes import worker_pool

log = logging.getLogger(__name__)


CONNECT_S = 20
WORKERS_S = 60.0
"""How long a scheduler may be without workers."""
_POLL_S = 0.2
_DIED = (
    "The process that worked on it died, perhaps for want of memory. Run again with fewer --jobs."
)


def _caught[Result](job: Callable[[], Result]) -> Result | Exception:
    try:
        return job()
    except BrokenProcessPool:
        return InputError(_DIED)
    except Exception as error:
        return error


def _apart[Result](job: Callable[[], Result]) -> Result:
    # A pool for each job: a process that dies breaks its whole pool.
    with worker_pool(1) as pool:
        return pool.submit(job).result()


def run_here[Result](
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


def run_on_cluster[Result](
    jobs: Sequence[Callable[[], Result]], scheduler: str
) -> Iterator[tuple[int, Result | Exception]]:
    """The same through Dask, which gives the job of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise InputError(f"--scheduler needs Dask. {how_to_install('distributed')}") from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKERS_S)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {scheduler} has no workers. Start some with `dask worker`."
            ) from None
        futures = {client.submit(_caught, job, pure=False): at for at, job in enumerate(jobs)}
        for future in _finishing(client, list(futures)):
            if future.status == "finished":
                yield futures[future], future.result()
            else:
                causes = {"pending": "no worker was left", "cancelled": "the scheduler was lost"}
                cause = causes.get(future.status, "its workers failed")
                yield futures[future], InputError(f"It was not finished: {cause}. Run again.")


def _finishing(client: Any, futures: list[Any]) -> Iterator[Any]:
    """Each future as it ends, and the unfinished ones once the workers have stayed away."""
    gone_since_s = None
    while futures and (gone_since_s is None or time.monotonic() < gone_since_s + WORKERS_S):
        time.sleep(_POLL_S)
        for future in [each for each in futures if each.status not in ("pending", "lost")]:
            futures.remove(future)
            yield future
        if _has_workers(client):
            gone_since_s = None
        elif futures and gone_since_s is None:
            gone_since_s = time.monotonic()
            log.warning(
                "The scheduler has no workers left. Start one within %g s to go on.", WORKERS_S
            )
    yield from futures


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError, RuntimeError:
        return False
