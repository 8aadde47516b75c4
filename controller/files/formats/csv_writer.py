"""CSV that is safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO, TypeAlias

Cell: TypeAlias = str | float | None

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # and their full-width forms


def safe_cell(value: Cell) -> str:
    """Text that a spreadsheet would run gets an apostrophe. Pass a number as a number, and it stays one."""
    if value is None:
        return ""
    if not isinstance(value, str):
        return f"{value:.9f}".rstrip("0").rstrip(".") if round(value, 9) else "0"
    # A spreadsheet that splits at semicolons or tabs would find the start of a cell after each of them.
    pieces = "".join(char if char.isprintable() else " " for char in value).split(";")
    return ";".join(f"'{each}" if each.lstrip(' "').startswith(_FORMULA_STARTS) else each for each in pieces)


def plain_cell(text: str) -> str:
    """Takes off the apostrophes that `safe_cell` put on."""
    return ";".join(each[1:] if each and safe_cell(each[1:]) == each else each for each in text.split(";"))


def write_csv(out: TextIO, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(safe_cell, header))
    writer.writerows(map(safe_cell, row) for row in rows)
