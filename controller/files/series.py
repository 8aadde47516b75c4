"""A time series' rows, and putting them in order: duplicates are dropped, contradictions refused, and gaps reported."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise, repeat
from math import isclose
from pathlib import Path
from typing import NamedTuple

from controller.files.base import Ambiguous, Notes, counted, quoted, when
from controller.files.cells.numbers import LARGEST
from controller.files.cells.timestamps import is_far_ahead
from controller.files.formats.tables import Table
from controller.files.times.intervals import Bounds
from controller.model import BadInput, Quality
from controller.model.words import say_duration


class SeriesRow(NamedTuple):
    """Times are Unix seconds. The value is in Peakward's own unit."""

    start: int
    end: int
    value: float
    file: str
    line: int
    quality: Quality = Quality.MEASURED

    @property
    def place(self) -> str:
        return f"{self.file}, row {self.line}"


def moment(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def series_rows(
    table: Table,
    spans: Sequence[Bounds],
    values: Sequence[float | None],
    noun: str,
    qualities: Sequence[Quality | None] = (),
) -> list[SeriesRow]:
    """The rows that have a time, a value and a quality. An interval without a value is warned of."""
    if blank := [line for span, value, line in zip(spans, values, table.lines, strict=True) if span and value is None]:
        table.notes.warn(f"{counted(len(blank), 'interval')} without a {noun}, from row {blank[0]}, left as missing")
    return [
        SeriesRow(*span, value, table.name, line, quality)
        for span, value, line, quality in zip(
            spans, values, table.lines, qualities or repeat(Quality.MEASURED), strict=False
        )
        if span and value is not None and quality
    ]


def in_order(rows: Iterable[SeriesRow], tz: tzinfo, notes: Notes) -> list[SeriesRow]:
    """Oldest first, with no overlap."""
    kept: list[SeriesRow] = []
    duplicates = 0
    for row in sorted(rows):
        if not kept or row.start >= kept[-1].end:
            kept.append(row)
        elif row[:2] == kept[-1][:2] and isclose(row.value, kept[-1].value, abs_tol=1e-9):
            duplicates += 1
        else:
            first, second = sorted((kept[-1], row), key=lambda each: (each.file, each.line))
            raise _contradiction(first, second, tz)
    if duplicates:
        notes.warn(f"dropped {counted(duplicates, 'duplicate row')}")
    return kept


def refuse_huge(rows: Iterable[SeriesRow]) -> None:
    """A cell within the limit can pass it once its unit is converted, or meters are added up."""
    if huge := next((row for row in rows if abs(row.value) > LARGEST), None):
        raise BadInput(f"{huge.place}: it comes to {huge.value:g}, too large to be real; check the column and its unit")


def report_gaps(rows: Sequence[SeriesRow], tz: tzinfo, notes: Notes) -> None:
    gaps = [(before.end, after.start) for before, after in pairwise(rows) if after.start > before.end]
    if gaps:
        total = say_duration(timedelta(seconds=sum(end - start for start, end in gaps)))
        notes.warn(
            f"it has {counted(len(gaps), 'gap')}, of {total} in all; the first is at {when(moment(gaps[0][0]), tz)}"
        )


def report_future(starts: Sequence[int], tz: tzinfo, notes: Notes) -> None:
    if starts and is_far_ahead(last := moment(max(starts))):
        notes.warn(f"it runs to {when(last, tz)}, more than a year from now; check its dates, or use --dates")


def _contradiction(first: SeriesRow, second: SeriesRow, tz: tzinfo) -> Ambiguous:
    at = when(moment(max(first.start, second.start)), tz)
    other = f"row {first.line}" if first.file == second.file else first.place
    clash = (
        f"it gives {second.value:g} for {at}, and {other} gives {first.value:g}: a duplicate time with another value"
        if first[:2] == second[:2]
        else f"its interval overlaps that of {other}, at {at}"
    )
    return Ambiguous(f"{second.place}: {clash}; {_remedy(first, second, tz)}")


def _remedy(first: SeriesRow, second: SeriesRow, tz: tzinfo) -> str:
    if first.file != second.file:
        if Path(second.file).exists():
            return "read one of them at a time"
        name = second.file.rpartition("[" if second.file.endswith("]") else "/")[2].removesuffix("]")
        return f"read one of them at a time, as with --part {quoted(name)}"
    at = moment(second.start).astimezone(tz)
    if at.month in (4, 10, 11) and at.weekday() == 6 and at.hour <= 3 and abs(second.line - first.line) <= 12:
        return "if that is the night when its own clocks went back, give their zone with --timezone"
    return "if it holds several meters or places, download one at a time; else ask its publisher which row is right"
