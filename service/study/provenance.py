"""Whose signals something was made from, and from which files."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from drivers.recording import Recording
from service.study.codes import same_code
from service.study.visit import visit_of

_HASHED_SAMPLES = 1024


@dataclass(frozen=True)
class Input:
    """A recording, calibration, model or normalisation that went into a result."""

    kind: str
    name: str
    id: str = ""
    """A digest of its content, which a copy under another name shares."""
    participant: str = ""
    visit: str = ""


@dataclass(frozen=True)
class Provenance:
    """A participant's code, a visit's id and the inputs. Empty text means unknown."""

    participant: str = ""
    visit: str = ""
    inputs: tuple[Input, ...] = ()
    simulated: bool = False

    def is_of_another(self, other: Provenance) -> bool:
        """Return whether the two are known to be of different participants."""
        if not (self.participant and other.participant) or self.is_of_visit(other.visit):
            return False
        # The simulator numbers its subjects, and a number says nothing about a code such as P01.
        numbers = self.participant.isdigit(), other.participant.isdigit()
        for each, is_number in zip((self, other), numbers, strict=True):
            if each.simulated and not each.visit and is_number and not all(numbers):
                return False
        return not same_code(self.participant, other.participant)

    def is_of_visit(self, visit_id: str) -> bool:
        return bool(visit_id) and self.visit == visit_id

    def with_inputs(self, inputs: Iterable[Input]) -> Provenance:
        return replace(self, inputs=tuple(dict.fromkeys((*self.inputs, *inputs))))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"inputs": [asdict(each) for each in self.inputs]}

    @classmethod
    def from_dict(cls, content: object) -> Provenance:
        """Rebuild from ``to_dict``; an older file without provenance gives an unknown one."""
        if not isinstance(content, Mapping):
            return cls()

        def texts(fields: Mapping[str, Any], *keys: str) -> list[str]:
            return [str(fields.get(key) or "") for key in keys]

        listed = content.get("inputs")
        inputs = tuple(
            Input(*texts(each, "kind", "name", "id", "participant", "visit"))
            for each in (listed if isinstance(listed, list) else ())
            if isinstance(each, Mapping)
        )
        participant, visit = texts(content, "participant", "visit")
        return cls(participant, visit, inputs, bool(content.get("simulated")))


def recording_id(recording: Recording) -> str:
    """Return a digest of a few stretches of a recording, constant while its file grows."""
    run_start_s = recording.meta.get("run_start_s")
    digest = hashlib.sha256(repr((run_start_s, recording.meta.get("visit"))).encode())
    if signal := recording.main("iemg") or recording.main("emg") or recording.main("audio"):
        n_stretches = 4 if run_start_s is None else 1
        for start in np.linspace(0, signal.n_samples, n_stretches, endpoint=False, dtype=int):
            samples = signal.read(int(start), int(start) + _HASHED_SAMPLES)
            digest.update(np.nan_to_num(samples).tobytes())
    return digest.hexdigest()[:16]


def provenance_of(recording: Recording) -> Provenance:
    """Return whom a recording is of, by any corrected code in its visit's manifest."""
    visit, meta = visit_of(recording), recording.meta
    participant = (visit.participant if visit else "") or str(meta.get("subject", "")).strip()
    visit_id = str(meta.get("visit") or "")
    own = Input("recording", recording.path.name, recording_id(recording), participant, visit_id)
    return Provenance(participant, visit_id, (own,), recording.simulated)


def provenance_of_all(recordings: Iterable[Recording]) -> Provenance:
    """Return the joint provenance of these recordings, with participants' codes joined."""
    parts = [provenance_of(recording) for recording in dict.fromkeys(recordings)]
    visits = {each.visit for each in parts}
    people: list[Provenance] = []
    for each in parts:
        if each.participant and all(each.is_of_another(known) for known in people):
            people.append(each)
    return Provenance(
        " + ".join(each.participant for each in people),
        visits.pop() if len(visits) == 1 else "",
        tuple(own for each in parts for own in each.inputs),
        any(each.simulated for each in parts),
    )


def mixture_notices(provenance: Provenance, what: str) -> list[str]:
    """Return a notice if ``what`` was made from several participants' recordings."""
    codes = {each.participant for each in provenance.inputs if each.kind == "recording"} - {""}
    if len(codes) < 2 or provenance.participant in codes:
        return []
    return [
        f"The {what} was made from recordings of different participants "
        f"({provenance.participant}), so it fits none of them. Give one participant's recordings."
    ]
