"""A table with named columns, from delimited text or a workbook. Every fault names its file and row."""

import re
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from operator import itemgetter
from pathlib import Path

from controller.files.base import Ambiguous, DecimalMark, NotData, Notes, listed, quoted
from controller.files.cells import numbers
from controller.files.formats import html
from controller.files.formats.archives import Part, parts_of
from controller.files.formats.delimited import Cells, Sheet, check_bytes, split_text
from controller.files.formats.text import decode, opening
from controller.files.formats.workbooks import sheets_of
from controller.model import BadInput

HEADER_WITHIN = 200  # rows

TOTAL = re.compile(r"\W*(grand |daily |monthly |sub-?)?(totals?|sum|summary|average|avg|mean|max|min)(imum)?\b", re.I)
_PLAIN = re.compile(r"(?:-?\d{1,12}(?:\.\d+)?\n|\n)*+")
_SURELY_POINT = re.compile(r"\.(?!\d{3}\n)|(?<!\d)0\.|\d{4}\.")


@dataclass(frozen=True)
class Table:
    """Every row is as wide as the header. A column is given by its name, in any case and spacing, or its position."""

    name: str
    header: Cells
    rows: Sequence[Cells]
    lines: Sequence[int]
    titles: Sequence[str] = ()  # the rows above the header
    separator: str = ""
    decimal: DecimalMark | None = None
    notes: Notes = field(default_factory=Notes)
    preamble: Sequence[Cells] = ()  # the titles, cell by cell
    cut_from: Sequence[Cells] = ()  # all the rows, where these are only some

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, name: str) -> bool:
        return name_key(name) in map(name_key, self.header)

    def position(self, column: str | int) -> int:
        if isinstance(column, int):
            return column
        found = [index for index, name in enumerate(self.header) if name_key(name) == name_key(column)]
        if len(found) > 1:
            raise BadInput(f"{self.name}: it has {len(found)} columns named {quoted(column)}; rename or remove one")
        if not found:
            raise BadInput(f"{self.name}: it has no column {quoted(column)}; its columns are {listed(self.header, 20)}")
        return found[0]

    def texts(self, column: str | int) -> list[str]:
        return list(map(itemgetter(self.position(column)), self.rows))

    def numbers(self, column: str | int, *, units: Callable[[str], object] | None = None) -> list[float | None]:
        """None where a cell is blank or says "N/A". `units` says which words may follow a number."""
        cells = self.texts(column)
        joined = "\n".join(cells) + "\n"
        by_default = self.separator in (",", "") or _SURELY_POINT.search(joined)
        certain = self.decimal == "point" or (not self.decimal and by_default)
        if (certain or "." not in joined) and _PLAIN.fullmatch(joined):
            with suppress(ValueError):  # the usual file, several times as fast
                return [float(cell) if cell else None for cell in cells]
        distinct: dict[str, float | None] = dict.fromkeys(cells)
        mark = self.decimal or self._decimal_mark(cells, numbers.marks_in(distinct))
        for cell in distinct:
            try:
                distinct[cell], unit = numbers.to_number(cell, mark), numbers.unit_in(cell)
                if unit not in ("", "$") and not (units and units(unit)):
                    raise ValueError(cell)
            except ValueError:
                where = f"{quoted(cell)} under {quoted(self.header[self.position(column)])}"
                shown = numbers.marks_in([cell]).keys() & {"point", "comma"} - {mark}
                remedy = f"use --decimal {shown.pop()}" if self.decimal and shown else "correct or clear it"
                raise self.fault(cells.index(cell), f"{where} is not a usable number; {remedy}") from None
        if mark == "comma":
            self.notes.tell("numbers have a decimal comma")
        return [distinct[cell] for cell in cells]

    def place(self, row: int) -> str:
        return f"{self.name}, row {self.lines[row]}"

    def fault(self, row: int, message: str) -> BadInput:
        """For the caller to raise. `row` counts from 0, as the lists from `texts` and `numbers` do."""
        return BadInput(f"{self.place(row)}: {message}")

    def only(self, rows: Sequence[int]) -> "Table":
        kept, lines = [self.rows[row] for row in rows], [self.lines[row] for row in rows]
        return replace(self, rows=kept, lines=lines, cut_from=self.cut_from or self.rows)

    def where(self, column: int, wanted: Container[str]) -> "Table":
        return self.only([row for row, cell in enumerate(self.texts(column)) if cell in wanted])

    def _decimal_mark(self, cells: list[str], shown: Mapping[str, str]) -> DecimalMark:
        if "point" in shown and "comma" in shown:
            first, second = sorted((shown["point"], shown["comma"]), key=cells.index)
            other = f"{quoted(first)} in row {self.lines[cells.index(first)]}"
            raise self.fault(cells.index(second), f"{quoted(second)} and {other} differ in decimal mark; use one")
        undecided = shown.get(",") or shown.get(".")
        if undecided and not shown.keys() & {"point", "comma"}:  # the other columns and rows may tell
            others = {cell for rows in (self.rows, self.cut_from) for row in rows[:2000] for cell in row}
            around = numbers.marks_in(others).keys() & {"point", "comma"}
            if len(around) == 1 and (self.separator not in (",", "") or "," in shown):
                shown = {**shown, around.pop(): undecided}
        if "comma" in shown:
            return "comma"
        if "," in shown and self.separator == ",":
            self.notes.warn(
                f"the comma in {quoted(shown[','])} is taken to mark thousands; if not, use --decimal comma"
            )
        elif undecided and "point" not in shown and ("," in shown or self.separator == ";"):
            raise Ambiguous(
                f"{self.place(cells.index(undecided))}: the mark in {quoted(undecided)} could be for decimals or for "
                "thousands; say which mark is the decimal one with --decimal point or --decimal comma"
            )
        return "point"


