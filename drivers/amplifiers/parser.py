"""From bytes to frames, and from a sample counter to the samples that were lost."""

from collections.abc import Sequence

import numpy as np

from drivers.amplifiers.protocol import SampleFormat
from drivers.source import DeviceError
from realtime_core.arrays import Array

Run = tuple[int, Array]
"""The number of frames lost, and the unbroken frames that came after them."""

_CONFIRMING_STEPS = 8
_MAX_DOUBTFUL_FRAMES = 64
_COUNTS = np.arange(1 << 16, dtype=np.uint16)


class FrameParser:
    """Whole frames from a byte stream that may be cut anywhere."""

    def __init__(self, n_channels: int, sample_format: SampleFormat) -> None:
        self._n_channels = n_channels
        self._format = sample_format
        self._frame_bytes = n_channels * int(sample_format[-1])
        self._rest = b""

    def push(self, data: bytes) -> Array:
        """Parse bytes into (frames, channels), perhaps read-only and in the device's byte order."""
        data = self._rest + data
        n_frames = len(data) // self._frame_bytes
        self._rest = data[n_frames * self._frame_bytes :]
        n_values = n_frames * self._n_channels
        if self._format != ">i3":
            return np.frombuffer(data, self._format, n_values).reshape(-1, self._n_channels)
        padded = np.zeros((n_values, 4), np.uint8)
        padded[:, :3] = np.frombuffer(data, np.uint8, 3 * n_values).reshape(-1, 3)
        return (padded.view(">i4") >> 8).reshape(-1, self._n_channels)


class CounterCheck:
    """Splits frames where their 16-bit counter jumps.

    Frames read out of alignment make the counter jump as well. So the first frames, and those
    after a jump, are held back until the counter has stepped evenly a few times.
    """

    def __init__(self, column: int, steps: Sequence[int] = (1,)) -> None:
        self._column = column
        self._steps = tuple(steps)
        self._last: int | None = None
        self._held: Array | None = None

    @property
    def period(self) -> float:
        """The number of frames after which the counter repeats."""
        return len(_COUNTS) / self._steps[0]

    def push(self, frames: Array) -> list[Run]:
        """Split frames into unbroken runs, each with the number of frames lost before it.

        Raises ``DeviceError`` once the column has proved not to be a counter.
        """
        if self._held is not None:
            frames, self._held = np.concatenate([self._held, frames]), None
        if not len(frames):
            return []
        column = frames[:, self._column]
        if self._last is not None and self._follows_on(column, self._last):
            self._last = int(column[-1])
            return [(0, frames)]
        counter = (np.nan_to_num(column) if column.dtype.kind == "f" else column).astype(np.int64)
        if self._last is None:
            begin = self._begin(counter)
            if begin is None:
                self._hold(frames)
                return []
            frames, counter = frames[begin:], counter[begin:]
        step = self._steps[0]
        rises = np.diff(np.append(self._last or 0, counter)) & 0xFFFF
        jumps = np.flatnonzero(rises != step).tolist()
        runs: list[Run] = []
        released = 0
        for first, stop in zip([0, *jumps], [*jumps, len(frames)], strict=True):
            if first - released > _MAX_DOUBTFUL_FRAMES:
                break
            if stop > first and (stop - first > _CONFIRMING_STEPS or rises[first] == step):
                starts = [jump for jump in jumps if released < jump < stop]
                for start, end in zip([released, *starts], [*starts, stop], strict=True):
                    runs.append((max(int(rises[start]) // step - 1, 0), frames[start:end]))
                released = stop
        if released:
            self._last = int(counter[released - 1])
        if released < len(frames):
            self._hold(frames[released:], fail=not runs)
        return runs

    def _follows_on(self, column: Array, last: int) -> bool:
        """Return whether an integer counter goes on from ``last`` by ones, the usual case."""
        if column.dtype.kind == "f" or self._steps != (1,):
            return False
        expected = _COUNTS[(last + 1) & 0xFFFF :][: len(column)]
        return column.astype(np.uint16).tobytes() == expected.tobytes()

    def _begin(self, counter: Array) -> int | None:
        """Find where the counter's first even stretch begins, and learn its step."""
        rises = np.diff(counter[: _MAX_DOUBTFUL_FRAMES + _CONFIRMING_STEPS + 1]) & 0xFFFF
        for first in range(len(rises) - _CONFIRMING_STEPS + 1):
            step = int(rises[first])
            if step in self._steps and (rises[first : first + _CONFIRMING_STEPS] == step).all():
                self._steps, self._last = (step,), int(counter[first]) - step
                return first
        return None

    def _hold(self, frames: Array, *, fail: bool = True) -> None:
        if fail and len(frames) > _MAX_DOUBTFUL_FRAMES + _CONFIRMING_STEPS:
            raise DeviceError(
                "the sample counter does not count, so the frames are not what the rig describes. "
                "Check the device and its number of channels"
            )
        self._held = frames
