"""An episode, which is a run of time that control touched, beside the same clock hours on days when it did not."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from controller.baselines.calendars import is_working_day
from controller.billing.quarters import PER_HOUR
from controller.billing.savings.shed_history import ShedHistory
from controller.model import DAY, HOUR, Span
from controller.model.arrays import Floats, Ints
from controller.model.spans import date_of, dates_in, local_day
from controller.settings.site import Site

FEWEST_DAYS = 5
_MOST_DAYS = 60
_LONGEST = 20 * PER_HOUR  # a longer episode is taken a day at a time
_SMALL_HOURS = 5 * HOUR  # these belong to the evening before
_SIDES = (0, 1, 4, 12, 24)  # the edges of the blocks on each side of an episode, in rows from it
_WEATHER_PARTS = 3


@dataclass(frozen=True)
class LikeDays:
    """Each array but `kw` has a line for each like day, and a last line for the episode's own day."""

    days_off: Floats  # from the episode's own day
    kw: Floats  # over the episode's hours
    beside_kw: Floats  # the mean of each block of unshed load around those hours
    beside_at: Floats  # one line only: the middle of each block, in rows from the episode's start
    temp_f: Floats  # before, through and after those hours; no columns if the weather is not known


def episodes(site: Site, history: ShedHistory, span: Span) -> Iterator[range]:
    """Each run of touched rows that reaches into the span."""
    wanted = history.rows(span)
    edges = np.flatnonzero(np.diff(history.touched, prepend=False, append=False)).tolist()
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        cuts = [first, stop]
        if stop - first > _LONGEST:
            days = dates_in(Span(history.start_of(first), history.start_of(stop)), site.tz)
            cuts[1:1] = (history.row(local_day(day, site.tz).start) for day in days[1:])
        yield from (range(a, b) for a, b in pairwise(cuts) if a < wanted.stop and b > wanted.start)


def like_days_of(site: Site, history: ShedHistory, load_kw: Floats, episode: range) -> LikeDays | None:
    """`load_kw` is NaN wherever it is touched or unknown. None if too few like days have it for those hours."""
    days_off, starts = _like_starts(site, history, episode)
    inside = np.arange(len(episode))
    kw = _at(load_kw, starts, inside)
    whole = np.isfinite(kw).all(axis=1)
    if whole.sum() < FEWEST_DAYS:
        return None
    days_off, starts, kw = np.append(days_off[whole], 0), np.append(starts[whole], episode.start), kw[whole]

    own = starts[-1:]
    sides = [block[np.isfinite(_at(load_kw, own, block)[0])] for block in _side_blocks(len(episode))]
    sides = [block for block in sides if len(block)]
    parts = np.array_split(inside, min(_WEATHER_PARTS, len(inside)))
    around = [np.arange(-3 * PER_HOUR, 0), *parts, len(episode) + np.arange(PER_HOUR)]
    table = np.hstack([_means(load_kw, starts, sides), _means(history.temp_f, starts, around)])
    lines, columns = _complete(table)
    lines = np.append(lines[:-1][:_MOST_DAYS], lines[-1])
    beside, weather = columns[columns < len(sides)], columns[columns >= len(sides)]
    return LikeDays(
        days_off=days_off[lines],
        kw=kw[lines[:-1]],
        beside_kw=table[np.ix_(lines, beside)],
        beside_at=np.array([sides[column].mean() for column in beside]),
        temp_f=table[np.ix_(lines, weather)],
    )


def _like_starts(site: Site, history: ShedHistory, episode: range) -> tuple[Floats, Ints]:
    """The same clock time on each day of the same kind, nearest first."""
    start = history.start_of(episode.start).astimezone(site.tz)
    day = start.date()
    overnight = max(date_of(history.start_of(episode.stop) - _SMALL_HOURS, site.tz) - day, timedelta())

    def kind(first: date) -> tuple[bool, bool]:
        return is_working_day(site, first), is_working_day(site, first + overnight)

    days = dates_in(history.span, site.tz)
    own = kind(day)
    days_off = sorted(((other - day).days for other in days if other != day and kind(other) == own), key=abs)
    return np.array(days_off, float), np.array([history.row(start + DAY * off) for off in days_off], np.intp)


def _side_blocks(length: int) -> Iterator[Ints]:
    for near, far in pairwise(_SIDES):
        yield np.arange(-far, -near)
        yield length + np.arange(near, far)


def _at(values: Floats, starts: Ints, offsets: Ints) -> Floats:
    rows = starts[:, None] + offsets
    return np.where((rows >= 0) & (rows < len(values)), values.take(rows, mode="clip"), np.nan)


def _means(values: Floats, starts: Ints, blocks: list[Ints]) -> Floats:
    means = np.empty((len(starts), len(blocks)))
    for column, block in enumerate(blocks):
        means[:, column] = _at(values, starts, block).mean(axis=1)
    return means


def _complete(table: Floats) -> tuple[Ints, Ints]:
    """Lines and columns with nothing unknown, the last line among them. A column may not cost too many days."""
    lines, columns = np.ones(len(table), dtype=bool), []
    enough = max(FEWEST_DAYS, min((len(table) - 1) // 2, 4 * FEWEST_DAYS))
    for column, known in enumerate(np.isfinite(table).T):
        if known[-1] and (lines & known)[:-1].sum() >= enough:
            lines &= known
            columns.append(column)
    return np.flatnonzero(lines), np.array(columns, np.intp)
