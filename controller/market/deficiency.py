"""A Responsible Interface Party's (RIP's) shortfall: capacity sold that its resources never showed.

Figures are decimal, because 76.3 less 74.5 must be 1.8 exactly before it is rounded.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from decimal import ROUND_HALF_UP, Decimal
from itertools import groupby

from controller.model.spans import date_of

ROUNDING_RULE = "A shortfall is rounded to the nearest 0.1 MW, and a half goes up."
_STEP_MW = Decimal("0.1")


@dataclass(frozen=True, slots=True)
class Sale:
    zone: str
    month: date
    mw: Decimal  # of unforced capacity (UCAP)


@dataclass(frozen=True, slots=True)
class Reduction:
    """One resource, in one hour of an event or a test."""

    zone: str
    resource: str
    hour: datetime
    test: bool
    mw: Decimal
    first_month: date  # of the resource's enrolment in this capability period


@dataclass(frozen=True, slots=True)
class BestHour:
    """The hour in which some resources together reduced most."""

    hour: datetime
    rows: tuple[Reduction, ...]

    @property
    def mw(self) -> Decimal:
        return sum((row.mw for row in self.rows), Decimal())

    @property
    def test(self) -> bool:
        return all(row.test for row in self.rows)


@dataclass(frozen=True, kw_only=True)
class Deficiency:
    zone: str
    month: date
    sold_mw: Decimal
    best: BestHour | None  # None if the zone has no event or test in the capability period
    added: tuple[Reduction, ...]  # from the other test, by resources that could not be in the best hour

    @property
    def added_mw(self) -> Decimal:
        return sum((row.mw for row in self.added), Decimal())

    @property
    def total_mw(self) -> Decimal | None:
        return self.best.mw + self.added_mw if self.best else None

    @property
    def unrounded_mw(self) -> Decimal | None:
        return None if self.total_mw is None else max(self.sold_mw - self.total_mw, Decimal())

    @property
    def shortfall_mw(self) -> Decimal | None:
        return None if self.unrounded_mw is None else self.unrounded_mw.quantize(_STEP_MW, ROUND_HALF_UP)


def capability_period(day: date) -> str:
    """Summer is May to October."""
    if 5 <= day.month <= 10:
        return f"Summer {day.year}"
    first = day.year if day.month > 10 else day.year - 1
    return f"Winter {first}-{first + 1}"


def deficiencies(sales: Iterable[Sale], reductions: Iterable[Reduction], tz: tzinfo) -> list[Deficiency]:
    """For each zone and month with a sale, in that order."""
    sold: dict[tuple[str, date], Decimal] = defaultdict(Decimal)
    for sale in sales:
        sold[sale.zone, sale.month] += sale.mw
    groups: dict[tuple[str, str], list[Reduction]] = defaultdict(list)
    for row in reductions:
        groups[row.zone, capability_period(date_of(row.hour, tz))].append(row)
    bests = {key: _best(rows) for key, rows in groups.items()}
    additions = {key: _additions(rows, bests[key], tz) for key, rows in groups.items()}
    found = []
    for (zone, month), mw in sorted(sold.items()):
        key = zone, capability_period(month)
        added = tuple(row for row in additions.get(key, ()) if row.first_month <= month)
        found.append(Deficiency(zone=zone, month=month, sold_mw=mw, best=bests.get(key), added=added))
    return found


def _best(rows: Iterable[Reduction]) -> BestHour:
    """Resources are summed within each hour first. The earliest wins a tie."""
    by_hour = groupby(sorted(rows, key=lambda row: row.hour), lambda row: row.hour)
    return max((BestHour(hour, tuple(own)) for hour, own in by_hour), key=lambda each: each.mw)


def _additions(rows: Sequence[Reduction], best: BestHour, tz: tzinfo) -> list[Reduction]:
    """A test is the test hours of one day. A resource that took two others adds the later, and never both."""
    day = date_of(best.hour, tz)
    if best.test:
        present = {row.resource for row in rows if row.test and date_of(row.hour, tz) == day}
    else:
        present = {row.resource for row in rows if row.first_month <= day}
    present |= {row.resource for row in best.rows}
    tests = sorted((row for row in rows if row.test and row.resource not in present), key=lambda row: row.hour)
    last_test: Mapping[str, date] = {row.resource: date_of(row.hour, tz) for row in tests}
    taken = [row for row in tests if date_of(row.hour, tz) == last_test[row.resource]]
    return [row for _, test in groupby(taken, lambda row: last_test[row.resource]) for row in _best(test).rows]
