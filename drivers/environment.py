"""Commands to advise. They name the Python that runs crico, which is seldom the one on the PATH."""

import sys


def python_command(words: str) -> str:
    """Return ``python -m`` and these words, ready to be quoted in a message."""
    if " " not in sys.executable:
        return f"`{sys.executable} -m {words}`"
    shell = " in a Command Prompt" if sys.platform == "win32" else ""  # PowerShell would want a &
    return f'`"{sys.executable}" -m {words}`{shell}'


def install_command(package: str) -> str:
    return python_command(f"pip install {package}")


def how_to_install(package: str) -> str:
    return f"Install it with {install_command(package)}, and start crico again."
