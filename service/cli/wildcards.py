"""Wildcards in file arguments, which a Windows shell passes on as typed."""

import glob
import inspect
import os
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from typer.models import ArgumentInfo

from realtime_core.errors import InputError


def _matches(word: Path) -> list[Path]:
    text = os.fspath(word)
    if not set(text.removeprefix("\\\\?\\")) & set("*?") or os.path.lexists(text):
        return [word]
    if paths := sorted(glob.glob(text.replace("[", "[[]"))):
        return [Path(each) for each in paths]
    raise InputError(f"No file matches {text}. Check the folder and the spelling.")


def _expanded(value: Path | list[Path]) -> Path | list[Path]:
    if isinstance(value, list):
        return [path for word in value for path in _matches(word)]
    first, *others = _matches(value)
    if others:
        raise InputError(f"{value} matches {len(others) + 1} files, and one is wanted. Name it.")
    return first


def _is_input(annotation: Any) -> bool:
    """Return whether a parameter names input files.

    Lists of paths and path arguments are inputs. An option with one path may be an output.
    """
    kind, *extras = get_args(annotation) if get_origin(annotation) is Annotated else (annotation,)
    is_argument = any(isinstance(extra, ArgumentInfo) for extra in extras)
    return kind in (list[Path], list[Path] | None) or (is_argument and kind in (Path, Path | None))


def with_wildcards_expanded(command: inspect.Signature, values: dict[str, Any]) -> dict[str, Any]:
    """Return a command's values with the wildcards in its input files expanded.

    Outputs and other texts stay as typed.
    """
    inputs = (each.name for each in command.parameters.values() if _is_input(each.annotation))
    return values | {name: _expanded(values[name]) for name in inputs if values[name]}
