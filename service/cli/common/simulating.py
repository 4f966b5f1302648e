"""The options that choose a simulated neck and its grids."""

from typing import Annotated, Any

import typer

from drivers.simulator.settings import PATIENTS

Anatomy = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The simulated neck: easy (if not given), or layered, with the cricothyroid beneath "
        "the strap muscles, fat and skin.",
    ),
]
Patient = Annotated[
    str | None,
    typer.Option(metavar="KIND", help=f"On the layered neck. One of {', '.join(PATIENTS)}."),
]
CtDepth = Annotated[
    float | None,
    typer.Option(
        metavar="MM", help="On the layered neck, 5 to 17; the subject's own if not given."
    ),
]
SecondGrid = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The model of a simulated grid beside the first."),
]
Across = Annotated[
    bool, typer.Option("--across", help="Lay the simulated grid's long side across the neck.")
]


def given(**options: Any) -> dict[str, Any]:
    """Return those of these options that the user set."""
    return {
        key: value for key, value in options.items() if value is not None and value is not False
    }
