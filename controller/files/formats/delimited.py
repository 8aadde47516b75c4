"""Delimited text as rows of trimmed cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, compress, groupby
from sys import intern
from typing import TYPE_CHECKING, TypeAlias

from controller.files.base import NotData, Notes
from controller.files.formats.limits import MAX_CELLS, MAX_LINE_CHARS, MAX_ROWS
from controller.model import BadInput

if TYPE_CHECKING:
    from _csv import Reader

Cells: TypeAlias = tuple[str, ...]

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}  # the least likely inside a cell first
_TOO_LONG = f"is longer than the limit of {MAX_LINE_CHARS:,} characters; save the table as CSV"
_QUOTED = re.compile(r'"[^"]*"')
_DECLARED = re.compile(r'"?sep=([^\r\n])"?[,;\t]*(?=\n)', re.IGNORECASE)  # Excel's own first line
_AS_TEXT = re.compile(r"""^(?:="(.*)"|'(.*?)'?)$""")  # the two ways to keep Excel from reading a cell
_SWALLOWED_ROW = re.compile(r"\n.{0,200}?(\d:\d\d|\d[-/.]\d{1,2}[-/.]\d).{0,40}?[,;\t|]")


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


def check_bytes(name: str, data: bytes) -> None:
    """The same limits, roughly, before text is made of the bytes: it can take four times their memory."""
    rows = cells = 0
    for start in range(0, len(data) - 2**20, 2**20):
        chunk = data[start : start + 2**20]
        if not (breaks := chunk.count(b"\n") or chunk.count(b"\r")):
            raise NotData(f"{name}: a row {_TOO_LONG}")
        rows += breaks
        cells += max(chunk.count(separator.encode()) for separator in _SEPARATORS)
        check_size(name, rows, cells)


def split_text(name: str, text: str, notes: Notes, *, again: bool = True) -> Sheet:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
    separator = declared[1] if declared and declared[1] in _SEPARATORS else _separator(text)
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
    return split_text(name, text, notes, again=False) if _separator(text) else None


def _separator(text: str) -> str | None:
    """The one that cuts the most lines into equally many cells. Decimal commas do that too, so commas lose ties."""
    sample = [_QUOTED.sub("x", line) for line in text[: 2**20].split("\n")[:300]]
    scores = {}
    for separator in _SEPARATORS:
        # One that only ends its line is padding.
        widths = Counter(line.count(separator) for line in sample if separator in line.rstrip(f"{separator} "))
        scores[separator] = max(widths.values(), default=0)
    best = max(scores.values())
    return next((each for each, score in scores.items() if score > 0.6 * best), None)


def _rows(name: str, text: str, separator: str) -> tuple[list[Cells], Sequence[int]]:
    lines = text.removesuffix("\n").split("\n")
    if len(longest := max(lines, key=len)) > MAX_LINE_CHARS:
        raise BadInput(f"{name}, row {lines.index(longest) + 1}: it {_TOO_LONG}")
    clean = _plain if '="' in text or "'" in text else str.strip
    rows: list[Cells] = []
    with suppress(csv.Error):  # `_first_lines` finds where
        for width, run in groupby(_records(lines, separator), len):
            cells = map(intern, map(clean, chain.from_iterable(run)))  # most cells repeat, so they are shared
            rows += zip(*[cells] * width, strict=True)
    numbers = range(1, len(rows) + 1) if len(rows) == len(lines) else _first_lines(name, lines, separator)
    filled = list(map(any, rows))
    return (rows, numbers) if all(filled) else (list(compress(rows, filled)), list(compress(numbers, filled)))


def _records(lines: list[str], separator: str) -> "Reader":
    """A blank line gives one blank cell, so that every line has its row."""
    return csv.reader((f"{line or ' '}\n" for line in lines), delimiter=separator, skipinitialspace=True)


def _first_lines(name: str, lines: list[str], separator: str) -> list[int]:
    """Where each row begins, when a quoted cell runs over several lines. A stray quote would swallow rows so."""
    reader, firsts = _records(lines, separator), [1]
    try:
        for cells in reader:
            if reader.line_num > firsts[-1] and any(map(_SWALLOWED_ROW.search, cells)):
                raise csv.Error
            firsts.append(reader.line_num + 1)
    except csv.Error:
        raise BadInput(f"{name}, row {firsts[-1]}: a quote opens and is not closed; close or remove it") from None
    return firsts[:-1]


def _plain(cell: str) -> str:
    cell = cell.strip()
    return _AS_TEXT.sub(r"\1\2", cell).strip() if cell.startswith(("=", "'")) else cell
