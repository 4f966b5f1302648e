"""The options of every command that opens recordings."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from drivers.files import ReadOptions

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
    signature = inspect.signature(function, eval_str=True)
    parameters = [each for each in signature.parameters.values() if each.name != "reading"]
    parameters += map(_parameter, _FLAGS)

    @functools.wraps(function)
    def command(*positional: Any, **named: Any) -> None:
        fields = {field: named.pop(f"reading_{field}") for field in _FLAGS}
        fields["wires"] = tuple(fields["wires"] or ())
        function(*positional, **named, reading=ReadOptions(**fields))

    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command
