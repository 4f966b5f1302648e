"""The alarm for two services that publish on LSL under one name."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from drivers.lsl.duplicate_outlets import hosts_sharing
from realtime_core.notices import Phrase, say
from service.live.engine import Engine

log = logging.getLogger(__name__)

SEARCH_EVERY_S = 5.0


@contextmanager
def watch_for_duplicate_outlets(engine: Engine, name: str) -> Iterator[None]:
    """Raise the alarm while another service has this name. It searches until the block ends."""
    done = threading.Event()

    def watch() -> None:
        misses = 0
        while not done.is_set():
            with suppress(RuntimeError, UnicodeDecodeError):  # the network, or a stranger's stream
                hosts = hosts_sharing(name)
                misses = 0 if hosts else misses + 1
                if hosts and "lsl name" not in engine.alarms:
                    engine.alarms["lsl name"] = say(
                        t"Two services publish on LSL as '{name}' (on {', '.join(hosts)}), so a "
                        t"program can read the wrong participant. Give each its own name under "
                        t"[lsl] in its rig file{Phrase.OR_STOP_PUBLISHING}."
                    )
                    log.warning("%s", engine.alarms["lsl name"])
                elif misses > 1:  # one search can miss a stream
                    engine.alarms.pop("lsl name", None)
            done.wait(SEARCH_EVERY_S)

    thread = engine.supervisor.thread("LSL search", watch, done)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
