"""The ``crico`` command. Every process that it starts imports this again, so it stays light."""

import os
import sys

from realtime_core.errors import InputError
from service.processes import loading

__all__ = ["main"]


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: with status 2 and one message on bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    # Idle BLAS workers spin between hops, and thread counts would change the rounding of results.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows code page lacks many characters
            stream.reconfigure(errors="backslashreplace")
    chosen = next((word for word in arguments if not word.startswith("-")), None)
    try:
        with loading():
            from service.cli.application import build

            application = build(chosen)
        application(arguments, prog_name="crico")
    except InputError as error:
        print(f"crico: {error}", file=sys.stderr)
        sys.exit(2)
