"""A trained model, and its estimate for each frame."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime

from models.activation.features import NAMES, Features, columns
from models.normalization import Normalization
from models.normalization.stored import read_stored
from models.surface import SurfaceModel
from models.uncertainty import Estimate, Interval, Widening
from realtime_core.arrays import Bools, Floats
from realtime_core.errors import InputError, refuse_newer
from realtime_core.frames import Measures
from realtime_core.notices import Phrase
from realtime_core.notices.stored import PARTS_KEY, restore_notices
from realtime_core.settings import read_settings

FORMAT_VERSION = 2
CARD_KEY = "crico"
INPUT = "features"

_WIDEST = 0.5
"""With a wider interval, an error of 0.2 has a chance of one in five or more."""
_UNNAMED = "The model"
_REMEDY = t"Make one with {Phrase.TRAIN}."
_WHY_ABSENT = {
    "cst": "no CST",
    "grid_rms": "no signal from the grid",
    "f0_hz": "this model needs the voice",
    "spl_db": "this model needs a microphone calibrated as in its training",
}


class ActivationModel:
    """An ONNX network with its scaling inside, and the card that it carries as metadata."""

    def __init__(self, content: bytes, name: object = _UNNAMED) -> None:
        self.content, self.name = content, "" if name == _UNNAMED else str(name)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        try:
            self._session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
            metadata = self._session.get_modelmeta().custom_metadata_map
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise InputError(t"{name} is not an ONNX model, or is cut off. {_REMEDY}") from error
        if CARD_KEY not in metadata:
            raise InputError(t"{name} is not a crico activation model. {_REMEDY}")
        try:
            self._read_card(json.loads(metadata[CARD_KEY]), name)
            self.predict(np.zeros((1, len(self.card["inputs"]))))
        except InputError:
            raise
        except Exception as error:
            raise InputError(t"{name}: the model is damaged ({error!r}). {_REMEDY}") from error

    def __repr__(self) -> str:
        participant = (self.card.get("provenance") or {}).get("participant")
        whose = f" of {participant}" if participant else ""
        if self.card.get("pooled"):
            whose = ", pooled"
        simulated = ", simulated" if self.card.get("simulated") else ""
        return (
            f"<ActivationModel{whose}: trained on {self.card.get('seconds', 0):.0f} s{simulated}>"
        )

    def _read_card(self, card: dict[str, Any], name: object) -> None:
        refuse_newer(name, card["format_version"], FORMAT_VERSION)
        parts = card.pop(PARTS_KEY, None)
        if "notices" in card:
            card["notices"] = restore_notices(card["notices"], parts)
        self.card = card
        self.normalization = Normalization.from_dict(card["normalization"], name)
        """The one that it was trained with."""
        self._columns = columns(card["inputs"])
        self._needs = [(NAMES.index(each), _WHY_ABSENT[each]) for each in card["required"]]
        self._needs_one_of = columns(card.get("required_one_of", ()))
        interval = card.get("interval")
        self._interval = interval and Interval(float(interval["at_rest"]), float(interval["slope"]))
        self._widening = read_settings(Widening(), card.get("widening", {}))
        self._limits = [
            (str(measure), NAMES.index(limit["feature"]), float(low), float(high))
            for measure, limit in card["ranges"].items()
            for low, high in [limit["accepted"]]
        ]
        self._spl_calibrated = bool(card["spl_calibrated"])

    def predict(self, inputs: Floats) -> Floats:
        """Return the activation for each row of the card's ``inputs``, which may hold NaN."""
        return self._session.run(["ct"], {INPUT: np.asarray(inputs, np.float32)})[0][:, 0]

    def estimator(
        self, *, ct_units: Bools, templates_uv: Floats, surface: SurfaceModel | None = None
    ) -> Estimator:
        """Return an estimator for one stream of frames, decoded with these units."""
        return Estimator(self, Features(ct_units, templates_uv, self._spl_calibrated, surface))


class Estimator:
    """Give it every frame in turn, as it keeps their history."""

    def __init__(self, model: ActivationModel, features: Features) -> None:
        self._model, self._features = model, features

    def step(self, measures: Measures) -> Estimate:
        model = self._model
        values = self._features.step(measures)
        for column, reason in model._needs:
            if math.isnan(values[column]):
                return Estimate(math.nan, reason)
        if model._needs_one_of and all(math.isnan(values[each]) for each in model._needs_one_of):
            return Estimate(math.nan, "no CST, and the calibration has no surface estimate")
        outside = tuple(
            measure
            for measure, column, low, high in model._limits
            if values[column] < low or values[column] > high
        )
        inputs = np.array([[values[column] for column in model._columns]], np.float32)
        ct, warnings = float(model.predict(inputs)[0]), ("out_of_range",) if outside else ()
        estimate = Estimate(ct, out_of_range=outside, warnings=warnings)
        if not model._interval:
            return estimate
        return model._interval.around(estimate, measures, _WIDEST, model._widening)


def load_model(path: Path | str) -> ActivationModel:
    """Read a file written by ``crico train``."""
    return ActivationModel(read_stored(Path(path), "a model", Phrase.TRAIN), path)
