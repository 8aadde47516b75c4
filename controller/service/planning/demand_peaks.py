"""Past peaks that control steers by: the demand limit, and what the billing period has set so far."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo

from controller.billing.demand_charges import ALL_HOURS, peaks_kw
from controller.billing.periods import billing_period, period_containing
from controller.billing.tariff_hours import TariffHours
from controller.model import DAY, HOUR, Reading, Span
from controller.model.spans import dates_in, local_day, local_days, merged
from controller.service.data.history import History
from controller.settings.site import Site

_YEARS_BACK = 3
_DAYS_NEEDED = 14
_MOST_OF_A_DAY = 20 * HOUR


@dataclass(frozen=True)
class Peak:
    kw: float
    days: int  # of readings behind it


@dataclass(frozen=True)
class DemandLimits:
    kw: dict[str, float]  # by window
    waiting: dict[str, str]  # for each of the day's historic limits that is not held, why


def demand_limits(history: History, day: date) -> DemandLimits:
    """The peak of a few quiet hours is no limit, so a "historic" one waits for enough days of readings."""
    site, tz = history.site, history.site.tz
    configured = {**({ALL_HOURS: site.demand.limit_kw} if site.demand.limit_kw else {}), **site.demand.windows}
    limits = DemandLimits({name: kw for name, kw in configured.items() if isinstance(kw, float)}, {})
    if historic := [name for name in configured if name not in limits.kw]:
        year = _peaks(history, [local_days(day - 365 * DAY, day - DAY, tz)])
        months = (date(day.year - back, day.month, 1) for back in range(1, _YEARS_BACK + 1))
        month = _peaks(history, (billing_period(first, 1, tz) for first in months))
        for name in historic:
            found = [each[name] for each in (year, month) if name in each]
            if enough := [peak.kw for peak in found if peak.days >= _DAYS_NEEDED]:
                limits.kw[name] = min(enough)
            elif name in _windows_on(site, day):
                limits.waiting[name] = _why_waiting(name, max((peak.days for peak in found), default=0))
    return limits


def earlier_peaks(history: History, day: date) -> dict[str, float]:
    """By window: what the days before this one have set in its billing period."""
    site = history.site
    today = local_day(day, site.tz)
    period = period_containing(today.start, site.billing.start_day, site.tz)
    found = _peaks(history, [Span(period.start, today.start)]) if period.start < today.start else {}
    return {name: peak.kw for name, peak in found.items()}


def _peaks(history: History, spans: Iterable[Span]) -> dict[str, Peak]:
    site = history.site
    highest: dict[str, float] = {}
    days: Counter[str] = Counter()
    for span in spans:
        readings = history.readings(span)
        for name, kw in peaks_kw(site, span, readings).items():
            if kw > highest.get(name, 0):
                highest[name] = kw
        days.update(name for day in _days_covered(readings, span, site.tz) for name in _windows_on(site, day))
    return {name: Peak(kw, days[name]) for name, kw in highest.items()}


def _days_covered(readings: Sequence[Reading], span: Span, tz: tzinfo) -> list[date]:
    """Only by readings that are short enough to show a peak."""
    covered: defaultdict[date, timedelta] = defaultdict(timedelta)
    for run in merged(each for each in readings if each.length <= HOUR):
        for day in dates_in(run.within(span), tz):
            covered[day] += run.shared(local_day(day, tz))
    return [day for day, length in covered.items() if length >= _MOST_OF_A_DAY]


def _windows_on(site: Site, day: date) -> list[str]:
    return list(TariffHours(site, local_day(day, site.tz)).demand)


def _why_waiting(window: str, days: int) -> str:
    limit = f"the historic demand limit for {window}" if window else "the historic demand limit"
    needs = f"{_DAYS_NEEDED} days of hourly or finer readings{' in that window' if window else ''}"
    return f"{limit} is not held yet: it needs {needs}, and has {days}; import some, or wait"
