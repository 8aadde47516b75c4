"""Each row's interval. Its length comes from a column of ends or of lengths, or from the spacing of the stamps."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta, tzinfo
from enum import Enum, auto
from itertools import groupby, pairwise
from typing import TypeAlias

from controller.files.base import Ambiguous, Hints, NotData, counted, quoted
from controller.files.cells.timestamps import DAY_S, steps
from controller.files.cells.zone_names import prevailing
from controller.files.columns.headers import columns_named, words
from controller.files.columns.time_columns import ColumnRoles
from controller.files.formats.tables import Table
from controller.files.times.daylight_saving import instants, start_of_day
from controller.files.times.local_times import LocalTimes, read_local_times, shared_order
from controller.files.times.time_zone import header_zone
from controller.files.times.utc_times import UtcTimes, read_utc_times
from controller.model import BadInput
from controller.model.words import parse_duration, say_duration

Bounds: TypeAlias = tuple[int, int] | None

_USUAL_S = (60, 120, 300, 600, 900, 1200, 1800, 3600)
_STEADY = 8  # equal steps in a row, which gaps would hardly make by chance
_DISPATCH_S = 300
_JITTER_S = 60


class Spacing(Enum):
    """What to assume where the stamps alone do not give the length."""

    READINGS = auto()  # nothing
    HOURLY = auto()  # prices and modes: an hour, unless the stamps are closer
    DISPATCH = auto()  # real-time prices: since the last stamp, since an extra dispatch can come at any moment


def intervals(table: Table, roles: ColumnRoles, hints: Hints, empty: Sequence[bool], spacing: Spacing) -> list[Bounds]:
    """Each row's start and end. `empty` marks the rows whose value is blank or zero."""
    spans = _bounds(table, roles, hints, empty, spacing)
    if hints.interval:
        other = {end - start for start, end in filter(None, spans)} - {hints.interval.total_seconds()}
        table.notes.obey("interval", unless=f"it gives intervals of {_said(min(other))} itself" if other else "")
    return spans


def _bounds(table: Table, roles: ColumnRoles, hints: Hints, empty: Sequence[bool], spacing: Spacing) -> list[Bounds]:
    source, until = roles.stamp, roles.end
    if until and until.dates != source.dates and not hints.dates:
        hints = replace(hints, dates=shared_order(table, (source, until)))
    times = read_utc_times(table, source, hints, empty, side="begin" if until else hints.stamps)
    if until:
        table.notes.tell(f"each interval ends at {until.label(table)}")
        ends = read_local_times(table, until, hints.dates)
        if ends.slots is not None:  # a column of hour numbers beside the starts adds nothing
            return _bounds(table, replace(roles, end=None), hints, empty, spacing)
        zone = header_zone(table, until) if until.dates != source.dates else None
        return _until_ends(table, times, ends, zone if zone and not prevailing(zone) else times.zone)
    if not times.local.has_times:
        return _whole_days(table, times)
    if times.side is None:
        table.notes.warn(
            f"nothing says whether the times under {source.label(table)} begin or end their intervals; "
            "they are taken to begin them. If they end them, use --stamps end"
        )
    elif not times.local.slots:
        table.notes.tell(f"stamps {times.side} their intervals")
    return _without_ends(table, times, hints, spacing)


