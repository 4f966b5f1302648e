"""What surrounds a long analysis: a progress bar, and one thread for its arithmetic."""

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from html import escape

from threadpoolctl import threadpool_limits

from realtime_core.arrays import Progress, no_progress
from service.keywords import refusing_in_keywords

_REDRAW_S = 0.2


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _notebook_bar() -> Iterator[Progress]:
    """Show a progress bar in a notebook until the work ends.

    It is plain HTML, so that it needs no widget library.
    """
    from IPython.display import display

    def bar(fraction: float, step: str) -> dict[str, str]:
        html = f'<progress value="{fraction:.3f}"></progress> {fraction:.0%} {escape(step)}'
        return {"text/html": html, "text/plain": f"{step}: {fraction:.0%}"}

    handle, drawn_s = display(bar(0, "Starting"), raw=True, display_id=True), -_REDRAW_S

    def update(fraction: float, step: str) -> None:
        nonlocal drawn_s
        if time.monotonic() - drawn_s >= _REDRAW_S:
            drawn_s = time.monotonic()
            handle.update(bar(fraction, step), raw=True)

    try:
        yield update
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)


def _bar(progress: bool | Progress) -> AbstractContextManager[Progress]:
    if callable(progress) or not progress:
        return nullcontext(progress if callable(progress) else no_progress)
    if _in_notebook():
        return _notebook_bar()
    from service.cli.common import progress_bar

    return progress_bar()


@contextmanager
def running(progress: bool | Progress) -> Iterator[Progress]:
    """Run a library call with its progress bar, and with one BLAS thread.

    The command line has one too: more would round differently.
    """
    with refusing_in_keywords(), threadpool_limits(1), _bar(progress) as report:
        yield report
