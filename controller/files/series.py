"""Putting rows in order: duplicates are dropped, contradictions refused, and gaps reported."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from math import isclose
from typing import NamedTuple

from controller.files.base import Ambiguous, Notes, counted, when
from controller.files.cells.timestamps import is_far_ahead
from controller.model.words import say_duration


class Row(NamedTuple):
    """Times are Unix seconds. The value is in Peakward's own unit."""

    start: int
    end: int
    value: float
    file: str
    line: int
    quality: str = "measured"

    @property
    def place(self) -> str:
        return f"{self.file}, row {self.line}"


def moment(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def in_order(rows: Iterable[Row], tz: tzinfo, notes: Notes) -> list[Row]:
    """Oldest first, with no overlap."""
    kept: list[Row] = []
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


def report_gaps(rows: Sequence[Row], tz: tzinfo, notes: Notes) -> None:
    gaps = [(before.end, after.start) for before, after in pairwise(rows) if after.start > before.end]
    if gaps:
        total = say_duration(timedelta(seconds=sum(end - start for start, end in gaps)))
        notes.warn(
            f"it has {counted(len(gaps), 'gap')}, of {total} in all; the first is at {when(moment(gaps[0][0]), tz)}"
        )


def report_future(starts: Sequence[int], tz: tzinfo, notes: Notes) -> None:
    if starts and is_far_ahead(last := moment(max(starts))):
        notes.warn(f"it runs to {when(last, tz)}, more than a year from now; check its dates, or use --dates")


def _contradiction(first: Row, second: Row, tz: tzinfo) -> Ambiguous:
    at = when(moment(max(first.start, second.start)), tz)
    other = f"row {first.line}" if first.file == second.file else first.place
    clash = (
        f"it gives {second.value:g} for {at}, and {other} gives {first.value:g}: a duplicate time with another value"
        if first[:2] == second[:2]
        else f"its interval overlaps that of {other}, at {at}"
    )
    remedy = (
        "remove the wrong row. If the file holds two meters, give it a Meter column and choose with --meter-id; "
        "if it is from another time zone, use --timezone"
        if first.file == second.file
        else "read one of them at a time; --part NAME chooses within a workbook or a zip file"
    )
    return Ambiguous(f"{second.place}: {clash}; {remedy}")
