"""Delimited text as rows of trimmed cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from sys import intern
from typing import TypeAlias

from controller.files.base import NotData, Notes
from controller.files.limits import MAX_CELLS, MAX_LINE_CHARS, MAX_ROWS
from controller.model import BadInput

Cells: TypeAlias = tuple[str, ...]

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}  # the least likely inside a cell first
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_QUOTED = re.compile(r'"[^"]*"')
_DECLARED = re.compile(r'"?sep=([^\r\n])"?[,;\t]*(?=\n)', re.IGNORECASE)  # Excel's own first line
_AS_TEXT = re.compile(r"""^(?:="(.*)"|'(.*?)'?)$""")  # the two ways to keep Excel from reading a cell
_SWALLOWED_ROW = re.compile(r"\n.*(\d:\d\d|\d[-/.]\d+[-/.]\d).*[,;\t|]")


@dataclass(frozen=True)
class Sheet:
    """Blank rows are left out. `lines` has each row's number as an editor or a spreadsheet shows it."""

    name: str
    rows: Sequence[Cells]
    lines: Sequence[int]
    separator: str = ""  # none in a workbook
    ends_abruptly: bool = False  # with no line break, as a download that was cut off does


def check_size(name: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS:
        raise BadInput(f"{name}: it has more than the limit of {MAX_ROWS:,} rows; split it")
    if cells > MAX_CELLS:
        raise BadInput(f"{name}: it has more than the limit of {MAX_CELLS:,} cells; split it, or drop some columns")


def split_text(name: str, text: str, notes: Notes, *, again: bool = True) -> Sheet:
    check_size(name, max(text.count("\n"), text.count("\r") // 2), 0)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
    separator = declared[1] if declared and declared[1] in _SEPARATORS else _separator(name, text)
    breaks = text.count("\n")
    check_size(name, breaks, breaks + text.count(separator or " "))
    if separator is None and '"' not in text:  # columns lined up with spaces
        text, separator = re.sub(r"(?<=\S) {2,}(?=\S)", "\t", text), "\t"
    rows, lines = _rows(name, text, separator or ",")
    if not rows:
        raise NotData(f"{name}: it is empty; download or save it again")
    if again and (inner := unwrapped(name, rows, lines, notes)):
        return inner
    notes.tell(f"cells are separated by {_SEPARATORS[separator or ',']}")
    return Sheet(name, rows, lines, separator or ",", not text.endswith("\n"))


def unwrapped(name: str, rows: Sequence[Cells], lines: Sequence[int], notes: Notes) -> Sheet | None:
    """A spreadsheet that expects another separator puts each whole line in one cell, and saves it so."""
    if any(any(row[1:]) for row in rows):
        return None
    by_line = {line: row[0] for line, row in zip(lines, rows, strict=True)}
    text = "".join(f"{by_line.get(line, '')}\n" for line in range(1, lines[-1] + 1))
    return split_text(name, text, notes, again=False) if _separator(name, text) else None


def _lines(name: str, text: str) -> Iterator[str]:
    for number, line in enumerate(_LINE.finditer(text), 1):
        if line.end() - line.start() > MAX_LINE_CHARS:
            raise BadInput(f"{name}, row {number}: it is longer than the limit of {MAX_LINE_CHARS:,} characters")
        yield line[0]


def _separator(name: str, text: str) -> str | None:
    """The one that cuts the most lines into the same number of cells. Decimal commas do that too, so commas lose ties."""
    sample = [_QUOTED.sub("", line) for line in islice(_lines(name, text), 300)]
    scores = {}
    for separator in _SEPARATORS:
        # One that only ends its line is padding.
        widths = Counter(line.count(separator) for line in sample if separator in line.rstrip(f"{separator} \n"))
        scores[separator] = max(widths.values(), default=0)
    best = max(scores.values())
    return next((each for each, score in scores.items() if score > 0.6 * best), None)


def _rows(name: str, text: str, separator: str) -> tuple[list[Cells], list[int]]:
    reader = csv.reader(_lines(name, text), delimiter=separator, skipinitialspace=True)
    clean = _plain if '="' in text or "'" in text else str.strip
    rows, lines, line = [], [], 1
    try:
        for cells in reader:
            if reader.line_num > line and any(map(_SWALLOWED_ROW.search, cells)):
                raise csv.Error
            if any(row := tuple(map(intern, map(clean, cells)))):  # most cells repeat, so they are shared
                rows.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise BadInput(f"{name}, row {line}: a quote opens and is not closed; close or remove it") from None
    return rows, lines


def _plain(cell: str) -> str:
    cell = cell.strip()
    return _AS_TEXT.sub(r"\1\2", cell).strip() if cell.startswith(("=", "'")) else cell
