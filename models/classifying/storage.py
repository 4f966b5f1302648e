"""Model files: an ``.npz`` of plain arrays with a JSON card, a kind and a format version."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from realtime_core.arrays import Array
from realtime_core.errors import InputError, refuse_newer
from realtime_core.notices import Phrase

FORMAT_VERSION = 1
MAX_BYTES = 256 * 2**20

_DAMAGE = (
    *(ValueError, KeyError, TypeError, IndexError, EOFError, MemoryError),
    *(RuntimeError, zipfile.BadZipFile, zlib.error),
)


def model_arrays(kind: str, card: Mapping[str, Any], arrays: Mapping[str, Array]) -> dict[str, Any]:
    """Return everything that goes into the file."""
    text = json.dumps(card, allow_nan=False)
    return {"format_version": FORMAT_VERSION, "kind": kind, "card": text, **arrays}


@contextmanager
def reading_model(
    path: Path, kind: str, command: Phrase
) -> Iterator[tuple[dict[str, Any], dict[str, Array]]]:
    """Yield a file's card and arrays. Whatever the block finds amiss becomes one refusal."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError("too large")
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        if str(arrays.pop("kind")) != kind:
            raise ValueError("another kind of file")
        refuse_newer(path, int(arrays.pop("format_version")), FORMAT_VERSION)
        card = json.loads(str(arrays.pop("card")))
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("not finite")
        yield card, arrays
    except InputError:
        raise
    except OSError as error:
        cause = error.strerror or error
        raise InputError(t"{path} cannot be read: {cause}. Give a file from {command}.") from error
    except _DAMAGE as error:
        raise InputError(
            t"{path} is not a {kind} model, or is damaged. Make one with {command}."
        ) from error


def rebuild(kind: Any, arrays: Mapping[str, Array], prefix: str = "") -> Any:
    """Build a dataclass of arrays from those that bear its fields' names."""
    return kind(*(arrays[prefix + field.name] for field in fields(kind)))
