"""What the pipeline works with, and how a recording keeps it."""

import base64
import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from drivers.files import read_notes
from drivers.recording import Recording
from models.normalization import Normalization
from realtime_core.acoustics import (
    DEFAULT_F0_RANGE_HZ,
    F0_METHODS,
    F0Range,
    as_f0_range,
    slow_rate_notices,
)
from realtime_core.errors import InputError
from realtime_core.notices import Option
from realtime_core.notices.released import says_ids_were_kept
from service.study.calibration import Calibration
from service.study.fitted import (
    NOUNS,
    Fitted,
    Kind,
    by_kind,
    from_bytes,
    kind_of,
    model_id,
    short_name,
    under_code,
)
from service.study.pitch_range import chosen_f0_range

if TYPE_CHECKING:
    from models.activation import ActivationModel


def _ct_targets(normalization: Normalization | None) -> set[float | None]:
    """Return the pitches at which the CT wire counts as 1; None stands for its peak."""
    visits = normalization.visits if normalization else ()
    return {visit.muscles["CT"].target for visit in visits if "CT" in visit.muscles}


@dataclass(frozen=True)
class AnalysisConfig:
    """Everything besides the samples that decides a frame."""

    calibration: Calibration | None = None
    model: "ActivationModel | None" = None
    normalization: Normalization | None = None
    excluded: tuple[int, ...] = ()
    """Surface channels that the user left out, counted from 0."""
    adapt: bool = True
    f0_method: str = F0_METHODS[0]
    f0_range_hz: F0Range = DEFAULT_F0_RANGE_HZ

    def __post_init__(self) -> None:
        if self.f0_method not in F0_METHODS:
            raise InputError(
                f"There is no f0 method '{self.f0_method}'. Use {' or '.join(F0_METHODS)}."
            )

    @classmethod
    def of(cls, **given: Any) -> "AnalysisConfig":
        """Build from keyword fields, of which None stands for the default."""
        return cls(**{key: value for key, value in given.items() if value is not None})

    @property
    def fitted(self) -> list[Fitted]:
        """Those of the calibration, model and normalisation that there are."""
        return [each for each in (self.calibration, self.model, self.normalization) if each]

    @property
    def unit_keys(self) -> dict[int, str]:
        return self.calibration.unit_table.keys_by_id if self.calibration else {}

    @cached_property
    def ct_scale(self) -> dict[str, Any] | None:
        """The estimate's ``source``, the ``target_hz`` at which it is 1, and an ``id`` of both."""
        if self.model is not None:
            visits = self.model.normalization.visits if self.model.normalization else ()
            scale = visits[0].muscles.get("CT") if visits else None
            target_hz = scale.target if scale else None
            return {"source": "model", "target_hz": target_hz, "id": model_id(self.model)}
        if (calibration := self.calibration) is None or calibration.surface is None:
            return None
        target_hz = calibration.surface.target_hz
        return {"source": "surface", "target_hz": target_hz, "id": calibration.scale_id}

    @property
    def reference_scale(self) -> Normalization | None:
        """The normalisation that was chosen, or else the one the model was trained with."""
        return self.normalization or (self.model.normalization if self.model else None)

    @property
    def model_is_outdated(self) -> bool:
        """Whether the model was trained on other units, or to another scale of the wire."""
        if self.model is None:
            return False
        trained, chosen = _ct_targets(self.model.normalization), _ct_targets(self.normalization)
        if trained and chosen and trained.isdisjoint(chosen):
            return True
        if self.calibration is None or self.model.card.get("pooled"):
            return False
        return self.model.card.get("scale_id") not in (None, self.calibration.scale_id)

    @property
    def ct_source(self) -> str | None:
        """What gives the CT estimate, if anything does."""
        if self.model is not None:
            return "model"
        return "surface" if self.calibration and self.calibration.surface else None

    def model_warnings(self, *, simulated: bool) -> tuple[str, ...]:
        """Return the keys of ``WARNINGS`` that apply to the model, given the kind of signals."""
        if self.model is None:
            return ()
        applies = {
            "model_simulated": self.model.card.get("simulated") and not simulated,
            "model_outdated": self.model_is_outdated,
            "model_poor": self.model.card.get("poor"),
        }
        return tuple(name for name, is_so in applies.items() if is_so)


SetupHistory = list[tuple[float, AnalysisConfig]]
"""Each set-up of a recording, with the time from which it holds."""


def last_calibration(timeline: SetupHistory) -> Calibration | None:
    return next((setup.calibration for _, setup in timeline[::-1] if setup.calibration), None)


def _text(content: bytes) -> str:
    return base64.b64encode(content).decode("ascii")


