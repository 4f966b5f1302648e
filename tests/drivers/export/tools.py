import os

import pytest


def tool(variable, found=None):
    """Another project's program, which the environment variable names."""
    if program := os.environ.get(variable) or found:
        return program
    stop = pytest.fail if os.environ.get("CRICO_REQUIRE_ALL") else pytest.skip
    return stop(f"{variable} does not name the program to check the export with")
