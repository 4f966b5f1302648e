"""pylsl, loaded when it is first needed, and its clock."""

import os
from pathlib import Path
from typing import Any

from drivers.environment import how_to_install
from drivers.source import now_s
from realtime_core.errors import InputError


def load_pylsl() -> Any:
    configuration = os.environ.get("LSLAPICFG")
    if configuration and not Path(configuration).is_file():
        # liblsl would fall back on its defaults, and so on the whole network.
        raise InputError(f"LSLAPICFG names {configuration}, which is missing. Mend or unset it.")
    try:
        import pylsl
    except ImportError:
        raise InputError(f"LSL needs the pylsl package. {how_to_install('pylsl')}") from None
    except RuntimeError, OSError:
        raise InputError(
            "LSL needs the liblsl library, which pylsl lacks on this system. Install it "
            "(`conda install -c conda-forge liblsl`), and name its file in PYLSL_LIB."
        ) from None
    return pylsl


def lsl_less_host_s(pylsl: Any) -> float:
    """Return what to add to a ``now_s`` time for LSL's clock.

    Both tick with one counter of the PC.
    """
    trials = [(now_s(), pylsl.local_clock(), now_s()) for _ in range(5)]
    before_s, lsl_s, after_s = min(trials, key=lambda trial: trial[2] - trial[0])
    return float(lsl_s - (before_s + after_s) / 2)
