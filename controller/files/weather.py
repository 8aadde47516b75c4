"""Outdoor temperature, from a table or from an EnergyPlus weather (EPW) file."""

import re
from calendar import isleap
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from controller.files.base import Ambiguous, Hints, Notes, counted, listed, quoted, when
from controller.files.cells import timestamps
from controller.files.cells.numbers import is_missing
from controller.files.cells.zone_names import standard
from controller.files.columns import units
from controller.files.columns.headers import WEATHER_WORDS, chosen_columns, columns_named, only_column, words
from controller.files.columns.time_columns import ColumnRoles, TimeColumns
from controller.files.formats.delimited import Sheet
from controller.files.formats.tables import Table
from controller.files.series import SeriesRow, moment
from controller.files.times.time_zone import keep_own_zone
from controller.files.times.utc_times import read_utc_times
from controller.model import BadInput

_TEMPERATURE = {"temp", "temperature", "tmpf", "tmpc", "tempf", "tempc", "drybulb", "dry", "oat", "tavg"}
_OTHER = {"dew", "dewpoint", "wet", "feels", "apparent", "min", "max", "minimum", "maximum", "daily", "monthly"}
_OTHER |= {"indoor", "zone", "soil", "supply", "return", "flag", "quality", "unit", "units"}
_OTHER |= {"high", "low", "inside"}
_EXTREMES = {"min", "max", "minimum", "maximum"}
_POSSIBLE_F = (-90, 140)
_SPIKE_F = 30
_EPW_MISSING_C = 99.9


def candidates(table: Table, numeric: Sequence[int]) -> list[int]:
    """Of one temperature in both units, the Fahrenheit."""
    found = [
        column for column in columns_named(table, _TEMPERATURE, _OTHER) if column in numeric or _is_noaa(table, column)
    ]
    scales = [units.temperature_units(table.header[column]) for column in found]
    return [found[scales.index({"F"})]] if sorted(map(sorted, scales)) == [["C"], ["F"]] else found


def is_temperature(name: str) -> bool:
    return bool(words(name) & {*_TEMPERATURE, "tmax", "tmin"})


def is_summary(table: Table) -> bool:
    """Whether it gives the highest or the lowest temperature of a day."""
    return any(is_temperature(name) and words(name) & {*_EXTREMES, "tmax", "tmin"} for name in table.header)


def read_weather(table: Table, roles: ColumnRoles, hints: Hints) -> list[SeriesRow]:
    if _is_daily(table, roles.stamp):
        raise BadInput(f"{table.name}: its rows are daily, with one temperature a day; download hourly data")
    found = chosen_columns(table, hints.columns) or candidates(table, roles.values)
    if not found and len(roles.values) != 1:
        raise Ambiguous(f"{table.name}: none of {listed(table.header)} names a temperature; choose with --column NAME")
    column = only_column(table, found or roles.values, "the outdoor temperature")
    table = _of_station(table, hints)
    if _is_noaa(table, column):  # local standard time, and a letter after a suspect value
        rows = [
            (*row[:column], "" if row[column][-1:] in "s*" else row[column], *row[column + 1 :]) for row in table.rows
        ]
        table, hints = replace(table, rows=rows), replace(hints, timezone=standard(hints.timezone, 2020))
    times = read_utc_times(table, roles.stamp, hints, list(map(is_missing, table.texts(column))), hints.stamps)
    if hints.stamps == "end" and times.local.slots is None:
        raise BadInput(f"{table.name}: its temperatures are those of moments, and not intervals; leave out --stamps")
    values = _fahrenheit(table, column, hints)
    return [
        SeriesRow(at, at, value, table.name, line)
        for at, value, line in zip(times.moments, values, table.lines, strict=True)
        if at is not None and value is not None
    ]


def _is_daily(table: Table, source: TimeColumns) -> bool:
    """A spreadsheet gives each date the time 00:00."""
    if source.clocks:
        return False
    clocks = map(timestamps.time_in, table.texts(source.time_column))
    return not any(clock and (clock.seconds or len(table) == 1) for clock in clocks)


def _of_station(table: Table, hints: Hints) -> Table:
    for column in columns_named(table, {"station"}, WEATHER_WORDS)[:1]:
        stations = sorted(set(table.texts(column)) - {"", table.header[column]})
        if len(hints.meter_ids) == 1 and hints.meter_ids[0] in stations:
            table.notes.obey("meter_ids")
            return table.where(column, hints.meter_ids)
        if len(stations) > 1:
            raise Ambiguous(f"{table.name}: it holds several stations, {listed(stations)}; choose one with --meter-id")
    return table


def beside_readings(table: Table, readings: Sequence[SeriesRow], numeric: Sequence[int]) -> list[SeriesRow]:
    """The temperatures in a meter's table, one an hour. They are an extra, so trouble with them stops nothing."""
    columns = candidates(table, numeric)
    if len(columns) != 1 or len(set(table.lines)) < len(table):
        return []
    try:
        by_line = dict(zip(table.lines, _fahrenheit(table, columns[0], Hints()), strict=True))
    except BadInput as problem:
        table.notes.warn(f"its temperatures are left out; --kind weather reads them alone ({problem})")
        return []
    hourly = (row for row in readings if row.start % 3600 == 0 and row.end - row.start <= 3600)
    return list(
        {row.start: row._replace(value=temp_f) for row in hourly if (temp_f := by_line[row.line]) is not None}.values()
    )


