"""The JSON of what is fitted to the participant and in use: calibration, model, normalisation."""

from typing import Annotated, Any, Literal, TypedDict

from models.normalization.stored import VisitScales
from models.uncertainty import Interval
from realtime_core.unit_table import Muscle, Side
from service.live.results import SurfaceFacts
from service.messages import sent_as
from service.study.provenance import Provenance

ProvenanceJson = Annotated[dict[str, Any], sent_as(Provenance)]


class UnitQuality(TypedDict):
    """A measure is null where there are too few discharges to tell."""

    sil: float | None
    pnr_db: float | None
    cov: float | None
    di: float | None
    rate_hz: float | None
    expected_accuracy: float | None


class LiveQuality(UnitQuality):
    state: Literal["firing", "silent", "bad"]


class UnitPlace(TypedDict, total=False):
    """Where a unit lies, and the evidence for its muscle. Not every calibration holds it."""

    x_mm: float | None
    y_mm: float | None
    amplitude_uv: float | None
    peak_x_mm: float | None
    peak_y_mm: float | None
    length_mm: float | None
    width_mm: float | None
    direction_deg: float | None
    fit_r2: float | None
    depth_mm: float | None
    fibre_deg: float | None
    slowness_ms_per_mm: float | None
    spread_mm: float | None
    confidence: float | None
    on_wire: bool | None
    deep: bool | None


class UnitStatus(UnitPlace, UnitQuality):
    """A motor unit as it was calibrated, and its `live` quality while it is decoded."""

    id: int
    grid: int
    muscle: Muscle
    side: Side | None
    is_ct: bool
    assumed: bool
    dropped: bool
    overruled: bool
    usable: bool
    live: LiveQuality | None


class CalibrationStatus(TypedDict):
    file: str | None
    units: int
    ct_units: int
    evidence: str | None
    confidence: float | None
    surface: SurfaceFacts
    scale_id: str
    simulated: bool
    notices: list[str]
    adapt: bool
    provenance: ProvenanceJson


class NormalizationFile(TypedDict):
    kind: str
    format_version: int
    sessions: list[Annotated[dict[str, Any], sent_as(VisitScales)]]


class NormalizationStatus(NormalizationFile):
    file: str | None
    from_model: bool


class ModelScore(TypedDict):
    """R and RMSE over all frames, and over the voiced ones."""

    r: float | None
    rmse: float | None
    frames: int
    voiced_r: float | None
    voiced_rmse: float | None
    voiced_frames: int


class SubjectScore(ModelScore):
    subject: str


class InputRange(TypedDict):
    """What a model has `seen` of a measure, and what passes without a flag."""

    feature: str
    seen: list[float]
    accepted: list[float]


class ModelCard(TypedDict, total=False):
    """What a model's file says of it. An older one lacks keys."""

    format_version: int
    crico_version: str
    preset: str
    layers: list[int]
    inputs: list[str]
    required: list[str]
    required_one_of: list[str]
    ranges: dict[str, InputRange]
    scores: dict[str, ModelScore]
    interval: Annotated[dict[str, float], sent_as(Interval)]
    widening: dict[str, float]
    poor: str | None
    pooled: bool
    subjects: int
    subjects_left_out: list[SubjectScore]
    seconds: float
    trials: int
    held_out: str
    provenance: ProvenanceJson
    other_participant: list[str]
    simulated: bool
    scale_id: str | None
    spl_calibrated: bool
    normalization: NormalizationFile
    target: str
    notices: list[str]


class ModelStatus(ModelCard):
    file: str | None
    outdated: bool


class InUse(TypedDict):
    ct_source: str | None
    calibration: CalibrationStatus | None
    model: ModelStatus | None
    normalization: NormalizationStatus | None


class UnitsStatus(TypedDict):
    units: list[UnitStatus]
    drift: bool
    shift_mm: float | None
