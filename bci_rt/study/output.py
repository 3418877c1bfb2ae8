"""A study's tables as CSV files."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Table = dict[str, Iterable[Any]]
"""Columns by name."""
Tables = dict[str, Table]
"""By what is added to the file's name; the main table adds nothing."""


def table_path(main: Path, name: str) -> Path:
    return main.with_stem(f"{main.stem}-{name}") if name else main


def write_table(path: Path, table: Table) -> None:
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(table)
        writer.writerows(map(_cell, row) for row in zip(*table.values(), strict=True))


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return f"{value:.6g}"
    # Labels and channel names are the user's text, which a spreadsheet must not run as a formula.
    return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
