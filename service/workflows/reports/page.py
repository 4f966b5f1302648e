"""A builder of self-contained HTML pages: sections, figures, and tables that come as CSV too."""

import base64
import io
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from drivers.outputs import check_output, writing
from drivers.text import write_csv
from service import __version__
from service.figures.style import GREY, STYLE, WIDTH_IN
from service.workflows.reports.tables import table_path, tables_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ABSENT = "–"


class Page:
    """Add parts from top to bottom, then ``save``. Every text given is shown as plain text."""

    def __init__(
        self,
        title: str,
        subtitle: str = "",
        *,
        simulated: bool = False,
        implied: Sequence[str] = (),
        reword: Callable[[str], str] = str,
    ) -> None:
        """Columns named in ``implied`` go without saying, and are only in the CSV files.

        ``reword`` is applied to each of the ``notes``.
        """
        self.simulated, self._implied, self._reword = simulated, implied, reword
        self._title, self._subtitle = title, subtitle
        self._parts: list[str] = []
        self._sections: list[str] = []
        self._tables: dict[str, bytes] = {}
        self._figures = 0

    def section(self, title: str) -> None:
        self._sections.append(title)
        self._parts.append(f'<h2 id="s{len(self._sections)}">{escape(title)}</h2>')

    def heading(self, title: str) -> None:
        self._parts.append(f"<h3>{escape(title)}</h3>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def notes(self, texts: Iterable[str]) -> None:
        """Add a box of cautions, or of what is missing and how to get it, if there are any."""
        items = "".join(f"<li>{escape(self._reword(text))}</li>" for text in dict.fromkeys(texts))
        if items:
            self._parts.append(f'<ul class="notes">{items}</ul>')

    def facts(self, facts: Mapping[str, object]) -> None:
        """Add a row of headline values, each under its name."""
        items = "".join(
            f"<div><dt>{escape(name)}</dt><dd>{escape(shown(value))}</dd></div>"
            for name, value in facts.items()
        )
        self._parts.append(f'<dl class="facts">{items}</dl>')

    @contextmanager
    def figure(self, caption: str, height_in: float = 3.0) -> Iterator["Figure"]:
        """Yield a styled matplotlib figure to draw on. Give dense artists ``rasterized=True``."""
        import matplotlib
        from matplotlib.figure import Figure

        drawing = io.StringIO()
        with matplotlib.rc_context(STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
            figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained")
            yield figure
            if self.simulated:  # the label has to travel with a figure that is taken out
                figure.supxlabel("Simulated data", x=0.995, ha="right", size=7, color=GREY)
            figure.savefig(drawing, format="svg", dpi=200, metadata={"Date": None})
        self._figures += 1
        source = _data_url("image/svg+xml", _NOT_XML.sub("", drawing.getvalue()).encode())
        self._parts.append(
            f'<figure><img src="{source}" alt="{escape(caption)}">'
            f"<figcaption><b>Figure {self._figures}.</b> {escape(caption)}</figcaption></figure>"
        )

    def table(
        self,
        name: str,
        caption: str,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        *,
        most_shown: int = 200,
    ) -> None:
        """Add a table, with a link to its CSV.

        ``name`` (letters, digits and ``_``) ends the name of the CSV, which holds every row.
        """
        if name in self._tables or not re.fullmatch(r"\w+", name, re.ASCII):
            raise ValueError(f"{name!r} cannot name a table")
        cells = [[c.item() if isinstance(c, np.generic) else c for c in row] for row in rows]
        content = io.StringIO(newline="")
        if self.simulated:
            write_csv(content, [*header, "simulated"], ([*row, True] for row in cells))
        else:
            write_csv(content, header, cells)
        text = content.getvalue()  # Excel needs the byte-order mark to show anything but ASCII
        self._tables[name] = text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")
        listed = cells[:most_shown]
        grid = _grid([c for c in zip(header, *listed, strict=True) if c[0] not in self._implied])
        more = f" All {len(cells):,} rows are in the CSV." if len(listed) < len(cells) else ""
        self._parts.append(
            f'<div class="table{"" if listed else " file"}"><p><span>'
            f"<b>Table {len(self._tables)}.</b> {escape(caption)}{more}"
            f'</span><a download="{name}.csv" href="{_data_url("text/csv", self._tables[name])}">'
            f"CSV</a></p>" + (f'<div class="rows">{grid}</div>' if listed else "") + "</div>"
        )

    def html(self) -> str:
        links = "".join(
            f'<a href="#s{number}">{escape(title)}</a>'
            for number, title in enumerate(self._sections, 1)
        )
        banner = "Simulated data. These results say nothing about a real larynx."
        return "\n".join(
            [
                '<!doctype html><html lang="en"><head><meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f"<title>{escape(self._title)}</title>",
                f"<style>{files(__package__).joinpath('page.css').read_text('utf-8')}</style>",
                f"</head><body><header><h1>{escape(self._title)}</h1>",
                f"<p>{escape(self._subtitle)}</p>" if self._subtitle else "",
                f'<p class="simulated">{banner}</p>' if self.simulated else "",
                f"<nav>{links}</nav>" if len(self._sections) > 2 else "",
                "</header><main>",
                *self._parts,
                f"</main><footer>crico {__version__}. Research software, not a diagnostic device.",
                "</footer></body></html>",
            ]
        )

    def save(self, path: Path, *, force: bool = False) -> list[Path]:
        """Write the page and, beside it, ``<stem>_<name>.csv`` for each table; return them all."""
        contents = {table_path(path, name): table for name, table in self._tables.items()}
        contents[path] = self.html().encode("utf-8", "replace")
        for target in reversed(contents):
            check_output(target, force=force)
        outdated = tables_of(path) - set(contents)
        with ExitStack() as stack:  # nothing takes its place until everything is written
            for target, content in contents.items():
                stack.enter_context(writing(target, force=force)).write_bytes(content)
            for table in outdated:
                table.unlink(missing_ok=True)
        return list(reversed(contents))


def shown(value: object, decimals: int | None = None) -> str:
    """Format a value for reading: by default three digits, and a dash if it is absent."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        value = float(value)
        if not math.isfinite(value):
            return _ABSENT
        text = f"{value:z.{_decimals(value) if decimals is None else decimals}f}"
        vanishes = 0 < math.fabs(value) < 0.001 and decimals in (None, 3)  # a p-value, say
        return (f"{value:.1e}" if vanishes else text).replace("-", "−")
    return _ABSENT if value is None else str(value)


def _decimals(size: float) -> int:
    return 3 if abs(size) < 2 else 2 if abs(size) < 10 else 1 if abs(size) < 1000 else 0


def _grid(columns: Sequence[Sequence[object]]) -> str:
    """Return an HTML table of columns that start with their titles, with numbers aligned."""
    shaped = []
    for title, *cells in columns:
        if cells and all(cell is None for cell in cells) and len(columns) > 8:
            continue  # a wide table has no room for an empty column
        sizes: list[float] = [
            abs(cell) for cell in cells if isinstance(cell, float) and math.isfinite(cell)
        ]
        decimals = _decimals(float(np.median(sizes))) if sizes else None
        smallest = min((size for size in sizes if size), default=math.inf)
        if smallest < 2 and max(sizes) > 100 * smallest:
            decimals = None  # quantities of different kinds
        texts = [shown(cell, decimals) for cell in cells]
        kind = "text" if any(isinstance(cell, str | bool) for cell in cells) else "number"
        kind += " long" if max(map(len, texts), default=0) > 24 else ""
        shaped.append(
            [f'<th class="{kind}">{escape(str(title))}</th>']
            + [f'<td class="{kind}">{escape(text)}</td>' for text in texts]
        )
    head, *body = (f"<tr>{''.join(row)}</tr>" for row in zip(*shaped, strict=True))
    return f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"


def _data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
