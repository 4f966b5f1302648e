"""Which trials get figures, and in which colours."""

from collections.abc import Iterator, Sequence

from service.figures.style import BLUE, GREEN, ORANGE
from service.workflows.reports.analysed import SURFACE_CT, SURFACE_OTHER, Analysed
from service.workflows.reports.page import Page


def colour_of(group_name: str) -> str:
    """Return blue for the CT from the skin, orange for other muscles, and green for a wire."""
    return {SURFACE_CT: BLUE, SURFACE_OTHER: ORANGE}.get(group_name, GREEN)


def each_drawn(page: Page, some: Sequence[Analysed], of: Sequence[Analysed]) -> Iterator[Analysed]:
    """Yield the trials that get figures, each under its name if the report has several."""
    for each in some:
        if each.drawn:
            if len(of) > 1:
                page.heading(each.name)
            yield each
