"""Recordings, from files or from arrays."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from crico.arguments import as_numbers, as_rate, as_signal
from crico.messages import warn, with_python_notices
from drivers import recording as stored
from drivers.files import ReadOptions, recording_from_arrays
from drivers.joining import joined_grids
from drivers.trials import marked_trials, whole
from realtime_core.arrays import Floats
from realtime_core.errors import InputError
from service.keywords import FilePath, as_path, refusing_in_keywords
from service.study.edits.trials import open_reviewed
from service.study.provenance import provenance_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = {"emg": "surface EMG", "iemg": "intramuscular EMG", "audio": "sound"}


class LibraryRecording(stored.Recording):
    """Signals and markers on one clock, from ``read`` or ``from_arrays``.

    Most formats are read piece by piece as they are needed, so the file must stay in its place.
    """

    @classmethod
    def of(cls, recording: stored.Recording) -> Self:
        """Return the recording as this class. Both share their signals, markers and facts."""
        return cls(**vars(recording))

    def __repr__(self) -> str:
        streams = [
            f"{_KINDS[info.kind]} ({info.n_channels} at {info.rate_hz:g} Hz)"
            for signal in (joined_grids(self), self.main("iemg"), self.main("audio"))
            if signal and (info := signal.info)
        ]
        facts = [f"{self.duration_s:.1f} s", *streams, *(["simulated"] if self.simulated else [])]
        return f"<Recording {self.path.name}: {', '.join(facts)}>"

    @property
    def participant(self) -> str:
        """The participant's code; empty if it is not known."""
        return provenance_of(self).participant

    @property
    def trials(self) -> list[tuple[str, float, float]]:
        """Task, start and stop in seconds of each marked trial that was not rejected."""
        return [(each.task, each.start_s, each.stop_s) for each in marked_trials(self)]

    @property
    def rate_hz(self) -> float:
        """The surface EMG's sampling rate."""
        return self._surface().info.rate_hz

    @property
    def positions_mm(self) -> Floats | None:
        """(channels, 2): x and y of each surface electrode; None if they are not known."""
        return self._surface().info.positions_mm

    @property
    def emg(self) -> Floats:
        """(samples, channels): all the raw surface EMG in µV, read anew at each use."""
        return self._surface().read()

    def _surface(self) -> stored.Signal:
        if (signal := joined_grids(self)) is None:
            raise InputError(f"{self.path} holds no surface EMG. Name its channels with `emg`.")
        return signal

    def plot(self, start_s: float = 0.0, stop_s: float | None = None) -> "Figure":
        """Draw the raw channels one above another; by default for five seconds."""
        from service.figures.signals import plot_signals

        with refusing_in_keywords():
            stop_s = start_s + 5 if stop_s is None else stop_s
            return plot_signals(whole(self, start_s, stop_s), self.participant)


Recording = LibraryRecording
RecordingLike = stored.Recording | FilePath


def as_recording(source: RecordingLike) -> stored.Recording:
    if isinstance(source, stored.Recording):
        return source
    expected = "a file's path, or come from crico.read or crico.from_arrays"
    return open_reviewed(as_path("The recording", source, expected))


def read(
    path: FilePath,
    *,
    grid: FilePath | None = None,
    rotate: int = 0,
    mirror: bool = False,
    rate_hz: float | None = None,
    unit: str | None = None,
    emg: str | None = None,
    wires: str | Sequence[str] = (),
    mic: str | int | None = None,
    sync: str | int | None = None,
    audio: FilePath | None = None,
    audio_offset_s: float | None = None,
    audio_scale_pa: float | None = None,
    variable: str | None = None,
    rate_variable: str | None = None,
) -> Recording:
    """Open a recording in any format that crico reads. The options say what the file does not.

    Channels are chosen by a stream's name, by label (``*`` allowed) or by numbers that count
    from 1, as ``"1-64,70"``.

    Args:
        path: The file.
        grid: The grid's model, as ``"GR04MM1305"``, or a CSV of ``x_mm`` and ``y_mm``.
        rotate: How far the grid is turned clockwise: 0, 90, 180 or 270 degrees.
        mirror: Whether the grid's left and right are swapped.
        rate_hz: The sampling rate.
        unit: Of the EMG values: ``"uV"``, ``"mV"``, ``"V"``, or one count's worth as ``"0.5uV"``.
        emg: The channels of surface EMG.
        wires: The intramuscular channels, each perhaps with its muscle, as ``"65=CT"``.
        mic: The microphone's channel; in the file ``audio``, if that is given.
        sync: The channel that holds the sync pulse.
        audio: A microphone recording that was saved apart.
        audio_offset_s: When that began on the EMG's clock, if there is no sync pulse.
        audio_scale_pa: Pascals for a microphone value of 1.
        variable: The samples' variable in a MATLAB file.
        rate_variable: The rate's variable in a MATLAB file.
    """
    options = ReadOptions(
        grid=_text(grid),
        rotate=rotate,
        mirror=mirror,
        rate_hz=None if rate_hz is None else as_rate("rate_hz", rate_hz),
        unit=_text(unit),
        emg=_text(emg),
        wires=tuple(map(str, [wires] if isinstance(wires, str | int) else wires)),
        mic=_text(mic),
        sync=_text(sync),
        audio=None if audio is None else as_path("audio", audio),
        audio_offset_s=audio_offset_s,
        audio_scale_pa=audio_scale_pa,
        variable=variable,
        rate_variable=rate_variable,
    )
    with refusing_in_keywords():
        recording = open_reviewed(as_path("path", path), options)
    warn(recording.notices)
    return Recording.of(with_python_notices(recording))


