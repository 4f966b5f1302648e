"""The commands: one module each, imported only when it is run."""

import functools
import inspect
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from service import __version__
from service.cli.repeats import refuse_repeats
from service.cli.wildcards import with_wildcards_expanded

COMMANDS = {
    "demo": "Run a simulated subject from calibration to the live page.",
    "serve": "Run the live service on a rig or a replayed file.",
    "check": "Check a rig before the participant arrives.",
    "simulate": "Write a simulated recording with its ground truth.",
    "emulate": "Offer the simulator or a file as a device, or as LSL outlets.",
    "inspect": "List a file's streams, rates, units and channel quality.",
    "place": "Say from a glide whether the grid lies over the cricothyroid.",
    "calibrate": "Find the motor units, and fit the surface estimate.",
    "train": "Fit the activation model against the intramuscular channel.",
    "process": "Run the live pipeline over a file, as fast as it goes.",
    "validate": "Decompose the wires and match their units with surface units.",
    "normalize": "Scale the wires by the voice, and compare visits.",
    "review": "Look through a recording in the browser, and correct its units.",
    "summarize": "Write a table with a row a trial, for statistics.",
    "report": "Write an HTML report with its tables as CSV.",
    "export": "Convert a recording and its units for other tools.",
    "batch": "Process a whole study.",
    "gestures": "Train, evaluate and detect vocal gestures.",
    "screen": "Research screening for muscle tension dysphonia.",
}
_STYLE: dict[str, Any] = {"no_args_is_help": True, "rich_markup_mode": None}
"""Plain help, as the boxed kind shows a switch as if it took a value."""


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"crico {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Live cricothyroid activation from neck EMG. Research software, not a diagnostic device."""


def _checked(command: Callable[..., Any], words: Sequence[str]) -> Callable[..., Any]:
    """Wrap a command to refuse repeated options and expand wildcards before it runs."""
    signature = inspect.signature(command)
    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)

    @functools.wraps(command)
    def run(context: typer.Context, **values: Any) -> Any:
        refuse_repeats(context.command.params, words)
        return command(**with_wildcards_expanded(signature, values))

    parameters = [*signature.parameters.values(), context]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def build(chosen: str | None, words: Sequence[str] = ()) -> typer.Typer:
    """Build the application for this command line, loading only the chosen command.

    A module offers one ``command``, or several ``SUBCOMMANDS`` and the group's ``HELP``.
    """
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, **_STYLE)
    app.callback()(_options)
    for name, summary in COMMANDS.items():
        if name != chosen:
            app.command(name, short_help=summary)(_options)
        elif hasattr(module := import_module(f"service.cli.{name}"), "SUBCOMMANDS"):
            group = typer.Typer(help=module.HELP, **_STYLE)
            for command in module.SUBCOMMANDS:
                first_line = (command.__doc__ or "").partition("\n")[0]
                group.command(short_help=first_line)(_checked(command, words))
            app.add_typer(group, name=name, short_help=summary)
        else:
            app.command(name, short_help=summary)(_checked(module.command, words))
    return app
