"""A normalisation, and its file."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from realtime_core.errors import InputError, refuse_newer
from realtime_core.notices import Phrase

FORMAT_VERSION = 1
_KIND = "crico normalization"
_MAX_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Scale:
    """The envelope that counts as an activation of 1 in one muscle."""

    divisor_uv: float
    method: str
    """One of ``METHODS``."""
    target: float | None = None
    """In Hz for the CT and in dB for other muscles; None for the peak method."""
    fallback: str | None = None
    """Why the peak was used although an acoustic method was asked for."""

    def __post_init__(self) -> None:
        if not 0 < self.divisor_uv < math.inf:
            raise ValueError(f"divisor_uv must be above 0, not {self.divisor_uv}")
        if self.target is not None and not math.isfinite(self.target):
            raise ValueError(f"target must be a number, not {self.target}")


@dataclass(frozen=True)
class VisitScales:
    """Each muscle's scale in one visit."""

    name: str
    recordings: tuple[str, ...]
    muscles: Mapping[str, Scale]
    provenance: Mapping[str, Any] = field(default_factory=dict)
    """The participant, visit and recordings, as JSON."""


@dataclass(frozen=True)
class Normalization:
    """What to divide wire envelopes by. A divisor holds only for the visit it was found in."""

    visits: tuple[VisitScales, ...]
    name: str = field(default="", compare=False)
    """The file that it was read from."""

    def divisor_uv(self, muscle: str) -> float | None:
        """Return a muscle's divisor; None without a scale, or with several visits."""
        scale = self.visits[0].muscles.get(muscle) if len(self.visits) == 1 else None
        return None if scale is None else scale.divisor_uv

    def of_recording(self, fingerprint: str) -> Normalization | None:
        """Return the visit that was fitted on this recording, if there is one."""
        own_visits = (each for each in self.visits if fingerprint in each.recordings)
        return next((Normalization((each,), self.name) for each in own_visits), None)

    def to_dict(self) -> dict[str, Any]:
        visits = [asdict(each) | {"recordings": list(each.recordings)} for each in self.visits]
        return {"kind": _KIND, "format_version": FORMAT_VERSION, "sessions": visits}

    @classmethod
    def from_dict(cls, content: Any, name: object = "The normalisation") -> Normalization:
        """Rebuild from ``to_dict``; ``name`` says in messages where it came from."""
        remedy = t"Make one with {Phrase.NORMALIZE}."
        if not isinstance(content, Mapping) or content.get("kind") != _KIND:
            raise InputError(t"{name} is not a normalisation file, or is cut off. {remedy}")
        try:
            refuse_newer(name, content["format_version"], FORMAT_VERSION)
            return cls(tuple(map(_visit_from, content["sessions"])), str(name))
        except InputError:
            raise
        except KeyError as error:
            raise InputError(t"{name}: the normalisation lacks {error}. {remedy}") from error
        except (TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(t"{name}: the normalisation is damaged ({error}). {remedy}") from error


def _visit_from(content: Mapping[str, Any]) -> VisitScales:
    muscles = {
        muscle: Scale(
            float(scale["divisor_uv"]), str(scale["method"]), scale["target"], scale["fallback"]
        )
        for muscle, scale in content["muscles"].items()
    }
    recordings, provenance = tuple(map(str, content["recordings"])), content.get("provenance", {})
    return VisitScales(str(content["name"]), recordings, muscles, dict(provenance))


def load_normalization(path: Path | str) -> Normalization:
    """Read a file written by ``crico normalize``."""
    content = read_stored(Path(path), "a normalisation", Phrase.NORMALIZE)
    try:
        parsed = json.loads(content)
    except ValueError, RecursionError:
        parsed = None
    return Normalization.from_dict(parsed, path)


def read_stored(path: Path, what: str, command: Phrase) -> bytes:
    """Read the bytes of a small file that ``command`` writes."""
    remedy = t"Give {what} written by {command}."
    try:
        if not path.is_file():
            raise InputError(
                t"{path} {'is a folder' if path.is_dir() else 'does not exist'}. {remedy}"
            )
        if path.stat().st_size == 0:
            raise InputError(t"{path} is empty. {remedy}")
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(t"{path} is over {_MAX_BYTES // 2**20} MB, too large. {remedy}")
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            t"{path} could not be read: {error.strerror or error}. {remedy}"
        ) from error
