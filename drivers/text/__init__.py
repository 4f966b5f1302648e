"""Text files as people really save them, and text that stays text when it is written."""

from drivers.text.decoding import read_text, reading
from drivers.text.names import choice_named, fold, safe_name, suggest
from drivers.text.numbers import read_numbers
from drivers.text.settings import check_version, read_toml, refusal_of, validate_settings
from drivers.text.tables import Row, parse_number, read_table, safe_cell, write_csv

__all__ = [
    "Row",
    "check_version",
    "choice_named",
    "fold",
    "parse_number",
    "read_numbers",
    "read_table",
    "read_text",
    "read_toml",
    "reading",
    "refusal_of",
    "safe_cell",
    "safe_name",
    "suggest",
    "validate_settings",
    "write_csv",
]
