"""Which trials get figures, and in which colours."""

from collections.abc import Iterator, Sequence

from service.figures.style import BLUE, GREEN, ORANGE
from service.workflows.reports.analysed import SURFACE_CT, SURFACE_OTHER, Analysed
from service.workflows.reports.page import Page


def colour_of(group_name: str) -> str:
    """Blue is the cricothyroid from the skin, orange the other muscles, and green a wire."""
    return {SURFACE_CT: BLUE, SURFACE_OTHER: ORANGE}.get(group_name, GREEN)


def each_drawn(page: Page, some: Sequence[Analysed], of: Sequence[Analysed]) -> Iterator[Analysed]:
    """Those that get figures, each under its name if the report has several trials."""
    for each in some:
        if each.drawn:
            if len(of) > 1:
                page.heading(each.name)
            yield each
