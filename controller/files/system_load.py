"""A table of the whole grid's hourly load, and the operator's forecast of it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from controller.files.base import counted, quoted
from controller.files.formats.tables import Table, read_table
from controller.model import BadInput, SystemLoad

TIME, LOAD, FORECAST = "interval_start_utc", "load_mw", "forecast_mw"


def read_system_load(path: Path, warn: Callable[[str], None]) -> list[SystemLoad]:
    """Oldest first. A blank cell is unknown, and the forecast's column may be left out."""
    table = read_table(path, (TIME, LOAD))
    columns = [table.numbers(name) if table.has(name) else [None] * len(table) for name in (LOAD, FORECAST)]
    hours: dict[datetime, SystemLoad] = {}
    for row, (text, *figures) in enumerate(zip(table.texts(TIME), *columns, strict=True)):
        hour = SystemLoad(_start(table, row, text), *(mw if mw and mw > 0 else None for mw in figures))
        if hours.setdefault(hour.start, hour) != hour:
            raise table.fault(row, f"the hour {quoted(text)} is there twice, with different figures; keep one")
    if not any(hour.load_mw for hour in hours.values()):
        raise BadInput(f"{path}: it has no figures under {LOAD}; give the grid's load for each hour")
    if unreal := sum(mw is not None and mw <= 0 for column in columns for mw in column):
        table.notes.warn(f"{counted(unreal, 'figure')} of zero or less taken as unknown")
    for warning in table.notes.warnings:
        warn(f"{path}: {warning}")
    return [hours[start] for start in sorted(hours)]


def read_system_loads(paths: Sequence[Path], warn: Callable[[str], None]) -> list[SystemLoad]:
    """Where files overlap, the first has the say."""
    hours = {hour.start: hour for path in reversed(paths) for hour in read_system_load(path, warn)}
    return [hours[start] for start in sorted(hours)]


def _start(table: Table, row: int, text: str) -> datetime:
    with suppress(ValueError, OverflowError):
        typed = datetime.fromisoformat(text)
        at = typed.astimezone(UTC) if typed.tzinfo else typed.replace(tzinfo=UTC)
        if 1970 < at.year < 3000 and not (at.minute or at.second or at.microsecond):
            return at
    raise table.fault(row, f"{quoted(text)} is not the start of an hour; write it like 2026-07-21T20:00:00Z")