def setup_note(setup: AnalysisConfig, previous: AnalysisConfig | None = None) -> str:
    """Return JSON for a recording: the whole set-up, or what differs from the previous one."""
    note: dict[str, Any] = {
        "excluded": setup.excluded,
        "adapt": setup.adapt,
        "f0_method": setup.f0_method,
        "f0_range_hz": setup.f0_range_hz,
        "names": {kind_of(each): short_name(each) for each in setup.fitted},
    }
    if previous is None or setup.calibration is not previous.calibration:
        note["calibration"] = _text(setup.calibration.to_bytes()) if setup.calibration else None
    if previous is None or setup.model is not previous.model:
        note["model"] = _text(setup.model.content) if setup.model else None
    if previous is None or setup.normalization is not previous.normalization:
        note["normalization"] = setup.normalization.to_dict() if setup.normalization else None
    return json.dumps(note)


def _applied(setup: AnalysisConfig, note: dict[str, Any], path: Path) -> AnalysisConfig:
    def name_of(kind: str) -> str:
        own = note.get("names", {}).get(kind)
        return f"{own or NOUNS[kind]} (stored in {path.name})"

    def stored(kind: Kind) -> Callable[[str], Fitted]:
        return lambda text: from_bytes(kind, base64.b64decode(text), name_of(kind))

    readers: dict[str, Callable[[Any], Any]] = {
        "calibration": stored("calibration"),
        "model": stored("model"),
        "normalization": lambda content: Normalization.from_dict(content, name_of("normalization")),
        "excluded": tuple,
        "adapt": bool,
        "f0_method": str,
        "f0_range_hz": as_f0_range,
    }
    changes: dict[str, Any] = {
        key: None if note[key] is None else read(note[key])
        for key, read in readers.items()
        if key in note
    }
    old, new = setup.calibration, changes.get("calibration")
    # A recalibration from before units had keys says only in a notice that it kept their ids.
    has_new_keys = new and all(key.startswith(new.units_id) for key in new.unit_keys)
    if old and new and has_new_keys and says_ids_were_kept(new.notices, old.unit_ids, new.unit_ids):
        changes["calibration"] = new.inherit_unit_keys(old)
    return replace(setup, **changes)


def _under_present_code(setup: AnalysisConfig, recording: Recording) -> AnalysisConfig:
    """Return the set-up with its stored files under the participant's present code.

    The code may have been corrected since they were stored.
    """
    visit_id, code = (str(recording.meta.get(key) or "") for key in ("visit", "subject"))
    renamed = by_kind(under_code(each, visit_id, code) for each in setup.fitted if code)
    return replace(setup, **renamed)


def fingerprint(recording: Recording) -> str:
    """Return a digest of a few stretches of a recording's wires, whatever its file is called."""
    digest = hashlib.sha256()
    if signal := recording.main("iemg"):
        for start in np.linspace(0, signal.n_samples, 4, endpoint=False, dtype=int).tolist():
            digest.update(np.nan_to_num(signal.read(start, start + 1024)).tobytes())
    return digest.hexdigest()[:16]


def _for_own_visit(setup: AnalysisConfig, recording: Recording) -> AnalysisConfig:
    """Narrow a normalisation of several visits to the one that this recording is in."""
    scale = setup.reference_scale
    if scale is None or len(scale.visits) == 1:
        return setup
    return replace(setup, normalization=scale.of_recording(fingerprint(recording)) or scale)


def f0_ranges(recording: Recording) -> list[tuple[float, F0Range]]:
    """Return the pitch ranges of ``setups_for`` and their times, loading nothing fitted."""
    ranges = []
    if (chosen := chosen_f0_range(recording)) is None:
        for marker in read_notes(recording, "setup"):
            with suppress(ValueError, TypeError, KeyError, InputError):  # older, or damaged
                ranges.append((marker.time_s, as_f0_range(json.loads(marker.text)["f0_range_hz"])))
    first = ranges[0][1] if ranges else chosen or DEFAULT_F0_RANGE_HZ
    return [(float("-inf"), first), *ranges[1:]]


def microphone_notices(recording: Recording) -> list[str]:
    """Return a notice if the recording's sound is sampled too slowly."""
    if (sound := recording.main("audio")) is None:
        return []
    return slow_rate_notices(sound.info.rate_hz, f0_ranges(recording)[-1][1])


def setups_for(recording: Recording, **given: Any) -> SetupHistory:
    """Return each set-up in use while recording, with its time; ``given`` fields override.

    The first one holds from the start. A file that stores none gives one, of ``given`` alone.
    """
    given = {"f0_range_hz": chosen_f0_range(recording), **given}
    given = {key: value for key, value in given.items() if value is not None}
    stored = AnalysisConfig()
    timeline = []
    try:
        for marker in read_notes(recording, "setup"):
            note = {k: each for k, each in json.loads(marker.text).items() if k not in given}
            stored = _under_present_code(_applied(stored, note, recording.path), recording)
            timeline.append((marker.time_s, replace(stored, **given)))
    except (ValueError, TypeError, KeyError, OSError) as error:
        raise InputError(
            t"{recording.path}: the calibration or model stored in it cannot be read ({error}). "
            t"Give {Option.CALIBRATION} and {Option.MODEL}."
        ) from error
    first = timeline[0][1] if timeline else AnalysisConfig(**given)
    timeline = [(float("-inf"), first), *timeline[1:]]
    return [(time_s, _for_own_visit(setup, recording)) for time_s, setup in timeline]
