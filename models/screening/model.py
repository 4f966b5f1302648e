"""A fitted screening model and its file. None is shipped: there were no patients to fit one to."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np

from models.classifying import model_arrays, reading_model, rebuild
from models.screening.classifiers import CLASSIFIERS, Classifier
from models.screening.selection import Scaler, fisher_ratios, select
from realtime_core.arrays import Floats, Ints
from realtime_core.bipolar import HIGH_HZ, LOW_HZ, HeartbeatMethod
from realtime_core.notices import Phrase

ALL_TASKS = "mean of all tasks"
_KIND = "screening"


def column_name(column: int, tasks: Sequence[str], features: Sequence[str]) -> dict[str, str]:
    """Return the task and feature behind one of a ``Scaler``'s columns."""
    task, feature = divmod(column, len(features))
    return {"task": [*tasks, ALL_TASKS][task], "feature": features[feature]}


def ranked_features(values: Floats, groups: Ints) -> tuple[Ints, Floats]:
    """Return the columns that all subjects together select, and their Fisher ratios."""
    standard = np.nan_to_num(Scaler.fit(values).transform(values))
    columns = select(standard, groups)
    return columns, fisher_ratios(standard[:, columns], groups)


@dataclass(frozen=True)
class ScreeningModel:
    card: Mapping[str, Any]
    """JSON-ready: ``tasks``, ``features``, ``groups`` (0 and 1), ``high_hz``, ``heartbeat``, ..."""
    scaler: Scaler
    columns: Ints
    classifier: Classifier

    def scores(self, values: Floats) -> Floats:
        """Score each subject, from values for the card's tasks and features.

        NaN for a subject who lacks over half the inputs.
        """
        inputs = self.scaler.transform(values)[:, self.columns]
        scores = self.classifier.score(np.nan_to_num(inputs))
        return np.where(np.isnan(inputs).mean(axis=1) > 0.5, np.nan, scores)

    def to_arrays(self) -> dict[str, Any]:
        scaler = {f"scaler_{name}": array for name, array in asdict(self.scaler).items()}
        arrays = asdict(self.classifier) | scaler | {"selected": self.columns}
        return model_arrays(_KIND, self.card, arrays)


def fit_screening_model(
    values: Floats,
    groups: Ints,
    classifier: str,
    *,
    tasks: Sequence[str],
    features: Sequence[str],
    facts: Mapping[str, Any],
) -> ScreeningModel:
    """Fit a screening model, keeping only the selected features."""
    columns, ratios = ranked_features(values, groups)
    selected = [
        column_name(column, tasks, features) | {"fisher_ratio": ratio}
        for column, ratio in zip(columns.tolist(), ratios.tolist(), strict=True)
    ]
    kept, places = np.unique(columns % len(features), return_inverse=True)
    columns = columns // len(features) * len(kept) + places
    scaler = Scaler.fit(values[:, :, kept])
    inputs = np.nan_to_num(scaler.transform(values[:, :, kept])[:, columns])
    card = {
        **facts,
        "classifier": classifier,
        "tasks": list(tasks),
        "features": [features[index] for index in kept],
        "selected_features": selected,
    }
    return ScreeningModel(card, scaler, columns, CLASSIFIERS[classifier].fit(inputs, groups))


def load_screening_model(path: Path) -> ScreeningModel:
    with reading_model(path, _KIND, Phrase.TRAIN_SCREENING) as (card, arrays):
        classifier = rebuild(CLASSIFIERS[card["classifier"]], arrays)
        scaler = rebuild(Scaler, arrays, "scaler_")
        model = ScreeningModel(card, scaler, arrays["selected"], classifier)
        model.scores(np.zeros((1, len(card["tasks"]), len(card["features"]))))
        names = [*card["groups"], *card["tasks"], *card["features"]]
        if not (
            LOW_HZ < card["high_hz"] <= HIGH_HZ
            and card["heartbeat"] in get_args(HeartbeatMethod)
            and len(card["groups"]) == 2
            and isinstance(card["simulated"], bool)
            and all(isinstance(name, str) for name in names)
        ):
            raise ValueError("impossible settings")
        return model
