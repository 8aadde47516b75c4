"""Past peaks that control steers by: the demand limit, and what the billing period has set so far."""

from collections.abc import Iterable
from datetime import date

from controller.billing.demand import half_hour_demands, peaks
from controller.billing.periods import billing_period, period_containing
from controller.control.demand import ALL_HOURS
from controller.model import DAY, Span
from controller.model.spans import local_day, local_days
from controller.service.history import History

_YEARS_BACK = 3


def configured_limits(history: History) -> dict[str, float | str]:
    demand = history.site.demand
    return {**({ALL_HOURS: demand.limit_kw} if demand.limit_kw else {}), **demand.windows}


def demand_limits(history: History, day: date) -> dict[str, float]:
    """By window. A "historic" limit with no history to rest on is left out."""
    configured = configured_limits(history)
    limits = {name: kw for name, kw in configured.items() if isinstance(kw, float)}
    if historic := configured.keys() - limits.keys():
        tz = history.site.tz
        year = _peaks(history, [local_days(day - 365 * DAY, day - DAY, tz)])
        months = (date(day.year - back, day.month, 1) for back in range(1, _YEARS_BACK + 1))
        month = _peaks(history, (billing_period(first, 1, tz) for first in months))
        for name in historic:
            if known := [each[name] for each in (year, month) if name in each]:
                limits[name] = min(known)
    return limits


def earlier_peaks(history: History, day: date) -> dict[str, float]:
    """By window: what the days before this one have set in its billing period."""
    site = history.site
    today = local_day(day, site.tz)
    period = period_containing(today.start, site.billing.start_day, site.tz)
    return _peaks(history, [Span(period.start, today.start)]) if period.start < today.start else {}


def _peaks(history: History, spans: Iterable[Span]) -> dict[str, float]:
    site = history.site
    charges = site.building.tariff.demand if site.building.tariff else ()
    highest: dict[str, float] = {}
    for span in spans:
        readings = history.readings(span)
        found = [(ALL_HOURS, each.kw) for each in half_hour_demands(readings, span, site.billing.half_hours)]
        by_charge = peaks(charges, span, readings, site.tz, site.billing.half_hours)
        found += [(each.charge.name, each.peak.kw) for each in by_charge if each.peak]
        for name, kw in found:
            if kw > highest.get(name, 0):
                highest[name] = kw
    return highest
