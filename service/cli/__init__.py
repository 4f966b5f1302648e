"""The ``crico`` command. Every process that it starts imports this again, so it stays light."""

import ctypes
import os
import signal
import sys

from realtime_core.errors import InputError
from service.processes import loading

__all__ = ["main"]


_RUNTIME_LIBRARIES = ("vcruntime140_1.dll", "msvcp140.dll")


def _lacks_cpp_runtime() -> bool:
    """Return whether this is Windows without the libraries that numba and onnxruntime need."""
    try:
        for name in _RUNTIME_LIBRARIES if sys.platform == "win32" else ():
            ctypes.CDLL(name)
    except OSError:
        return True
    return False


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: with status 2 and one message on bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    # Idle BLAS workers spin between hops, and thread counts would change the rounding of results.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows code page lacks many characters
            stream.reconfigure(errors="backslashreplace")
    if hasattr(signal, "SIGBREAK"):  # Ctrl+Break would end the process with no cleaning up
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    chosen = next((word for word in arguments if not word.startswith("-")), None)
    try:
        with loading():
            from service.cli.application import build

            application = build(chosen, arguments)
        application(arguments, prog_name="crico")
    except InputError as error:
        print(f"crico: {error}", file=sys.stderr)
        sys.exit(2)
    except ImportError, OSError:
        if not _lacks_cpp_runtime():
            raise
        print(
            "crico: this PC lacks the Microsoft Visual C++ runtime. Install the Visual C++ "
            "Redistributable (x64) from https://aka.ms/vs/17/release/vc_redist.x64.exe, and run "
            "crico again.",
            file=sys.stderr,
        )
        sys.exit(2)
