"""A tariff's week: which prices apply at each time of day, for each set of months and days that are alike."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from controller.model import MINUTE
from controller.settings.tariff_charges import ALL_YEAR, WHOLE_DAY, minute_runs
from controller.settings.tariffs import Tariff
from controller.settings.windows import say_days, say_hours

Key = TypeVar("Key", bound=Hashable)
Run = tuple[int, int]  # minutes from midnight


@dataclass(frozen=True)
class DayPrices:
    """The times of each energy period and each demand charge, in the tariff's order."""

    energy: tuple[tuple[Run, ...], ...]
    demand: tuple[tuple[Run, ...], ...]


@dataclass(frozen=True)
class Season:
    months: tuple[int, ...]
    week: dict[tuple[int, ...], DayPrices]  # by the weekdays that are alike


def seasons_of(tariff: Tariff) -> list[Season]:
    by_week = _alike(sorted(ALL_YEAR), lambda month: tuple(_day(tariff, month, weekday) for weekday in range(7)))
    return [
        Season(months, {days: prices for prices, days in _alike(range(7), week.__getitem__).items()})
        for week, months in by_week.items()
    ]


def seasons_view(tariff: Tariff) -> list[dict[str, Any]]:
    def day_view(days: tuple[int, ...], prices: DayPrices) -> dict[str, Any]:
        energy = _hours_by_name((each.name for each in tariff.energy), prices.energy)
        demand = _hours_by_name((each.name for each in tariff.demand), prices.demand)
        return {"days": say_days(days), "energy": energy, "demand": demand}

    return [
        {"months": list(season.months), "week": [day_view(*each) for each in season.week.items()]}
        for season in seasons_of(tariff)
    ]


def _hours_by_name(names: Iterable[str], times: Iterable[tuple[Run, ...]]) -> dict[str, list[str]]:
    named = zip(names, times, strict=True)
    return {name: [say_hours((start * MINUTE, end * MINUTE)) for start, end in runs] for name, runs in named if runs}


def _day(tariff: Tariff, month: int, weekday: int) -> DayPrices:
    when, left, energy = (month, weekday, (weekday - 1) % 7), WHOLE_DAY, []
    for period in tariff.energy:
        taken = left & period.minutes_open(*when)
        left ^= taken
        energy.append(tuple(minute_runs(taken)))
    return DayPrices(tuple(energy), tuple(tuple(minute_runs(each.minutes_open(*when))) for each in tariff.demand))


def _alike(numbers: Iterable[int], key: Callable[[int], Key]) -> dict[Key, tuple[int, ...]]:
    groups: dict[Key, tuple[int, ...]] = defaultdict(tuple)
    for number in numbers:
        groups[key(number)] += (number,)
    return groups
