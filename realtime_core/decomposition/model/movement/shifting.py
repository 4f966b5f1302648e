"""What the electrodes would see of a potential that has moved under the grid, and the reverse."""

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.compiling import kernel
from realtime_core.decomposition.model.matching import match_window, whiten_templates
from realtime_core.decomposition.model.spans import Spans
from realtime_core.electrodes import electrode_pitch_mm

SUREST = 8.0
"""The largest log odds that a unit moves, or does not."""

_DEPTH_PITCHES = 1.8
_NUGGET = 1e-4
_STEPS_A_PITCH = 10
_KEPT_MATRICES = 600
_FINEST_PITCHES = 0.1


def share_of_movement(mobility: Floats) -> Floats:
    """Return the share of the larynx's movement for a unit with these log odds of moving."""
    return np.minimum(np.maximum(0.5 + mobility / 6, 0), 1)


class Shifter:
    """Gaussian-process interpolation, with the kernel of a source about two pitches deep."""

    def __init__(self, places_mm: Floats, projection: Floats) -> None:
        self._offsets = places_mm[:, None] - places_mm
        self.pitch_mm = electrode_pitch_mm(places_mm)
        self.step_mm = self.pitch_mm / _STEPS_A_PITCH
        """Shifts are rounded to this."""
        self._kernel = self._kernel_at(0, 0)
        inverse = np.linalg.inv(self._kernel + _NUGGET * np.eye(len(places_mm)))
        self._weights = np.linalg.pinv(projection) @ inverse
        self._projection = projection
        self._matrices: dict[tuple[int, int], Floats] = {}
        rises = [self._matrix(x, y) - self._matrix(-x, -y) for x, y in ((1, 0), (0, 1))]
        self._slopes = np.stack(rises) / np.float32(2 * self.step_mm)

    @classmethod
    def of(cls, positions_mm: Floats | None, good: Bools, projection: Floats) -> Shifter | None:
        """Build a shifter; None if the electrodes' positions are unknown or too few."""
        if positions_mm is None or not np.isfinite(positions_mm[good]).all():
            return None
        places_mm = positions_mm[good].astype(np.float64)
        if len(np.unique(places_mm, axis=0)) < max(8, len(places_mm)):
            return None
        return cls(places_mm, projection[good])

    def _kernel_at(self, x: int, y: int) -> Floats:
        offsets = (self._offsets + self.step_mm * np.array([x, y])) / (
            _DEPTH_PITCHES * self.pitch_mm
        )
        spread = 1 + offsets[..., 0] ** 2 + offsets[..., 1] ** 2
        return 1 / (spread * np.sqrt(spread))

    def _matrix(self, x: int, y: int) -> Floats:
        if (x, y) not in self._matrices:
            if len(self._matrices) >= _KEPT_MATRICES:
                del self._matrices[next(iter(self._matrices))]
            change = self._weights @ (self._kernel_at(x, y) - self._kernel) @ self._projection
            self._matrices[x, y] = (np.eye(len(change)) + change).astype(np.float32)
        return self._matrices[x, y]

    def rounded(self, shifts_mm: Floats) -> Floats:
        return np.round(shifts_mm / self.step_mm) * self.step_mm

    def move(self, templates: Floats, shifts_mm: Floats) -> Floats:
        """Move each of the templates (n, samples, components) by its own shift, (n, 2)."""
        moved = np.array(templates, order="C")
        for index, (x, y) in enumerate(np.round(shifts_mm / self.step_mm).astype(int).tolist()):
            if x or y:
                np.matmul(templates[index], self._matrix(x, y), out=moved[index])
        return moved

    def slopes(self, templates: Floats) -> Floats:
        """Return the templates' change per mm along x and y, (units, 2, samples, components)."""
        return templates[:, None] @ self._slopes

    def uncertainty(self, templates: Floats, taps: Floats, spans: Spans) -> Floats:
        """Return the covariance of the shift read from one discharge, times its energy.

        The shape is (units, 2, 2).

        A shift that only resembles a delay or a change of size cannot be read.
        """
        n, window = len(templates), match_window(spans)
        waves = np.concatenate([self.slopes(templates), templates[:, None]], axis=1)
        waves = whiten_templates(waves.reshape(-1, *templates.shape[1:]), taps)
        waves = waves.reshape(n, 3, *templates.shape[1:])
        waves = np.concatenate([waves, np.gradient(waves[:, 2:], axis=2)], axis=1)
        waves = waves[:, :, window].reshape(n, 4, -1).astype(np.float64)
        information = waves @ waves.transpose(0, 2, 1)
        information /= information[:, 2:3, 2:3] + 1e-12
        information += np.diag([0.05 / self.pitch_mm**2] * 2 + [1e-6] * 2)
        return np.linalg.inv(information)[:, :2, :2]

    def read(
        self, weighted: Floats, starts: Ints, which: Ints, slopes: Floats, covariances: Floats
    ) -> Floats:
        """Return each discharge's offset in mm and that reading's weight, (2, discharges, 2).

        ``weighted`` is the residual times its inverse covariance. A discharge's window begins at
        its row ``starts``, and ``which`` tells its ``slopes`` and ``covariances``.
        """
        readings = np.empty((2, len(starts), 2))
        flat = slopes.reshape(len(slopes), 2, -1)
        rows = starts * weighted.shape[1]
        _read(weighted.reshape(-1), rows, which, flat, covariances, self.pitch_mm, readings)
        return readings


@kernel
def _read(
    weighted: Floats,
    starts: Ints,
    which: Ints,
    slopes: Floats,
    covariances: Floats,
    pitch_mm: float,
    readings: Floats,
) -> None:
    for i in range(len(starts)):
        snippet, slope, covariance = weighted[starts[i] :], slopes[which[i]], covariances[which[i]]
        pull_x = pull_y = np.float32(0)
        for j in range(slope.shape[1]):
            pull_x += slope[0, j] * snippet[j]
            pull_y += slope[1, j] * snippet[j]
        for axis in range(2):
            offset = covariance[axis, 0] * pull_x + covariance[axis, 1] * pull_y
            readings[0, i, axis] = min(max(offset, -0.5 * pitch_mm), 0.5 * pitch_mm)
            # Templates are never so true that one discharge could place them exactly.
            finest = _FINEST_PITCHES * pitch_mm
            readings[1, i, axis] = 1 / (covariance[axis, axis] + finest * finest)
