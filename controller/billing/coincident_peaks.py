"""Which of the grid's hours set a capacity charge."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from functools import cache, lru_cache

from controller.baselines.calendars import holiday_name, is_weekend
from controller.model import DAY, HOUR, Span, SystemLoad
from controller.model.spans import date_of, local_days
from controller.settings.coincident_peaks import SUMMER_MONTHS, CoincidentPeaks, PeakRule

EARLIER_SUMMERS = 2  # that calls are drawn from
SHARPEST = 0.08  # the most that a real hour's load stands out from the hours on either side


@dataclass(frozen=True, slots=True)
class ChargedHour(Span):
    posted: bool  # by the operator; otherwise it is only the highest so far


@cache
def summer_days(year: int) -> tuple[date, ...]:
    first, end = date(year, SUMMER_MONTHS.start, 1), date(year, SUMMER_MONTHS.stop, 1)
    return tuple(first + DAY * n for n in range((end - first).days))


def summer(year: int, tz: tzinfo) -> Span:
    days = summer_days(year)
    return local_days(days[0], days[-1], tz)


def summers_until(year: int, tz: tzinfo) -> Span:
    """All that one summer's calls are drawn from."""
    return Span(summer(year - EARLIER_SUMMERS, tz).start, summer(year, tz).end)


def is_business_day(day: date) -> bool:
    return not (is_weekend(day) or holiday_name(day, "nerc"))


def can_peak(rule: PeakRule, day: date) -> bool:
    return day.month in rule.months and (is_business_day(day) or not rule.working_days_only)


@lru_cache(maxsize=4)
def season_of(rule: PeakRule, day: date) -> tuple[date, ...]:
    """The days that compete with this one for the peaks."""
    days = (each for each in summer_days(day.year) if each.month == day.month or not rule.each_month)
    return tuple(each for each in days if can_peak(rule, each))


def peak_hours(rule: PeakRule, hours: Iterable[SystemLoad]) -> list[SystemLoad]:
    """Those that the rule picks from these, oldest first."""
    days: dict[date, list[SystemLoad]] = defaultdict(list)
    for hour in _without_spikes(hours):
        if can_peak(rule, day := date_of(hour.start, rule.timezone)):
            days[day].append(hour)
    seasons: dict[tuple[int, int], list[SystemLoad]] = defaultdict(list)
    for of_day in days.values():
        seasons[_season(rule, of_day[0].start)].append(max(of_day, key=_load_mw))
    peaks = (peak for each in seasons.values() for peak in sorted(each, key=_load_mw, reverse=True)[: rule.peaks])
    return sorted(peaks, key=lambda peak: peak.start)


def charged_hours(settings: CoincidentPeaks, load: Iterable[SystemLoad], span: Span) -> list[ChargedHour]:
    """Those in the span. A season's are the operator's once any is posted, and until then the highest of `load`."""
    rule = settings.rule
    posted = {_season(rule, at) for at in settings.posted}
    likely = [each.start for each in peak_hours(rule, load) if _season(rule, each.start) not in posted]
    starts = sorted(at for at in (*settings.posted, *likely) if span.covers(at))
    return [ChargedHour(at, at + HOUR, posted=at not in likely) for at in starts]


def _without_spikes(hours: Iterable[SystemLoad]) -> list[SystemLoad]:
    """Those with a load, but for a feed's glitches."""
    known = {each.start: each for each in hours if each.load_mw}

    def spikes(hour: SystemLoad) -> bool:
        around = [_load_mw(known[at]) for at in (hour.start - HOUR, hour.start + HOUR) if at in known]
        return bool(around) and _load_mw(hour) > (1 + SHARPEST) * max(around)

    return [each for each in known.values() if not spikes(each)]


def _season(rule: PeakRule, at: datetime) -> tuple[int, int]:
    day = date_of(at, rule.timezone)
    return day.year, day.month if rule.each_month else 0


def _load_mw(hour: SystemLoad) -> float:
    return hour.load_mw or 0
