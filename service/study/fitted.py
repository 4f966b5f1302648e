"""What is fitted to a participant: a calibration, a model and a normalisation, handled alike."""

import hashlib
import io
import json
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np

from drivers.files.kinds import MODEL, NORMALIZATION, expecting
from drivers.recording import Recording
from models import normalization as normalizations
from models.normalization import Normalization
from service.study.calibration import Calibration, calibration_from_bytes, load_calibration
from service.study.codes import with_new_code
from service.study.folder import DataFolder
from service.study.manifest import Visit
from service.study.provenance import Input, Provenance
from service.study.visit import visit_of

if TYPE_CHECKING:  # slow to import
    from models.activation import ActivationModel

type Kind = Literal["calibration", "model", "normalization"]
type Fitted = Calibration | ActivationModel | Normalization

SUFFIXES: dict[Kind, str] = {"calibration": ".npz", "model": ".onnx", "normalization": ".json"}
KINDS = tuple(SUFFIXES)
NOUNS = {"calibration": "calibration", "model": "model", "normalization": "normalisation"}
_FIRST_DIGEST = "first_digest"


class FittedFiles(TypedDict, total=False):
    """At most one of each kind, under the keywords that ``run_trial`` takes."""

    calibration: Calibration
    model: ActivationModel
    normalization: Normalization


def by_kind(fitted: Iterable[Fitted | None]) -> FittedFiles:
    """Put each under its kind. Of two of a kind, the later is kept."""
    files = FittedFiles()
    for each in fitted:
        if isinstance(each, Calibration):
            files["calibration"] = each
        elif isinstance(each, Normalization):
            files["normalization"] = each
        elif each is not None:
            files["model"] = each
    return files


def kind_of(fitted: Fitted) -> Kind:
    if isinstance(fitted, Calibration):
        return "calibration"
    return "normalization" if isinstance(fitted, Normalization) else "model"


def load_model(path: Path) -> ActivationModel:
    """Read a model. A refusal says what else the file is."""
    from models import activation

    with expecting(path, MODEL):
        return activation.load_model(path)


def load_normalization(path: Path) -> Normalization:
    """Read a normalisation. A refusal says what else the file is."""
    with expecting(path, NORMALIZATION):
        return normalizations.load_normalization(path)


def load(kind: Kind, path: Path) -> Fitted:
    """Read a file of one of the ``KINDS``."""
    if kind == "calibration":
        return load_calibration(path)
    return load_model(path) if kind == "model" else load_normalization(path)


def load_fitted(
    calibration: Path | None, model: Path | None, normalization: Path | None
) -> FittedFiles:
    """Load those of the three files that were given."""
    paths = zip(KINDS, (calibration, model, normalization), strict=True)
    return by_kind(load(kind, path) for kind, path in paths if path)


def load_in_use(visit: Visit, kind: Kind) -> Fitted | None:
    """Load what a visit last used of a kind, or None."""
    if (entry := getattr(visit, kind)) is None:
        return None
    fitted = load(kind, DataFolder(visit.root).resolve(visit.name_in_root(entry.file)))
    fitted = from_bytes(kind, to_bytes(fitted), entry.name) if entry.name else fitted
    return under_code(fitted, visit.id, visit.participant)


def fitted_for(recording: Recording) -> FittedFiles:
    """Load what the recording's own visit last used."""
    visit = visit_of(recording)
    return by_kind(load_in_use(visit, kind) for kind in KINDS if visit)


def to_bytes(fitted: Fitted) -> bytes:
    """Return the file content of a calibration, model or normalisation."""
    if isinstance(fitted, Normalization):
        return json.dumps(fitted.to_dict()).encode()
    return fitted.to_bytes() if isinstance(fitted, Calibration) else fitted.content


def from_bytes(kind: Kind, content: bytes, name: str) -> Fitted:
    """Rebuild from ``to_bytes``; ``name`` is what messages and reports call it."""
    if kind == "calibration":
        return calibration_from_bytes(content, name)
    if kind == "normalization":
        return Normalization.from_dict(json.loads(content), name)
    from models.activation import ActivationModel

    return ActivationModel(content, name)


def provenance_of_fitted(fitted: Fitted) -> Provenance:
    """Return whom it was fitted to: nobody, if it pools several people or visits."""
    if isinstance(fitted, Normalization):
        return Provenance.from_dict(fitted.visits[0].provenance if len(fitted.visits) == 1 else {})
    if isinstance(fitted, Calibration):
        return fitted.provenance
    return Provenance.from_dict(fitted.card.get("provenance"))