def name_key(name: str) -> str:
    """ "Pledge (kW)", "pledge_kw" and "PLEDGE KW" are one name."""
    return re.sub(r"[\W_]+", "", name.casefold())


def read_table(path: Path, columns: Sequence[str], *, decimal: DecimalMark | None = None, whole: bool = False) -> Table:
    """The one table in the file that has all of `columns`, without title, blank and, unless `whole`, total rows.

    Pass on `table.notes.warnings` once the columns have been read.
    """
    notes = Notes()
    sheets = [sheet for part in parts_of(path) for sheet in sheets_in(part, notes)]
    found = [(sheet, at) for sheet in sheets if (at := header_with(sheet, columns)) is not None]
    if len(found) > 1:
        raise BadInput(f"{path}: it holds several such tables, {listed(each.name for each, _ in found)}; keep one")
    if not found:
        rows = [row for sheet in sheets for row in sheet.rows[:HEADER_WITHIN]]
        lacking = min(([name for name in columns if not _names(row, [name])] for row in rows), key=len, default=columns)
        raise NotData(f"{path}: no column is headed {listed(lacking)}; the header must name {', '.join(columns)}")
    sheet, at = found[0]
    table = table_under(sheet, at, sheet.rows[at], notes, decimal)
    kept = [index for index, row in enumerate(table.rows) if whole or not is_total_or_note(row, table.header)]
    return table.only(kept)


def sheets_in(part: Part, notes: Notes) -> Iterator[Sheet]:
    if part.workbook:
        yield from sheets_of(part, notes)
    elif html.is_page(opening(part.data)):
        yield html.sheet_of(part, notes)
    else:
        check_bytes(part.name, part.data)
        yield split_text(part.name, decode(part.name, part.data, notes), notes)


def header_with(sheet: Sheet, columns: Sequence[str]) -> int | None:
    return next((at for at, row in enumerate(sheet.rows[:HEADER_WITHIN]) if _names(row, columns)), None)


def is_total_or_note(row: Cells, header: Cells) -> bool:
    """A repeated header, a comment or a total. A customer may well be called "Total Fitness"."""
    first = next(filter(None, row), "")
    return row == header or first.startswith("# ") or bool(TOTAL.fullmatch(first.rstrip(": ")))


def table_under(sheet: Sheet, at: int, header: Cells, notes: Notes, decimal: DecimalMark | None) -> Table:
    """The rows below row `at`. One that is too long has its cells in the wrong columns, so it is never guessed at."""
    rows, lines, width = list(sheet.rows[at + 1 :]), sheet.lines[at + 1 :], len(header)
    preamble = sheet.rows[: max(at, 0)]
    titles = [" ".join(filter(None, row)) for row in preamble]
    table = Table(sheet.name, header, rows, lines, titles, sheet.separator, decimal, notes, preamble)
    widths = Counter(map(len, rows))
    if widths.keys() <= {width}:
        return table
    usual = max(widths, key=lambda each: (widths[each], each == width))
    if sheet.ends_abruptly and len(rows[-1]) < min(usual, width) and rows[-1][0][:1].isalnum() and _alike(*rows[-2:]):
        raise table.fault(len(rows) - 1, "the file is cut off in this row; download it again, or remove the row")
    for index, row in enumerate(rows):
        if len(row) > width and (any(row[width:]) or (len(row) > usual and row[width - 1])) and _has_figures(row):
            remedy = "put quotes around any value that holds the separator"
            raise table.fault(index, f"it has {len(row)} cells, and the header has {width}; {remedy}")
        if len(row) != width:
            rows[index] = (row + ("",) * width)[:width]
    return table


def _names(row: Cells, columns: Sequence[str]) -> bool:
    return set(map(name_key, columns)) <= set(map(name_key, row))


def _alike(*rows: Cells) -> bool:
    return len({row[0][:3] for row in rows}) == 1


def _has_figures(row: Cells) -> bool:
    """A footnote can hold any number of commas."""
    return any(map(numbers.is_number, row)) and not is_total_or_note(row, ())
