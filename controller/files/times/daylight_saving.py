"""Daylight saving: the local hour that spring skips, and the one that autumn repeats.

All times here are whole seconds. A wall time is what a local clock showed, counted from 1970 as if that were UTC.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise
from operator import gt, lt

from controller.files.cells.timestamps import DAY_S, steps

_WALL_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001


def instants(wall: int, zone: tzinfo, *, ending: bool = False) -> list[int]:
    """When the zone's clocks showed that time, in order: never, once or twice.

    An interval can also end at the 02:00 that a clock reaches and does not show, as it jumps.
    """
    if (offset := _steady_offset(wall // DAY_S, zone)) is not None:
        return [wall - offset]
    first, second = _offset(wall, zone), _offset(wall, zone, fold=1)
    found = set() if first < second else {wall - first, wall - second}
    if ending:
        found |= {moment + 1 for moment in instants(wall - 1, zone)}
    return sorted(found)


def start_of_day(day: int, zone: tzinfo) -> int:
    return day * DAY_S - _offset(day * DAY_S, zone)


def newest_first(walls: Sequence[int]) -> bool:
    return sum(map(gt, walls, walls[1:])) > sum(map(lt, walls, walls[1:]))


def localize(walls: Sequence[int], zone: tzinfo, *, ending: bool) -> list[int | None]:
    """The moment of each stamp of a series, or None for one in the hour that spring skips.

    In the hour that autumn repeats, order decides. The second pass may follow the first, be sorted in among it, or
    be added after the rest of the day.
    """
    if newest_first(walls):
        return localize(walls[::-1], zone, ending=ending)[::-1]
    result: list[int | None] = []
    taken: set[int] = set()
    latest, second_pass = 0, False
    for wall in _with_right_hour_repeated(walls, zone, ending):
        moments = instants(wall, zone, ending=ending)
        if len(moments) < 2:
            if wall < latest:  # the file starts over, as when two downloads are joined
                taken, latest = set(), 0
            second_pass = False
            result.append(moments[0] if moments else None)
            continue
        second_pass |= latest - 3600 <= wall < latest
        moment = moments[-1] if second_pass or moments[0] in taken else moments[0]
        taken.add(moment)
        latest = wall
        result.append(moment)
    return result


def _with_right_hour_repeated(walls: Sequence[int], zone: tzinfo, ending: bool) -> Sequence[int]:
    """Some utilities give the long day its extra hour by repeating the one after the clock's, or the one before."""
    changing = {day for day in {wall // DAY_S for wall in walls} if _steady_offset(day, zone) is None}
    rows: dict[int, list[int]] = defaultdict(list)
    for row, wall in enumerate(walls if changing else ()):
        if wall // DAY_S in changing:
            rows[wall // DAY_S].append(row)
    moved = list(walls)
    for in_day in rows.values():
        counts = Counter(walls[row] for row in in_day)
        twice = {wall for wall in counts if len(instants(wall, zone, ending=ending)) == 2}
        repeated = {wall for wall, count in counts.items() if count > min(counts.values())}
        for shift_s, turn in ((-3600, 0), (3600, 1)):
            if {wall + shift_s for wall in repeated} <= twice - repeated and len(repeated) >= len(twice) - ending:
                for wall in repeated:
                    for row in [row for row in in_day if walls[row] == wall][turn::2]:
                        moved[row] += shift_s
    return moved


def shows_change(walls: Sequence[int], zone: tzinfo) -> bool:
    """Whether the stamps skip or repeat just the hour that this zone's clocks do."""
    near = [wall for wall in walls if _steady_offset(wall // DAY_S, zone) is None]
    present = sorted(set(near))
    repeated = {wall for wall in present if near.count(wall) > 1} if len(near) < 10_000 else set()
    if repeated and all(len(instants(wall, zone, ending=True)) == 2 for wall in repeated):
        return True
    shortest = min(steps(present), default=0)
    return any(
        later - earlier == shortest + 3600
        and any(b - a == shortest for a in instants(earlier, zone, ending=True) for b in instants(later, zone))
        for earlier, later in pairwise(present)
    )


@lru_cache(maxsize=1024)
def _steady_offset(day: int, zone: tzinfo) -> int | None:
    """Seconds ahead of UTC, or None if the clocks change within an hour of that day."""
    before, after = _offset(day * DAY_S - 3600, zone), _offset((day + 1) * DAY_S + 3600, zone, fold=1)
    return before if before == after else None


def _offset(wall: int, zone: tzinfo, fold: int = 0) -> int:
    at = (_WALL_EPOCH + timedelta(seconds=wall)).replace(fold=fold)
    return int((zone.utcoffset(at) or timedelta()).total_seconds())