def card_of(fitted: Fitted) -> dict[str, Any]:
    """Return a model's card; an empty one for the other kinds."""
    return {} if isinstance(fitted, Calibration | Normalization) else fitted.card


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def short_name(fitted: Fitted) -> str:
    """Return the name of its file without the folder; empty if it has never been saved."""
    return PureWindowsPath(fitted.name).name


def as_input(fitted: Fitted) -> Input:
    """Describe a calibration, model or normalisation as one of a result's inputs."""
    own = provenance_of_fitted(fitted)
    content_id = fitted.scale_id if isinstance(fitted, Calibration) else digest(to_bytes(fitted))
    name = short_name(fitted) or "not saved"
    return Input(kind_of(fitted), name, content_id, own.participant, own.visit)


def of_other_participants(fitted: Iterable[Fitted], *signals: Provenance) -> dict[Kind, str]:
    """Return a notice for each kind fitted to somebody other than the signals' participant."""
    notices = {}
    for each in fitted:
        kind, own = kind_of(each), provenance_of_fitted(each)
        if other := next(filter(own.is_of_another, signals), None):
            notices[kind] = (
                f"The {NOUNS[kind]} belongs to another participant, {own.participant}, and these "
                f"signals are of {other.participant}. Its values do not hold for them; use "
                f"{other.participant}'s own."
            )
        elif borrowed := card_of(each).get("other_participant"):
            nouns = " and ".join(NOUNS.get(str(name), str(name)) for name in borrowed)
            notices[kind] = (
                f"The model was trained with another participant's {nouns}, so its scale may be "
                "wrong. Train it again."
            )
    return notices


def of_other_visits(fitted: Iterable[Fitted], *signals: Provenance) -> list[str]:
    """Return a notice for each kind that was fitted to the same participant in another visit."""
    visits = {each.visit for each in signals} - {""}
    return [
        f"The {NOUNS[kind_of(each)]} was made in another visit ({own.visit}). It holds only if the "
        "electrodes have not been placed anew since."
        for each in fitted
        if visits and (own := provenance_of_fitted(each)).visit
        if own.visit not in visits and not any(map(own.is_of_another, signals))
    ]


def with_participant(kind: Kind, content: bytes, visit_id: str, participant: str) -> bytes:
    """Return a file's content with a new code wherever it names this visit or its files."""
    if kind == "normalization":
        return _mended(content.decode("utf-8-sig"), visit_id, participant).encode()
    if kind == "calibration":
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            about = str(stored["about"])
            if (mended := _mended(about, visit_id, participant)) == about:
                return content
            np.savez(file := io.BytesIO(), allow_pickle=False, **{**stored, "about": mended})
        return file.getvalue()
    import onnx

    from models.activation.model import CARD_KEY

    model = onnx.load_from_string(content)
    [card] = (entry for entry in model.metadata_props if entry.key == CARD_KEY)
    if (mended := _mended(card.value, visit_id, participant)) == card.value:
        return content
    card.value = json.dumps({_FIRST_DIGEST: digest(content)} | json.loads(mended))
    return bytes(model.SerializeToString())


def _mended(text: str, visit_id: str, participant: str) -> str:
    """Return JSON text with the visit's present code; unchanged if it holds no other."""
    old_codes: set[str] = set()

    def with_code(fields: dict[str, Any]) -> dict[str, Any]:
        if fields.get("visit") != visit_id or fields.get("participant", participant) == participant:
            return fields
        old_codes.add(str(fields["participant"]))
        return fields | {"participant": participant}

    def with_names(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: with_names(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(with_names, value))
        for old in old_codes if isinstance(value, str) else ():
            value = with_new_code(value, old, participant, visit_id)
        return value

    content = json.loads(text, object_hook=with_code)
    return json.dumps(with_names(content)) if old_codes else text


def under_code(fitted: Fitted, visit_id: str, participant: str) -> Fitted:
    """Return what was fitted in this visit, with the present code in it and in its name."""
    own = provenance_of_fitted(fitted)
    if not own.is_of_visit(visit_id) or own.participant == participant:
        return fitted
    kind = kind_of(fitted)
    content = with_participant(kind, to_bytes(fitted), visit_id, participant)
    name = with_new_code(fitted.name, own.participant, participant, visit_id)
    return from_bytes(kind, content, name)


def model_id(model: ActivationModel) -> str:
    """Return a digest of a model's content, which a corrected code does not change."""
    return str(model.card.get(_FIRST_DIGEST) or digest(model.content))
