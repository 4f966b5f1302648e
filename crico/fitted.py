"""Calibrations and models, and their files. The commands read and write the same ones."""

from pathlib import Path
from typing import Any, Self

from crico.messages import with_python_notices
from drivers.outputs import writing
from models.activation import ActivationModel
from models.normalization import Normalization
from service.keywords import FilePath, as_path, refusing_in_keywords
from service.study import calibration as calibrations
from service.study import fitted
from service.study.calibration import Calibration


class Model(ActivationModel):
    """A network that estimates the cricothyroid's activation, trained against a wire.

    Attributes:
        card: How it was trained, and under ``"scores"`` how well it did on held-out trials.
    """

    @classmethod
    def of(cls, model: ActivationModel) -> Self:
        """Return the model as this class. Both share one ONNX session, content and card."""
        shared = cls.__new__(cls)
        vars(shared).update(vars(model))
        return shared

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.content, self.name or "The model")

    def save(self, path: FilePath, *, force: bool = False) -> None:
        """Write an ``.onnx`` file; over an existing one only with ``force``."""
        with refusing_in_keywords(), writing(as_path("path", path), force=force) as temporary:
            temporary.write_bytes(self.content)


def load_calibration(path: FilePath) -> Calibration:
    """Read a file from ``Calibration.save``, ``crico calibrate`` or the console."""
    with refusing_in_keywords():
        return with_python_notices(calibrations.load_calibration(as_path("path", path)))


def load_model(path: FilePath) -> Model:
    """Read a file from ``Model.save``, ``crico train`` or the console."""
    with refusing_in_keywords():
        return Model.of(fitted.load_model(as_path("path", path)))


def as_calibration(given: Calibration | FilePath) -> Calibration:
    """Return a calibration that was given as itself or as its file."""
    if isinstance(given, Calibration):
        return given
    return calibrations.load_calibration(_path_of("calibration", given))


def as_model(given: ActivationModel | FilePath) -> ActivationModel:
    """Return a model that was given as itself or as its file."""
    if isinstance(given, ActivationModel):
        return given
    return fitted.load_model(_path_of("model", given))


def as_normalization(given: FilePath | None) -> Normalization | None:
    """Load a normalisation's file, if one was given."""
    return None if given is None else fitted.load_normalization(_path_of("normalization", given))


def _path_of(kind: fitted.Kind, given: object) -> Path:
    return as_path(kind, given, f"a {kind} or its file's path")
