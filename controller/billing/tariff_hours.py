"""When each part of the site's tariff applies."""

from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time
from functools import lru_cache
from zoneinfo import ZoneInfo

from controller.baselines.calendars import holiday_name
from controller.model import DAY, MINUTE, Span
from controller.model.spans import date_of, dates_in, merged
from controller.settings.site import Site
from controller.settings.tariff_charges import MINUTES_A_DAY, Schedule, minute_runs
from controller.settings.tariffs import Tariff
from controller.settings.windows import Window

NO_TARIFF = Tariff.model_construct(title="none")
_SUNDAY = 6
_QUARTER_S = 900

Run = tuple[int, int]  # start and end: seconds since 1970, or minutes of a day


def tariff_of(site: Site) -> Tariff:
    """A site with none has one that charges nothing."""
    return site.building.tariff or NO_TARIFF


def is_holiday(tariff: Tariff, day: date) -> bool:
    return any(day == each if isinstance(each, date) else holiday_name(day, each) for each in tariff.holidays)


class TariffDays:
    """The local days of a span, as the site's tariff sees them."""

    def __init__(self, site: Site, span: Span) -> None:
        self._tz, tariff = site.tz, tariff_of(site)
        self._first, self._last = round(span.start.timestamp()), round(span.end.timestamp())
        self.dates = dates_in(span, site.tz) if span.length else [date_of(span.start, site.tz)]
        days = [self.dates[0] - DAY, *self.dates]
        weekdays = [_SUNDAY if tariff.holidays and is_holiday(tariff, day) else day.weekday() for day in days]
        self._kinds = list(zip((day.month for day in self.dates), weekdays[1:], weekdays, strict=False))
        self._midnights = [self._at(day, 0) for day in (*self.dates, self.dates[-1] + DAY)]

    def share_in(self, months: frozenset[int]) -> float:
        return sum(day.month in months for day in self.dates) / len(self.dates)

    def runs(self, schedule: Schedule, above: tuple[Schedule, ...] = ()) -> list[Run]:
        """When it is open, less the time of those `above` it: in order, and merged."""
        minutes, found = _minutes_by_kind(schedule, above), list[Run]()
        for day, kind, midnight, next_midnight in zip(
            self.dates, self._kinds, self._midnights, self._midnights[1:], strict=False
        ):
            if kind not in minutes:
                minutes[kind] = _open_minutes(schedule, above, kind)
            for first, last in minutes[kind]:
                if next_midnight - midnight == MINUTES_A_DAY * 60:
                    start, end = midnight + first * 60, midnight + last * 60
                else:
                    start, end = self._at(day, first), self._at(day, last)
                if found and found[-1][1] == start:
                    start = found.pop()[0]
                found.append((start, end))
        cut = ((max(start, self._first), min(end, self._last)) for start, end in found)
        return [(start, end) for start, end in cut if start < end]

    def rows(self, schedule: Schedule, above: tuple[Schedule, ...] = ()) -> list[slice]:
        """The same, as the quarter hours that lie wholly inside, counted from the span's first."""
        first = -(-self._first // _QUARTER_S)
        runs = self.runs(schedule, above)
        return [slice(-(-start // _QUARTER_S) - first, max(end // _QUARTER_S - first, 0)) for start, end in runs]

    def spans(self, schedule: Schedule, above: tuple[Schedule, ...] = ()) -> list[Span]:
        runs = self.runs(schedule, above)
        return [Span(datetime.fromtimestamp(start, UTC), datetime.fromtimestamp(end, UTC)) for start, end in runs]

    def _at(self, day: date, minute: int) -> int:
        """A time that the clock skips is the moment of the skip."""
        at = _timestamp(day, minute, self._tz)
        return min(at, _timestamp(day, minute - minute % 60 + 60, self._tz)) if minute % 60 else at


def open_charges(site: Site, at: datetime) -> list[str]:
    """The names of the demand charges that apply at that moment."""
    second = at.replace(microsecond=0)
    days = TariffDays(site, Span(second, second + MINUTE / 60))
    return [charge.name for charge in tariff_of(site).demand if days.runs(charge)]


def critical_hours(site: Site, called: Iterable[Span]) -> list[Span]:
    """When the critical-peak price applies. `called` is the events of the program that the tariff names."""
    if not (terms := tariff_of(site).critical_peak):
        return []
    if terms.hours is None:
        return merged(called)
    window = Window.model_construct(hours=terms.hours)
    return merged(window.hours_on(day, site.tz) for each in called for day in dates_in(each, site.tz))


def _timestamp(day: date, minute: int, tz: ZoneInfo) -> int:
    midnight = datetime.combine(day, time(), tz)
    return round((midnight + minute * MINUTE if minute else midnight).timestamp())


@lru_cache(maxsize=256)
def _minutes_by_kind(schedule: Schedule, above: tuple[Schedule, ...]) -> dict[tuple[int, int, int], list[Run]]:
    """Filled as each kind of day is met."""
    return {}


def _open_minutes(schedule: Schedule, above: Sequence[Schedule], kind: tuple[int, int, int]) -> list[Run]:
    bits = schedule.minutes_open(*kind)
    for each in above:
        bits &= ~each.minutes_open(*kind)
    return minute_runs(bits)