def _fahrenheit(table: Table, column: int, hints: Hints) -> list[float | None]:
    name = table.header[column]
    values = table.numbers(column, units=lambda unit: unit in "°º" or units.temperature_units(unit))
    unit = units.stated_unit(table, column, hints, units.DEGREES, units.temperature_units)
    if unit is None:
        known = [each for each in values if each is not None and each < _POSSIBLE_F[1]]
        if sum(each > 57 for each in known) <= len(known) / 100:  # no air was ever 57 C
            raise Ambiguous(f"{table.name}: nothing gives the unit of {quoted(name)}; use --unit F or --unit C")
        table.notes.warn(f"nothing gives the unit of {quoted(name)}, which is too high for Celsius and is taken as F")
    table.notes.tell(f"temperatures come from {quoted(name)}, in {unit or 'F'}")
    return [None if each is None else _from_celsius(each) for each in values] if unit == "C" else values


def is_epw(sheet: Sheet) -> bool:
    firsts = [row[0].upper() for row in sheet.rows[:10]]
    return "LOCATION" in firsts and "DATA PERIODS" in firsts


def read_epw(sheet: Sheet, hints: Hints, notes: Notes) -> list[SeriesRow]:
    """Hours run from 1 to 24 in the standard time of the place, and hour 1 begins at midnight."""
    firsts = [row[0].upper() for row in sheet.rows[:10]]
    at, location = firsts.index("DATA PERIODS") + 1, firsts.index("LOCATION")
    line = sheet.lines[location]
    try:
        ahead_s = round(float([cell for cell in sheet.rows[location] if cell][-2].replace(",", ".")) * 3600)
        if abs(ahead_s) > 14 * 3600 or at == len(sheet.rows):
            raise ValueError
        year = _epw_year(sheet.name, {row[0] for row in sheet.rows[at:]}, hints, notes)
        rows: list[SeriesRow] = []
        for row, line in zip(sheet.rows[at:], sheet.lines[at:], strict=True):
            month, day, hour = map(int, row[1:4])
            celsius, _ = float(row[6].replace(",", ".")), row[7]  # the next cell shows that this one is whole
            if year and (month, day) == (2, 29) and not isleap(year):
                continue
            start = int(datetime(year or int(row[0]), month, day, hour - 1, tzinfo=UTC).timestamp()) - ahead_s
            if celsius < _EPW_MISSING_C and not (rows and rows[-1].start == start):
                rows.append(SeriesRow(start, start, _from_celsius(celsius), sheet.name, line))
    except (ValueError, IndexError, OverflowError):
        raise BadInput(
            f"{sheet.name}, row {line}: it is cut off, or is not EPW data; download the file again"
        ) from None
    keep_own_zone(hints, notes, [timezone(timedelta(seconds=ahead_s))])
    notes.obey("year")
    notes.obey("unit", unless="" if hints.unit == "C" else "an EPW file is in Celsius")
    notes.tell(f"it is an EPW file, in standard time at UTC{ahead_s / 3600:+g}; hour 1 begins at midnight")
    return rows


def plausible(rows: Sequence[SeriesRow], tz: tzinfo, notes: Notes) -> list[SeriesRow]:
    """Oldest first and one for each time, without sensor faults. Stations correct themselves, so the later row wins."""
    by_time = {row.start: row for row in rows if _POSSIBLE_F[0] < row.value < _POSSIBLE_F[1]}
    impossible = [row for row in rows if not _POSSIBLE_F[0] < row.value < _POSSIBLE_F[1]]
    if repeats := len(rows) - len(impossible) - len(by_time):
        notes.warn(f"dropped {counted(repeats, 'duplicate row')}; the last temperature given for a time is kept")
    ordered = sorted(by_time.values())
    spikes = [
        row
        for before, row, after in zip(ordered, ordered[1:], ordered[2:], strict=False)
        if _is_spike(before, row, after)
    ]
    if false := sorted(impossible + spikes):
        example = f"{false[0].value:g} F at {when(moment(false[0].start), tz)}"
        notes.warn(f"left out {counted(len(false), 'temperature')} that cannot be true, such as {example}")
    return sorted(set(ordered) - set(spikes)) if spikes else ordered


def _is_spike(before: SeriesRow, row: SeriesRow, after: SeriesRow) -> bool:
    low, high = sorted((before.value, after.value))
    return after.start - before.start <= 4 * 3600 and not low - _SPIKE_F < row.value < high + _SPIKE_F


def _is_noaa(table: Table, column: int) -> bool:
    return {"hourly", "dry", "bulb"} <= words(table.header[column]) or "hourlydrybulb" in table.header[column].lower()


def _from_celsius(celsius: float) -> float:
    return round(celsius * 1.8 + 32, 6)


def _epw_year(name: str, years: set[str], hints: Hints, notes: Notes) -> int | None:
    """None if the rows' own years can be believed. A typical year takes each month from a different one."""
    if hints.year or max(map(int, years)) - min(map(int, years)) < min(len(years), 2):
        return hints.year
    in_name = re.findall(r"(?<!\d)(?:19[89]|20\d)\d(?!\d)", name.rpartition("/")[2])
    if len(in_name) != 1:
        raise Ambiguous(
            f"{name}: it is a typical year, with months from several; say which year it stands for with --year"
        )
    notes.warn(f"its months carry different years, so all are put in {in_name[0]}, from its name; if not, use --year")
    return int(in_name[0])
