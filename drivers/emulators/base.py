"""What every emulator does: send at the pace of the clock, and fail on request."""

import threading
import time
from abc import ABC, abstractmethod
from typing import Self

from drivers.source import now_s

_TICK_S = 0.004


class Emulator(ABC):
    """Runs in a thread between ``start`` and ``stop``, or within ``with``."""

    def __init__(self) -> None:
        self.error: Exception | None = None
        """What ended the thread, if anything did. ``stop`` raises it."""
        self._lock = threading.RLock()
        self._thread: threading.Thread | None = None
        self._plugged = True
        self._silent = False
        self._paused_until_s = 0.0
        self._to_skip = 0

    def start(self) -> Self:
        if self._thread is None:
            self._open()
            self._thread = threading.Thread(target=self._run, name="emulator", daemon=True)
            self._thread.start()
        return self

    def stop(self) -> None:
        thread, self._thread = self._thread, None
        if thread is not None:
            thread.join()
            self._close()
        error, self.error = self.error, None
        if error is not None:
            raise error

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def pull_cable(self) -> None:
        """Break the connection, and allow no other until ``restore_cable``."""
        with self._lock:
            self._plugged = False
            self._disconnect()

    def restore_cable(self) -> None:
        self._plugged = True

    def silence(self) -> None:
        """Stay connected but send nothing. Samples taken until ``resume`` are lost."""
        with self._lock:
            self._silent = True

    def resume(self) -> None:
        self._silent = False

    def pause(self, seconds: float) -> None:
        """Hold the samples back for a while, then send them all at once."""
        self._paused_until_s = now_s() + seconds

    def skip(self, n_samples: int) -> None:
        """Lose the next samples."""
        with self._lock:
            self._to_skip += n_samples

    def _run(self) -> None:
        try:
            while self._thread is threading.current_thread():
                with self._lock:
                    self._tick()
                time.sleep(_TICK_S)
        except Exception as error:
            self.error = error

    @abstractmethod
    def rig_text(self) -> str:
        """Return the text of a rig file that reads this emulator."""

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _tick(self) -> None:
        """Send what is due, without blocking."""

    @abstractmethod
    def _disconnect(self) -> None: ...

    def _close(self) -> None:
        self._disconnect()
