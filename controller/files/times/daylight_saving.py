"""From what a wall clock showed to real moments, through both clock changes. All times here are whole seconds.

A wall time is counted from 1970 as if its clock were UTC.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from operator import gt, lt

from controller.files.cells.timestamps import DAY_S

_WALL_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001


class WallClock:
    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self._steady: dict[int, int | None] = {}

    def steady_offset(self, day: int) -> int | None:
        """Seconds ahead of UTC, or None if the clocks change within an hour of that day."""
        if day not in self._steady:
            before, after = self._offset(day * DAY_S - 3600, 0), self._offset((day + 1) * DAY_S + 3600, 1)
            self._steady[day] = before if before == after else None
        return self._steady[day]

    def moments(self, wall: int, *, ending: bool = False) -> list[int]:
        """When the clock showed it, in order: never, once or twice.

        An interval can also end at the 02:00 that a clock reaches and does not show, as it jumps.
        """
        if (offset := self.steady_offset(wall // DAY_S)) is not None:
            return [wall - offset]
        first, second = self._offset(wall, 0), self._offset(wall, 1)
        found = set() if first < second else {wall - first, wall - second}
        if ending:
            found |= {moment + 1 for moment in self.moments(wall - 1)}
        return sorted(found)

    def midnight(self, day: int) -> int:
        return day * DAY_S - self._offset(day * DAY_S, 0)

    def _offset(self, wall: int, fold: int) -> int:
        at = (_WALL_EPOCH + timedelta(seconds=wall)).replace(fold=fold)
        return int((self.zone.utcoffset(at) or timedelta()).total_seconds())


def newest_first(walls: Sequence[int]) -> bool:
    return sum(map(gt, walls, walls[1:])) > sum(map(lt, walls, walls[1:]))


def localize(walls: Sequence[int], clock: WallClock, *, ending: bool) -> list[int | None]:
    """The moment of each stamp of a series, or None for one in the hour that spring skips.

    In the hour that autumn repeats, order decides. The second pass may follow the first, be sorted in among it, or
    be added after the rest of the day.
    """
    if isinstance(clock.zone, timezone):
        ahead_s = clock.steady_offset(0) or 0
        return [wall - ahead_s for wall in walls]
    if newest_first(walls):
        return localize(walls[::-1], clock, ending=ending)[::-1]
    steady = {day: clock.steady_offset(day) for day in {wall // DAY_S for wall in walls}}
    result: list[int | None] = []
    taken: set[int] = set()
    latest, second_pass = 0, False
    for wall in walls:
        offset = steady[wall // DAY_S]
        moments = clock.moments(wall, ending=ending) if offset is None else [wall - offset]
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


def shows_change(walls: Sequence[int], clock: WallClock) -> bool:
    """Whether the stamps skip or repeat just the hour that this clock does."""
    near = [wall for wall in walls if clock.steady_offset(wall // DAY_S) is None]
    present = sorted(set(near))
    repeated = {wall for wall in present if near.count(wall) > 1} if len(near) < 10_000 else set()
    if repeated and all(len(clock.moments(wall, ending=True)) == 2 for wall in repeated):
        return True
    steps = [later - earlier for earlier, later in pairwise(present)]
    return any(
        later - earlier == min(steps) + 3600
        and any(b - a == min(steps) for a in clock.moments(earlier, ending=True) for b in clock.moments(later))
        for earlier, later in pairwise(present)
    )
