"""The running product: configuration, live engine, API, console, reports and commands."""

__version__ = "0.1.0"

__all__ = ["__version__"]
