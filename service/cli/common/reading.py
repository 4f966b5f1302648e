"""The options of every command that opens recordings."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from drivers.files import ReadOptions
from realtime_core.acoustics import DEFAULT_F0_RANGE_HZ, as_f0_range
from service.study.pitch_range import RangedOptions

# Field of ReadOptions: type, flag, placeholder, help.
_FLAGS: dict[str, tuple[Any, str, str | None, str]] = {
    "grid": (str | None, "--grid", "NAME", "The grid's model, or a CSV of x_mm and y_mm."),
    "rotate": (int, "--rotate", "DEGREES", "How far the --grid is turned: 0, 90, 180 or 270."),
    "mirror": (bool, "--mirror", None, "The --grid is mirrored."),
    "rate_hz": (float | None, "--rate", "HZ", "Sampling rate, where the file leaves it open."),
    "unit": (str | None, "--unit", "UNIT", "Of the EMG values: uV, mV, V, or a step as 0.5uV."),
    "emg": (str | None, "--emg", "CHANNELS", "Surface EMG: a stream, labels, or numbers as 1-64."),
    "wires": (list[str] | None, "--wire", "CHANNELS[=CT]", "Intramuscular EMG. Repeatable."),
    "mic": (str | None, "--mic", "CHANNEL", "The microphone's channel, also of an --audio file."),
    "sync": (str | None, "--sync", "CHANNEL", "The channel that holds the sync pulse."),
    "audio": (Path | None, "--audio", "FILE", "A microphone recording that was saved apart."),
    "audio_offset_s": (
        float | None,
        "--audio-offset",
        "S",
        "When that recording began, in seconds of the EMG file, if there is no sync pulse.",
    ),
    "audio_scale_pa": (
        float | None,
        "--audio-scale",
        "PA",
        "Pascals for a microphone value of 1 (full scale in a WAV).",
    ),
    "variable": (str | None, "--variable", "NAME", "The samples' variable in a .mat file."),
    "rate_variable": (str | None, "--rate-variable", "NAME", "The rate's variable in a .mat file."),
}
_F0_RANGE = inspect.Parameter(
    "f0_range",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        str | None,
        typer.Option(
            "--f0-range",
            metavar="LOW-HIGH",
            help="The pitches to measure, in Hz. By default those set while recording, or else "
            f"{DEFAULT_F0_RANGE_HZ[0]:g}-{DEFAULT_F0_RANGE_HZ[1]:g}.",
            show_default=False,
        ),
    ],
)


def _parameter(field: str) -> inspect.Parameter:
    kind, flag, metavar, text = _FLAGS[field]
    option = typer.Option(flag, metavar=metavar, help=text, show_default=False)
    return inspect.Parameter(
        f"reading_{field}",
        inspect.Parameter.KEYWORD_ONLY,
        default=None if field == "wires" else getattr(ReadOptions, field),
        annotation=Annotated[kind, option],
    )


def with_read_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags, which it receives together as ``reading: ReadOptions``."""
    return _with_options(function, [])


def with_pitch_and_read_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add the reading options and ``--f0-range`` to a command that measures pitch.

    ``open_reviewed`` and ``open_as_saved`` hand the range on to the recordings that they open.
    """
    return _with_options(function, [_F0_RANGE])


def _with_options(
    function: Callable[..., None], further: list[inspect.Parameter]
) -> Callable[..., None]:
    signature = inspect.signature(function, eval_str=True)
    parameters = [each for each in signature.parameters.values() if each.name != "reading"]
    parameters += [*further, *map(_parameter, _FLAGS)]

    @functools.wraps(function)
    def command(*positional: Any, **named: Any) -> None:
        fields = {field: named.pop(f"reading_{field}") for field in _FLAGS}
        fields["wires"] = tuple(fields["wires"] or ())
        reading = ReadOptions(**fields)
        if (f0_range := named.pop(_F0_RANGE.name, None)) is not None:
            reading = RangedOptions(**fields, f0_range_hz=as_f0_range(f0_range))
        function(*positional, **named, reading=reading)

    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command
