"""Signal mathematics. Arrays in, arrays out: no file, socket or thread."""

from realtime_core.errors import InputError

__all__ = ["InputError"]
