"""Sheets laid out as reports, with tagged rows, a row of field types or the date in a title, made plain tables."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from controller.files.base import Notes, quoted
from controller.files.cells import timestamps
from controller.files.cells.numbers import is_number
from controller.files.columns.headers import CLOCK_WORDS, TIME_WORDS, words
from controller.files.columns.layouts import interval_labels
from controller.files.formats.delimited import Cells, Sheet
from controller.files.formats.tables import HEADER_WITHIN

_FIELD_TYPES = {
    "string",
    "text",
    "char",
    "varchar",
    "number",
    "numeric",
    "integer",
    "int",
    "float",
    "double",
    "decimal",
}
_DATE = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|[^\W\d]{3,9}\.? \d\d?,? \d{4}|\d\d?[- ][^\W\d]{3,9}[- ]\d{4}|(?<!\d)20\d{6}(?!\d)"
)
_WHEN_MADE = re.compile(
    r"generated|printed|created|exported|downloaded|published|posted|updated|\brun\b", re.IGNORECASE
)


def as_plain_table(sheet: Sheet, notes: Notes) -> Sheet:
    return _with_title_date(_without_trailer(_without_field_types(sheet)), notes)


def _without_field_types(sheet: Sheet) -> Sheet:
    for at, row in enumerate(sheet.rows[1:HEADER_WITHIN], 1):
        if sum(cell.lower() in _FIELD_TYPES for cell in row) >= max(len(row) / 3, 1) and len(row) == len(
            sheet.rows[at - 1]
        ):
            if any(map(is_number, row)) or any(map(timestamps.is_dated, row)):
                break
            return replace(
                sheet, rows=[*sheet.rows[:at], *sheet.rows[at + 1 :]], lines=[*sheet.lines[:at], *sheet.lines[at + 1 :]]
            )
    return sheet


def _without_trailer(sheet: Sheet) -> Sheet:
    """Where a letter tags each row as a comment, a header or data, the last may be a count with a tag of its own."""
    if not all(len(row[0]) == 1 and row[0].isalpha() for row in sheet.rows):
        return sheet
    tag, width = Counter((row[0], len(row)) for row in sheet.rows[-HEADER_WITHIN:]).most_common(1)[0][0]
    last = sheet.rows[-1]
    if last[0] == tag or len(last) - last.count("") >= width:
        return sheet
    return replace(sheet, rows=sheet.rows[:-1], lines=sheet.lines[:-1])


def _with_title_date(sheet: Sheet, notes: Notes) -> Sheet:
    """A day's report can give its date once, above a table that has only hours."""
    rows = sheet.rows[:HEADER_WITHIN]
    at = next((at for at, row in enumerate(rows[:-1]) if _heads_hours(row, rows[at + 1])), 0)
    if not at or _has_dates(rows[at], rows[at + 1 : at + 3]) or len(days := _dates_in(rows[:at])) != 1:
        return sheet
    notes.tell(f"its date, {quoted(days[0])}, comes from the title")
    titles = [(" ".join(filter(None, row)),) for row in rows[:at]]  # in one cell, so that none looks like data
    body = ((days[0], *row) if any(map(is_number, row)) else ("", *row) for row in sheet.rows[at + 1 :])
    return replace(sheet, rows=[*titles, ("date", *rows[at]), *body])


def _heads_hours(row: Cells, below: Cells) -> bool:
    if interval_labels(row):
        return True
    named = len(row) - row.count("") > 1 and not any(map(is_number, row)) and any(map(is_number, below))
    return named and any(
        words(name) & CLOCK_WORDS and (timestamps.is_clock(cell) or (cell.isdecimal() and len(cell) < 3))
        for name, cell in zip(row, below, strict=False)
    )


def _has_dates(header: Cells, rows: Sequence[Cells]) -> bool:
    """A serial date or a Unix time is one only under a name that says so."""
    return any(
        words(name) & {"date", "day"}
        or timestamps.is_dated(cell)
        or (words(name) & TIME_WORDS and timestamps.from_number(cell) != cell)
        for row in rows
        for name, cell in zip(header[:12], row, strict=False)
    )


def _dates_in(titles: Sequence[Cells]) -> list[str]:
    lines = (line for row in titles if not _WHEN_MADE.search(line := " ".join(row)))
    return list(dict.fromkeys(day for line in lines for day in _DATE.findall(line[:500]) if timestamps.is_dated(day)))
