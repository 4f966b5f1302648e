"""Writing XDF recordings that survive a crash. ``drivers.files`` reads them."""

from drivers.recorder.writer import XdfWriter

__all__ = ["XdfWriter"]
