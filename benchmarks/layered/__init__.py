"""Decomposition and the CT estimate on the layered neck, in healthy people and patients."""

import benchmarks.common  # noqa: F401  It must come before NumPy.
