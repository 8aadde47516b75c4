"""What a change of shortage curve would cost over a year, by NYISO's six categories of day."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, tzinfo

from controller.baselines.hours import hours_of
from controller.baselines.result import Load
from controller.market.shortage import FIFTHS_USD_PER_MWH
from controller.model.spans import local_day

CATEGORIES = range(1, 7)
EDGE_RULE = "A constraint cost on the line between two categories is in the higher one."


@dataclass(frozen=True)
class Impact:
    """One category's days."""

    category: int
    days: tuple[date, ...]
    change_usd_per_mwh: float | None
    mwh: float | None  # in the hours that have readings
    hours_missing: int

    @property
    def usd(self) -> float | None:
        if not self.days:
            return 0.0
        return None if self.mwh is None or self.change_usd_per_mwh is None else self.mwh * self.change_usd_per_mwh


def category_of(cost_usd_per_mwh: float) -> int:
    """A shadow price's sign gives only the direction of the flow."""
    return 1 + bisect_right(FIFTHS_USD_PER_MWH, abs(cost_usd_per_mwh))


def day_categories(costs: Iterable[tuple[date, float]]) -> dict[date, int]:
    """The highest category in which a day had two or more constraint costs. A cost of zero did not bind."""
    counts = Counter((day, category_of(cost)) for day, cost in costs if cost)
    return {day: category for (day, category), count in sorted(counts.items()) if count >= 2}


def impacts(categories: Mapping[date, int], changes: Mapping[int, float], load: Load, tz: tzinfo) -> list[Impact]:
    """`changes` is each category's change of price, in $/MWh."""

    def impact(category: int) -> Impact:
        days = tuple(sorted(day for day in categories if categories[day] == category))
        hours = [hour for day in days for hour in hours_of(local_day(day, tz), tz)]
        kwh = [load[hour] for hour in hours if hour in load]
        mwh = sum(kwh) / 1000 if kwh or not hours else None
        return Impact(category, days, changes.get(category), mwh, hours_missing=len(hours) - len(kwh))

    return [impact(category) for category in CATEGORIES]
