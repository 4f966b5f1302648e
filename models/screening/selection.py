"""Scaling features and choosing among them by Fisher's ratio."""

from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Floats, Ints

N_SELECTED = 10


@dataclass(frozen=True)
class Scaler:
    """Turns (subjects, tasks, features), NaN where absent, into standard columns.

    Long tails are drawn in by an inverse hyperbolic sine about the median. With several tasks,
    each feature's mean over the tasks that a subject did follows as one more task.
    """

    median: Floats
    spread: Floats
    mean: Floats
    deviation: Floats

    @classmethod
    def fit(cls, values: Floats) -> Scaler:
        last = np.maximum(np.isfinite(values).sum(axis=0) - 1, 0)
        ranks = np.round(np.multiply.outer([0, 0.25, 0.5, 0.75, 1], last)).astype(int)
        least, low, median, high, most = np.take_along_axis(np.sort(values, axis=0), ranks, axis=0)
        spread = np.where(high > low, high - low, most - least)
        # A spread of 0 marks a feature that is constant or always absent.
        median, spread = np.nan_to_num(median), np.nan_to_num(spread)
        columns = _columns(values, median, spread)
        mean = np.nan_to_num(_mean_of_present(columns, 0))
        return cls(median, spread, mean, np.nan_to_num(columns - mean).std(axis=0) + 1e-9)

    def transform(self, values: Floats) -> Floats:
        """Return standardised (subjects, columns), still NaN where absent.

        0 is the training subjects' mean.
        """
        return (_columns(values, self.median, self.spread) - self.mean) / self.deviation


def _columns(values: Floats, median: Floats, spread: Floats) -> Floats:
    scaled = np.arcsinh((values - median) / np.where(spread > 0, spread, np.nan))
    if values.shape[1] > 1:
        scaled = np.concatenate([scaled, _mean_of_present(scaled, 1)[:, None]], axis=1)
    return scaled.reshape(len(values), -1)


def _mean_of_present(values: Floats, axis: int) -> Floats:
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)


def fisher_ratios(standard: Floats, groups: Ints) -> Floats:
    """Return between-group over within-group variance, for columns of mean 0 and variance 1."""
    contrast = (groups - groups.mean()) / (groups.std() * len(groups))
    between = (contrast.astype(standard.dtype) @ standard) ** 2
    return between / np.maximum(1 - between, 1e-6)


def select(standard: Floats, groups: Ints) -> Ints:
    """Return the columns with the highest Fisher ratios, highest first."""
    ratios = fisher_ratios(standard, groups)
    n_selected = min(N_SELECTED, len(ratios))
    top = np.argpartition(-ratios, n_selected - 1)[:n_selected]
    return top[np.argsort(-ratios[top], kind="stable")]
