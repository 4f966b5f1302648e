"""Keeping the service's threads running, and telling the operator when one fails."""

import logging
import math
import threading
import time
from collections.abc import Callable

from drivers.source import now_s

log = logging.getLogger(__name__)

RESTART_S = 0.2
STALL_S = 10.0
"""A thread that reports its progress is called stuck after this long without any."""


class Supervisor:
    """Knows which threads have died or are stuck. Any thread may call it."""

    def __init__(self) -> None:
        self._deaths: dict[str, str] = {}
        self._progress_s: dict[str, float] = {}

    def thread(
        self, name: str, work: Callable[[], None], stopping: threading.Event
    ) -> threading.Thread:
        """Return a thread that restarts ``work`` whenever it raises, until ``stopping``."""

        def keep_running() -> None:
            while True:
                try:
                    work()
                    break
                except BaseException as error:
                    self.report(name, error, "It was started again")
                if stopping.is_set():
                    break
                time.sleep(RESTART_S)
            self._progress_s.pop(name, None)

        return threading.Thread(target=keep_running, name=name, daemon=True)

    def report(self, name: str, error: BaseException | None, outcome: str = "It has ended") -> None:
        """Note a thread's death. One that keeps dying is logged once."""
        text = (
            f"Internal error in the thread '{name}': {error!r}. {outcome}, and any recording goes "
            "on. Restart crico after this recording, and keep crico.log from the data folder."
        )
        if name not in self._deaths:
            log.error("%s", text, exc_info=error)
        self._deaths[name] = text

    def progressed(self, name: str) -> None:
        self._progress_s[name] = now_s()

    def stuck(self) -> dict[str, str]:
        """Return a message for the operator, by name, for each thread that is stuck."""
        return {
            name: f"The thread '{name}' has been stuck for {math.floor(idle_s)} s, so values are "
            "not being updated. Any recording goes on. Restart crico after it."
            for name, at_s in self._progress_s.copy().items()
            if (idle_s := now_s() - at_s) > STALL_S
        }

    def problems(self) -> dict[str, str]:
        """Return a message, by name, for each thread that is stuck or has died."""
        return self.stuck() | self._deaths
