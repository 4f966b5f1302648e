"""The PortAudio library, which looks for sound cards only when it starts."""

import ctypes
import json
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from drivers.environment import how_to_install
from drivers.source import DeviceError
from realtime_core.errors import InputError

_LISTING_S = 30
_lock = threading.RLock()
_streams: list[Any] = []
"""Those that are open. Starting PortAudio again would end them."""


def _library() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise InputError(
            f"A sound card needs the sounddevice package. {how_to_install('sounddevice')}"
        ) from None
    except OSError:
        raise InputError(
            "A sound card needs the PortAudio library. "
            "Install it; on Debian or Ubuntu, `apt install libportaudio2`."
        ) from None
    return sounddevice


@contextmanager
def started() -> Iterator[Any]:
    """Yield the ``sounddevice`` module, after a fresh search for cards unless a stream is open."""
    with _lock:
        sounddevice = _library()
        if sys.platform == "win32":  # WASAPI needs COM on the thread that opens a stream
            ctypes.windll.ole32.CoInitializeEx(None, 0)
        if not _streams:
            with suppress(sounddevice.PortAudioError):  # if it failed to start the last time
                sounddevice._terminate()
            try:
                sounddevice._initialize()
            except sounddevice.PortAudioError as error:
                raise DeviceError(f"The sound cards could not be listed: {error}.") from error
        yield sounddevice


def open_stream(sounddevice: Any, **settings: Any) -> Any:
    """Open an input stream; call this within ``started``."""
    _streams.append(stream := sounddevice.InputStream(**settings))
    return stream


def close_stream(stream: Any) -> None:
    with _lock:
        stream.close(ignore_errors=True)
        _streams.remove(stream)


def list_cards() -> dict[str, str]:
    """Return the name of each input that is plugged in now, with a description."""
    with started() as sounddevice:
        if not _streams:
            return _cards(sounddevice)
    return _cards_of_another_process()


def _cards(sounddevice: Any) -> dict[str, str]:
    """Describe each input once, though PortAudio lists it for every host interface."""
    cards = (
        sounddevice.query_devices(number)
        for interface in sounddevice.query_hostapis()
        for number in interface["devices"]
    )
    counts = {card["name"]: card["max_input_channels"] for card in cards}
    # MME cuts names short.
    cut = {a for a in counts for b in counts if len(a) == 31 and b != a and b.startswith(a)}
    return {name: f"{name}, {n} in" for name, n in counts.items() if n and name not in cut}


def _cards_of_another_process() -> dict[str, str]:
    command, root = [sys.executable, "-m", __name__], Path(__file__).resolve().parents[2]
    try:
        printed = subprocess.check_output(
            command, cwd=root, stderr=subprocess.DEVNULL, timeout=_LISTING_S
        )
        return dict(json.loads(printed.splitlines()[-1]))
    except (OSError, subprocess.SubprocessError, ValueError, IndexError) as error:
        raise DeviceError(
            "The sound cards could not be listed while one is in use. Connect the simulator, and "
            "search again."
        ) from error


if __name__ == "__main__":
    print(json.dumps(_cards(_library())))
