"""Noticing a user's own module that hides one of crico's packages. It imports none of them."""

import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("realtime_core", "drivers", "models", "service")


def _location(name: str) -> Path | None:
    """Return the file or folder that ``import name`` would load, without running it."""
    if module := sys.modules.get(name):
        places = [*getattr(module, "__path__", ()), getattr(module, "__file__", None)]
    elif spec := find_spec(name):
        places = [*(spec.submodule_search_locations or ()), spec.origin]
    else:
        return None
    return Path(places[0]).resolve() if places[0] else None


def refuse_shadows() -> None:
    """Raise ``ImportError`` if one of the ``PACKAGES`` would come from somewhere else."""
    installed = Path(__file__).resolve().parents[1]
    for name in PACKAGES:
        location = _location(name)
        if location is not None and location != (installed / name).resolve():
            raise ImportError(
                f"crico cannot be imported: {location} shadows crico's own package '{name}'. "
                f"Rename it, as to my_{location.name}, or work in another folder. "
                "Then restart Python.",
                name="crico",
            )
