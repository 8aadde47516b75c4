"""When each part of the site's tariff applies, quarter hour by quarter hour."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime
from functools import cache, cached_property, lru_cache

from controller.baselines.calendars import holiday_name
from controller.billing.periods import period_containing
from controller.billing.quarters import PER_DAY, PER_HOUR, quarters_in, start_of
from controller.model import DAY, QUARTER_HOUR, Span
from controller.model.spans import date_of, dates_in, floor_to, local_day, merged
from controller.settings.site import Site
from controller.settings.tariff_charges import Schedule
from controller.settings.tariffs import Tariff
from controller.settings.windows import Window

ALL_HOURS = ""  # stands for no window, among the names of demand charges
NO_TARIFF = Tariff.model_construct(title="none")
_SUNDAY = 6
_WHOLE_QUARTER = (1 << 15) - 1

# A byte for each quarter hour: NumPy reads it as an array, and a daemon can do without NumPy.
Marks = bytes


def tariff_of(site: Site) -> Tariff:
    """A site with none has one that charges nothing."""
    return site.building.tariff or NO_TARIFF


class TariffHours:
    """A billing period, or any other span, with the tariff's hours laid over it."""

    def __init__(self, site: Site, span: Span, called: Iterable[Span] = ()) -> None:
        """`called` is the events of the program that calls critical peaks."""
        self.site, self.span, self.tariff, self.quarters = site, span, tariff_of(site), quarters_in(span)
        self.dates = dates_in(span, site.tz) or [date_of(span.start, site.tz)]
        self.critical = [each.within(span) for each in _critical_hours(site, called) if each.overlaps(span)]

    @cached_property
    def whole(self) -> Span:
        """The billing period in which the span starts."""
        return period_containing(self.span.start, self.site.billing.start_day, self.site.tz)

    @cached_property
    def month(self) -> int:
        """The one that holds most of that period."""
        return date_of(self.whole.start + self.whole.length / 2, self.site.tz).month

    @cached_property
    def energy(self) -> Marks:
        """Which of the tariff's energy periods applies, counted from 1."""
        return self._marks(self.tariff.energy)

    @cached_property
    def demand(self) -> dict[str, Marks]:
        """1 where it applies, by name: for each demand charge that opens in the span, and for ALL_HOURS."""
        found = {each.name: self._marks((each,)) for each in self.tariff.demand if self.share_in(each.season)}
        return {name: marks for name, marks in found.items() if 1 in marks} | {ALL_HOURS: b"\1" * len(self.quarters)}

    @cached_property
    def fuel_usd_per_kwh(self) -> float:
        """A period across two months takes each one's adder by its share of the days."""
        return sum(self.tariff.fuel_usd_per_kwh[month - 1] * share for month, share in self._month_shares.items())

    def share_in(self, months: frozenset[int]) -> float:
        """Of the span's days."""
        inside = [share for month, share in self._month_shares.items() if month in months]
        return 1.0 if len(inside) == len(self._month_shares) else sum(inside)

    def spans(self, marks: Marks, mark: int = 1) -> list[Span]:
        runs = re.finditer(re.escape(bytes([mark])) + b"+", marks)
        return [Span(*(start_of(self.quarters.start + row) for row in run.span())) for run in runs]

    @cached_property
    def _month_shares(self) -> dict[int, float]:
        months = [day.month for day in self.dates]
        return {month: months.count(month) / len(months) for month in set(months)}

    @cached_property
    def _day_kinds(self) -> list[tuple[int, int, int]]:
        """Each day's month, its weekday, and the weekday before."""
        days = [self.dates[0] - DAY, *self.dates]
        weekdays = [_SUNDAY if self.tariff.holidays and self._is_holiday(day) else day.weekday() for day in days]
        return list(zip([day.month for day in self.dates], weekdays[1:], weekdays, strict=False))

    @cached_property
    def _changed_clocks(self) -> dict[int, list[int]]:
        """For each day on which the clock changes: the quarter of the day that it shows, as the day passes."""
        tz, first = self.site.tz, self.dates[0].toordinal()
        offsets = [tz.utcoffset(datetime.fromordinal(day)) for day in range(first, first + len(self.dates) + 1)]
        changing = {near for n in range(len(self.dates)) if offsets[n] != offsets[n + 1] for near in (n, n + 1)}
        days = {n: quarters_in(local_day(self.dates[n], tz)) for n in changing if n < len(self.dates)}
        clocks = {n: [start_of(each).astimezone(tz) for each in day] for n, day in days.items() if len(day) != PER_DAY}
        return {n: [at.hour * PER_HOUR + at.minute // 15 for at in clock] for n, clock in clocks.items()}

    @cached_property
    def _rows(self) -> slice:
        """The span, among the quarter hours of its whole days."""
        skipped = self.quarters.start - quarters_in(local_day(self.dates[0], self.site.tz)).start
        return slice(skipped, skipped + len(self.quarters))

    def _marks(self, schedules: tuple[Schedule, ...]) -> Marks:
        day_marks = _day_marks(schedules)
        days = [day_marks(kind) for kind in self._day_kinds]
        for n, clock in self._changed_clocks.items():
            days[n] = bytes(days[n][quarter] for quarter in clock)
        return b"".join(days)[self._rows]

    def _is_holiday(self, day: date) -> bool:
        return any(day == each if isinstance(each, date) else holiday_name(day, each) for each in self.tariff.holidays)


def open_charges(site: Site, at: datetime) -> list[str]:
    """ALL_HOURS, and the names of the demand charges that apply at that moment."""
    start = floor_to(at, QUARTER_HOUR)
    return list(TariffHours(site, Span(start, start + QUARTER_HOUR)).demand)


def _critical_hours(site: Site, called: Iterable[Span]) -> list[Span]:
    if not (terms := tariff_of(site).critical_peak):
        return []
    if terms.hours is None:
        return merged(called)
    window = Window.model_construct(hours=terms.hours)
    return merged(window.hours_on(day, site.tz) for each in called for day in dates_in(each, site.tz))


@lru_cache(maxsize=256)
def _day_marks(schedules: tuple[Schedule, ...]) -> Callable[[tuple[int, int, int]], Marks]:
    """For a kind of day: the first schedule that is open throughout each quarter hour, from 1; 0 if none is."""

    @cache
    def of_minutes(minutes: tuple[int, ...]) -> Marks:
        quarters = ([bits >> 15 * quarter & _WHOLE_QUARTER for bits in minutes] for quarter in range(PER_DAY))
        return bytes(each.index(_WHOLE_QUARTER) + 1 if _WHOLE_QUARTER in each else 0 for each in quarters)

    return cache(lambda kind: of_minutes(tuple(each.minutes_open(*kind) for each in schedules)))