def _text(option: object) -> str | None:
    return None if option is None else str(option)


def from_arrays(
    emg: ArrayLike | None = None,
    rate_hz: float | None = None,
    positions_mm: ArrayLike | None = None,
    *,
    grid: FilePath | None = None,
    unit: str | None = None,
    iemg: ArrayLike | None = None,
    iemg_rate_hz: float | None = None,
    muscles: Sequence[str] = (),
    audio: ArrayLike | None = None,
    audio_rate_hz: float | None = None,
    participant: str = "",
    simulated: bool = False,
) -> Recording:
    """Make a recording of copies of arrays that begin at one moment. NaN marks a lost sample.

    Args:
        emg: (samples, channels): raw surface EMG in µV.
        rate_hz: Its sampling rate, which also holds for other arrays of the same length.
        positions_mm: (channels, 2): x and y of each surface electrode.
        grid: In place of the positions, the grid's model, as ``"GR04MM1305"``.
        unit: Of all the EMG, if not µV: ``"mV"``, ``"V"``, or one count's worth as ``"0.5uV"``.
        iemg: (samples,) or (samples, wires): intramuscular EMG in µV.
        iemg_rate_hz: Its sampling rate.
        muscles: For each wire ``"CT"``, ``"TA"`` or ``"LCA"``. By default the first is the CT's.
        audio: (samples,): the voice in Pa.
        audio_rate_hz: Its sampling rate.
        participant: A code, by which crico notices another participant's calibration or model.
        simulated: Marks all results as simulated.
    """
    arrays: dict[str, Any] = {"subject": np.array(str(participant)), "simulated": simulated}
    streams = (
        ("emg", emg, "fs", "rate_hz", rate_hz),
        ("iemg", iemg, "iemg_fs", "iemg_rate_hz", iemg_rate_hz),
        ("audio", audio, "audio_fs", "audio_rate_hz", audio_rate_hz),
    )
    signals = {name: as_signal(name, each) for name, each, *_ in streams if each is not None}
    if not signals:
        raise InputError("There are no samples. Give emg, iemg or audio.")
    n_leading = len(next(iter(signals.values())))
    for name, _, key, rate_name, rate in streams:
        if name in signals:
            shares_rate = rate is None and len(signals[name]) == n_leading
            arrays[key] = as_rate(rate_name, rate_hz if shares_rate and rate_hz else rate)
    if positions_mm is not None:
        arrays["positions_mm"] = _positions(positions_mm, signals.get("emg"), grid)
    arrays["iemg_muscles"] = _muscles(muscles, signals.get("iemg"))
    options = ReadOptions(grid=_text(grid), unit=_text(unit))
    with refusing_in_keywords():
        made = recording_from_arrays(Path("<arrays>"), arrays | signals, options)
    warn(made.notices)
    return Recording.of(with_python_notices(made))


def _positions(positions_mm: ArrayLike, emg: Floats | None, grid: object) -> Floats:
    if grid is not None:
        raise InputError("Give either positions_mm or grid, not both.")
    positions = as_numbers("positions_mm", positions_mm, float)
    shape = (0 if emg is None else emg.shape[1], 2)
    if positions.shape != shape:
        raise InputError(
            f"positions_mm has shape {positions.shape}, but emg has {shape[0]} channels. "
            f"Give it as {shape}: x and y of each channel."
        )
    if np.isnan(positions).any():
        raise InputError("positions_mm holds NaN or infinite values. Give each channel's x and y.")
    return positions


def _muscles(muscles: Sequence[str], iemg: Floats | None) -> list[str]:
    names = [str(each).upper() for each in ([muscles] if isinstance(muscles, str) else muscles)]
    n_wires = 0 if iemg is None else iemg.shape[1]
    if names and (len(names) != n_wires or not set(names) <= {"CT", "TA", "LCA", ""}):
        raise InputError(f"muscles must name CT, TA or LCA for each of iemg's {n_wires} wires.")
    return names