def _until_ends(table: Table, starts: UtcTimes, ends: LocalTimes, ends_zone: tzinfo) -> list[Bounds]:
    """An end may name the last minute or second inside the interval, or have no date of its own."""
    begins = starts.local
    # Of dates alone, the end is the last day inside, unless other rows start on it.
    later_ends = {end for begin, end in zip(begins.seconds, ends.seconds, strict=True) if end != begin}
    whole_days = not ends.has_times and later_ends.isdisjoint(begins.seconds)
    result: list[Bounds] = []
    for row, (start, begin, wall) in enumerate(zip(starts.moments, begins.seconds, ends.seconds, strict=True)):
        if start is None:
            result.append(None)
            continue
        stamped = start
        if whole_days:
            wall += DAY_S
        elif wall % 60 == 59 and wall % 300 == 299:
            wall += 1
        elif wall % 300 == 240 and begin % 300 == 0:
            wall += 60
        elif wall % 300 == 0 and begin % 300 in (1, 60) and wall - begin > 60:
            start -= begin % 300  # 00:01 to 00:15
        zone = ends.zones[row] or begins.zones[row] or ends_zone
        end = next((each for each in instants(wall, zone, ending=True) if each > start), None)
        if end != stamped + wall - begin:  # as around a clock change
            own_zone = begins.zones[row] or starts.zone
            if stamped not in instants(begin, own_zone) and wall > begin:  # the file repeats another hour
                end = stamped + wall - begin
            elif end is None and (reached := instants(begin, own_zone, ending=True)[:1]) and reached[0] < start:
                start = reached[0]  # "02:00 to 01:15" starts as the clock goes back
                end = next((each for each in instants(wall, zone, ending=True) if each > start), None)
        if end is None and wall % DAY_S == 0 and (begin == wall or DAY_S / 2 <= begin - wall < DAY_S):
            end = start_of_day(wall // DAY_S + 1, zone)
        if end is None or end <= start:
            raise table.fault(row, "its interval does not end after it starts; correct the times")
        result.append((start, end))
    return result


def _whole_days(table: Table, times: UtcTimes) -> list[Bounds]:
    days = [wall // DAY_S for wall in times.local.seconds]
    if len(set(days)) <= len(days) / 2:
        raise table.fault(0, "its dates repeat and have no time of day; save it again with the times showing")
    if min(steps(sorted(set(days))), default=1) > 1:
        raise NotData(f"{table.name}: its rows are days apart, like bills; download interval data, by the hour or less")
    table.notes.tell("each row is a whole day")
    return [(start_of_day(day, times.zone), start_of_day(day + 1, times.zone)) for day in days]


def _without_ends(table: Table, times: UtcTimes, hints: Hints, spacing: Spacing) -> list[Bounds]:
    moments = times.moments if spacing is Spacing.DISPATCH else _snapped(table, times.moments)
    ending = times.side == "end"
    sign = -1 if ending else 1  # an interval reaches from its stamp towards the next, or towards the one before
    stamps = sorted({sign * each for each in moments if each is not None})
    if fixed_s := int(hints.interval.total_seconds()) if hints.interval else times.local.slot_s:
        if (closest := min(steps(stamps), default=fixed_s)) < fixed_s and "interval" in hints.typed:
            raise BadInput(
                f"{table.name}: some of its times are only {_said(closest)} apart, so intervals of {_said(fixed_s)} "
                "would overlap; give a shorter --interval"
            )
        lengths = [fixed_s] * len(moments)
    elif (stated := _stated(table, stamps)) is not None:
        lengths = stated
    else:
        by_stamp = dict(
            _dispatched(stamps) if spacing is Spacing.DISPATCH and ending else _spaced(table, stamps, spacing)
        )
        lengths = [0 if each is None else by_stamp[sign * each] for each in moments]
    return [
        None if at is None else (at - length, at) if ending else (at, at + length)
        for at, length in zip(moments, lengths, strict=True)
    ]


def _snapped(table: Table, moments: Sequence[int | None]) -> Sequence[int | None]:
    """A logger stamps a little late, a spreadsheet drifts by a second, and some days end at 23:59."""
    known = {each for each in moments if each is not None}
    off = {each: (each + 150) % 300 - 150 for each in known if each % 300}
    if (
        not off
        or max(map(abs, off.values())) > _JITTER_S
        or len({each - off.get(each, 0) for each in known}) < len(known)
    ):
        return moments
    table.notes.warn(f"{counted(len(off), 'stamp')} lay up to a minute off the 5-minute grid, and were moved onto it")
    return [None if each is None else each - off.get(each, 0) for each in moments]


def _stated(table: Table, stamps: Sequence[int]) -> list[int] | None:
    """From a column such as "Duration". A bare number is in whichever unit fits the stamps."""
    columns = columns_named(table, {"duration", "length"})
    if not columns:
        return None
    cells, said = table.texts(columns[0]), words(table.header[columns[0]])
    closest = min(steps(stamps), default=None)
    seconds = {cell: _length_s(cell, said, closest) for cell in set(cells)}
    if not all(seconds.values()):
        return None
    table.notes.tell(f"lengths come from {quoted(table.header[columns[0]])}")
    return [seconds[cell] for cell in cells]


def _length_s(cell: str, said: frozenset[str], closest_s: int | None) -> int:
    if found := re.fullmatch(r"(\d\d?):(\d\d)(?::00)?", cell):
        return int(found[1]) * 3600 + int(found[2]) * 60
    if cell.isdecimal() and len(cell) < 6:
        units = [1] if said & {"s", "sec", "seconds"} else [60] if said & {"min", "minutes"} else [1, 60, 3600]
        fitting = [int(cell) * unit for unit in units if int(cell) * unit in _USUAL_S]
        return closest_s if closest_s and closest_s in fitting else fitting[0] if len(fitting) == 1 else 0
    try:
        return int(parse_duration(re.sub(r"(?i)^pt|utes?$|ours?$", "", cell)).total_seconds())
    except ValueError:
        return 0


def _dispatched(stamps: Sequence[int]) -> Iterator[tuple[int, int]]:
    """`stamps` are negated ends, so each is followed by the one before it in time."""
    for stamp, before in pairwise([*stamps, stamps[-1] + DAY_S]):
        yield stamp, before - stamp if before - stamp < 2 * _DISPATCH_S else -stamp % _DISPATCH_S or _DISPATCH_S


def _spaced(table: Table, stamps: Sequence[int], spacing: Spacing) -> Iterator[tuple[int, int]]:
    """A longer step is a gap, unless it goes on so steadily that the interval must have changed."""
    runs = [(step, len(list(run))) for step, run in groupby(steps(stamps))]
    steady = [step for step, count in runs if count >= _STEADY and step in _USUAL_S]
    length = steady[0] if steady else _only_length(table, steps(stamps), spacing)
    lengths: list[int] = []
    for step, count in runs:
        length = step if count >= _STEADY and step in _USUAL_S else length
        lengths += [min(step, length)] * count
    lengths.append(length)
    if len(found := sorted(set(lengths))) > 1:
        odd = next((each for each in found if each not in _USUAL_S), None)
        if odd or len(found) > 3:
            raise Ambiguous(f"{table.name}: its times are unevenly spaced; give --interval, such as 15m")
        table.notes.warn(
            f"its times are {' and '.join(map(_said, found))} apart in different stretches, and each row is taken to "
            "last until the next. If the longer steps are gaps, use --interval"
        )
    return zip(stamps, lengths, strict=True)


def _only_length(table: Table, apart: Sequence[int], spacing: Spacing) -> int:
    shortest = min(apart, default=0)
    if shortest in _USUAL_S and all(step % shortest == 0 for step in apart):
        return shortest
    if spacing is not Spacing.READINGS and all(step % 3600 == 0 for step in apart):
        table.notes.warn("no two rows are an hour apart, and each is taken to last one hour; if not, use --interval")
        return 3600
    if len(apart) > 2 and len(set(apart)) == 1 and DAY_S % shortest == 0:
        return shortest
    why = "its times are unevenly spaced" if len(apart) > 1 else "it has too few rows"
    raise Ambiguous(f"{table.name}: {why}, so the length of an interval is unknown; give --interval, such as 15m")


def _said(seconds: int) -> str:
    return say_duration(timedelta(seconds=seconds))
