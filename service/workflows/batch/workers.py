"""Where visits run: in processes on this machine, or on a Dask cluster."""

import logging
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from typing import Any, cast

from drivers.environment import how_to_install
from realtime_core.errors import InputError
from realtime_core.notices import Option
from service.jobs import Job, Work, Worker

log = logging.getLogger(__name__)


CONNECT_S = 20
WORKERS_S = 60.0
"""How long a scheduler may be without workers."""
_POLL_S = 0.2
_NEW_WORKER = partial(Worker, t"Run again with fewer {Option.JOBS}.", background=False)

type Outcomes[Result] = Iterator[tuple[int, Result | InputError]]
"""Each piece of work's index with its result or its failure, in the order in which they end."""


def _run_job[Result](work: Work[Result], *, apart: bool = False) -> Result | InputError:
    status = Job("visit", work, worker=_NEW_WORKER if apart else None).run()
    if status["state"] != "done":
        return InputError(status["error"])
    return cast(Result, status["result"])


def run_here[Result](jobs: Sequence[Work[Result]], workers: int) -> Outcomes[Result]:
    """Run each job in a process of its own, so many at once. One worker means this very process."""
    if workers == 1:
        yield from enumerate(map(_run_job, jobs))
        return
    threads = ThreadPoolExecutor(workers)
    try:
        futures = {threads.submit(_run_job, job, apart=True): at for at, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        threads.shutdown(cancel_futures=True)


def run_on_cluster[Result](jobs: Sequence[Work[Result]], scheduler: str) -> Outcomes[Result]:
    """Run the jobs through Dask, which gives the job of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            t"{Option.SCHEDULER} needs Dask. {how_to_install('distributed')}"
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
            client.wait_for_workers(1, timeout=WORKERS_S)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {scheduler} has no workers. Start some with `dask worker`."
            ) from None
        futures = {client.submit(_run_job, job, pure=False): at for at, job in enumerate(jobs)}
        for future in _finishing(client, list(futures)):
            if future.status == "finished":
                yield futures[future], future.result()
            else:
                causes = {"pending": "no worker was left", "cancelled": "the scheduler was lost"}
                cause = causes.get(future.status, "its workers failed")
                yield futures[future], InputError(t"It was not finished: {cause}. Run again.")


def _finishing(client: Any, futures: list[Any]) -> Iterator[Any]:
    """Yield each future as it ends, and the unfinished ones once the workers have stayed away."""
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
