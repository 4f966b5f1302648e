"""How ``gestures`` and ``screen`` show their results."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from service.cli.common import print_notices
from service.workflows.fewchannel.inputs import RESEARCH_ONLY

Report = Annotated[
    Path | None, typer.Option("--report", metavar="FILE", help="Also write this HTML page.")
]


def show(result: Mapping[str, Any], lines: Iterable[str], *, as_json: bool) -> None:
    """Print strict JSON or the lines on standard output, and the notices on standard error."""
    print_notices(result["notices"])
    if as_json:
        print(json.dumps(result, allow_nan=False))
    else:
        print(*lines, ("Simulated data. " if result["simulated"] else "") + RESEARCH_ONLY, sep="\n")


def columns(header: Sequence[object], rows: Iterable[Sequence[object]]) -> list[str]:
    """Return the lines of a table, whose first column is text."""
    cells = [["-" if cell is None else str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:], strict=True)])
        for row in cells
    ]
