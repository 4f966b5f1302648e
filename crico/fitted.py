"""Calibrations and models, and their files. The commands read and write the same ones."""

from typing import Any, Self, cast

from drivers.outputs import writing
from models.activation import ActivationModel
from service.keywords import FilePath, as_path, refusing_in_keywords
from service.study.calibration import Calibration
from service.study.fitted import load


class Model(ActivationModel):
    """A network that estimates the cricothyroid's activation, trained against a wire.

    Attributes:
        card: How it was trained, and under ``"scores"`` how well it did on held-out trials.
    """

    @classmethod
    def of(cls, model: ActivationModel) -> Self:
        return cls(model.content, model.name or "The model")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.content, self.name or "The model")

    def save(self, path: FilePath, *, force: bool = False) -> None:
        """Write an ``.onnx`` file; over an existing one only with ``force``."""
        with refusing_in_keywords(), writing(as_path("path", path), force=force) as temporary:
            temporary.write_bytes(self.content)


def load_calibration(path: FilePath) -> Calibration:
    """Read a file from ``Calibration.save``, ``crico calibrate`` or the console."""
    with refusing_in_keywords():
        return cast(Calibration, load("calibration", as_path("path", path)))


def load_model(path: FilePath) -> Model:
    """Read a file from ``Model.save``, ``crico train`` or the console."""
    with refusing_in_keywords():
        return Model.of(load("model", as_path("path", path)))


def as_fitted(kind: str, given: object) -> Any:
    """Return a calibration, model or normalisation given as itself or as its file; or None."""
    own = {"calibration": Calibration, "model": ActivationModel}.get(kind, ())
    if given is None or isinstance(given, own):
        return given
    return load(kind, as_path(kind, given, f"a {kind} or its file's path"))
