"""The cells of an aggregator's tables. Every fault names its file, row and column."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cache
from pathlib import Path
from typing import TypeAlias, TypeVar

from controller.files.formats.tables import Table, read_table
from controller.market.allocation import ZONES
from controller.model import BadInput
from controller.signals.feeds.nyiso_csv import EASTERN, zone_key

Warn: TypeAlias = Callable[[str], None]
Parsed = TypeVar("Parsed")

NOTICE = "This is the aggregator's own arithmetic, not NYISO's."

_YEARS = range(1971, 3000)
_NYISO_TIMES = ("%m/%d/%Y %H:%M:%S", "%m/%d/%Y %H:%M", "%m/%d/%Y %H", "%m/%d/%Y %I:%M %p", "%m/%d/%Y")
_MONTHS = ("%Y-%m", "%B %Y", "%b %Y", "%m/%Y")
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)


@dataclass(frozen=True)
class TableRow:
    """A column that the table lacks reads as blank."""

    index: int
    table: Table
    texts: Callable[[str], Sequence[str]]
    numbers: Callable[[str], Sequence[float | None]]

    def fault(self, message: str) -> BadInput:
        return self.table.fault(self.index, message)

    def text(self, column: str) -> str:
        return self.texts(column)[self.index]

    def parsed(self, column: str, parse: Callable[[str], Parsed]) -> Parsed:
        """The cell must be filled in. `parse` raises ValueError, with the remedy."""
        if not self.text(column):
            raise self.fault(f"{column!r} is blank; fill it in")
        try:
            return parse(self.text(column))
        except ValueError as problem:
            raise self.fault(f"{column}: {problem}") from None

    def number(self, column: str, default: float | None = None, *, signed: bool = False) -> float:
        value = self.numbers(column)[self.index]
        if value is None:
            if default is None:
                raise self.fault(f"{column!r} has no figure; fill it in")
            return default
        if value < 0 and not signed:
            raise self.fault(f"{column}: {value:g} is below zero; write 0 or more")
        return value

    def hour(self, column: str) -> datetime:
        """A bare date is a slip, except in a workbook, where midnight looks just the same."""
        at, text = self.parsed(column, time_of), self.text(column)
        if at.minute or at.second or (self.table.separator and " " not in text and "T" not in text):
            raise self.fault(f"{column}: {text!r} is not the start of an hour; write it like 2026-07-21 14:00")
        return at

    def yes(self, column: str, default: bool = False) -> bool:
        return self.parsed(column, _answer) if self.text(column) else default


@contextmanager
def rows_of(path: Path, required: Sequence[str], warn: Warn, optional: Sequence[str] = ()) -> Iterator[list[TableRow]]:
    """With `optional`, other columns are named in a warning, since a misspelt one would silently take its default."""
    table = read_table(path, required)
    if not table:
        raise BadInput(f"{path}: there are no rows under its header; add some")
    texts = cache(lambda column: table.texts(column) if table.has(column) else [""] * len(table))
    numbers = cache(lambda column: table.numbers(column) if table.has(column) else [None] * len(table))
    yield [TableRow(index, table, texts, numbers) for index in range(len(table))]
    known = {table.position(column) for column in (*required, *optional) if table.has(column)}
    if optional and (unused := [name for at, name in enumerate(table.header) if name and at not in known]):
        warn(f"{path}: these columns are not used: {', '.join(unused)}; it may also have {', '.join(optional)}")
    for warning in table.notes.warnings:
        warn(f"{path}: {warning}")


def zone_of(text: str) -> str:
    """The letter, from "J", "Zone J", "N.Y.C." or "nyc"."""
    if letter := next((each for each in ZONES if zone_key(each) == zone_key(text)), None):
        return letter
    raise ValueError(f"{text!r} is not a load zone; write a letter from A to K, or a name such as N.Y.C.")


def time_of(text: str) -> datetime:
    """ISO 8601, or month first as NYISO writes it. With no offset it is New York time."""
    typed = _formatted(text, _NYISO_TIMES) if "/" in text else None
    with suppress(ValueError):
        typed = typed or datetime.fromisoformat(text)
    if typed is None or typed.year not in _YEARS:
        raise ValueError(f"{text!r} is not a time; write it like 2026-07-21 14:00")
    return (typed if typed.tzinfo else typed.replace(tzinfo=EASTERN)).astimezone(UTC)


def month_of(text: str) -> date:
    """A spreadsheet turns a month into its first day, so any day stands for its month."""
    with suppress(ValueError):
        typed = _formatted(text, _MONTHS) or time_of(text).astimezone(EASTERN)
        if typed.year in _YEARS:
            return date(typed.year, typed.month, 1)
    raise ValueError(f"{text!r} is not a month; write YYYY-MM")


def _formatted(text: str, formats: Sequence[str]) -> datetime | None:
    for each in formats:
        with suppress(ValueError):
            return datetime.strptime(text, each).replace(tzinfo=EASTERN)
    return None


def _answer(text: str) -> bool:
    if text.lower() not in _ANSWERS:
        raise ValueError(f"{text!r} is not an answer; write yes or no")
    return _ANSWERS[text.lower()]
