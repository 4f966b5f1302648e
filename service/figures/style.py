"""The colours and the style of every figure. Importing this does not load matplotlib."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from realtime_core.unit_table import Muscle

BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00",
)  # fmt: skip
"""Okabe and Ito's palette, which stays distinct with any colour vision."""
INK, GREY = "#1f2933", "#7b8794"
WIDTH_IN = 9.0


class MuscleStyle(NamedTuple):
    """How a muscle's units are drawn. Those with the lowest ``place`` come first."""

    place: int
    name: str
    colour: str
    marker: str


_OTHER = MuscleStyle(1, "other", ORANGE, "^")
MUSCLE_STYLES: dict[Muscle, MuscleStyle] = {
    "ct": MuscleStyle(0, "cricothyroid", BLUE, "o"),
    "strap": _OTHER,
    "unknown": _OTHER,
}

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "text.parse_math": False,  # a $ in a user's text is a dollar
    "text.color": INK,
    "axes.prop_cycle": f"cycler('color', {[colour[1:] for colour in COLOURS]})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": "#d9dee4",
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "crico",
}


@contextmanager
def shown_figure(
    height_in: float, name: str, participant: str, simulated: bool
) -> Iterator[Figure]:
    """Yield a titled figure of pyplot's, so that a notebook or ``pyplot.show()`` shows it."""
    from matplotlib import pyplot

    with pyplot.rc_context(STYLE):
        figure = pyplot.figure(figsize=(WIDTH_IN, height_in), layout="constrained")
        whose = f", participant {participant}" if participant else ""
        figure.suptitle(f"{name}{whose}{' (simulated)' if simulated else ''}")
        yield figure
