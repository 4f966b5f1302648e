"""Where a report's CSV tables lie."""

import re
from pathlib import Path

from drivers.export.tidy import is_exported_table


def table_path(page: Path, name: str) -> Path:
    """Return ``NAME_units.csv``, or ``NAME_report_units.csv`` if an export has that name."""
    plain, apart = (page.with_name(f"{page.stem}_{each}{name}.csv") for each in ("", "report_"))
    return apart if apart.is_file() or is_exported_table(plain) else plain


def tables_of(page: Path) -> set[Path]:
    """Return the CSV files written with a page; none if it is no report or is unreadable."""
    try:
        text = page.read_text("utf-8", "replace")
    except OSError:
        return set()
    names = re.findall(r'<a download="(\w+)\.csv" href="data:text/csv', text)
    return {table_path(page, name) for name in names}
