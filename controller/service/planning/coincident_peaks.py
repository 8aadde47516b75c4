"""The caller of the grid's peak hours, run on what is known. NumPy is loaded only once a summer's day can peak."""

from datetime import date, datetime

from controller.billing.coincident_peaks import ChargedHour, can_peak, charged_hours, summer, summers_until
from controller.model import DAY, HOUR, PeakCall, Span
from controller.model.spans import date_of, dates_in, local_day
from controller.planning.coincident_peaks.outlook import PeakOutlook
from controller.service.data.history import History
from controller.settings.checks import NO_SYSTEM_LOAD


def peak_outlook(history: History, now: datetime) -> PeakOutlook:
    site, settings = history.site, history.site.coincident_peaks
    if settings is None:
        return PeakOutlook()
    if not site.load_sources:
        return PeakOutlook(trouble=NO_SYSTEM_LOAD)
    tz = settings.rule.timezone
    today = date_of(now, tz)
    if not (can_peak(settings.rule, today) or can_peak(settings.rule, today + DAY)):
        return PeakOutlook()
    from controller.planning.coincident_peaks.caller import call_peaks
    from controller.planning.coincident_peaks.summers import Summers

    summers = Summers.of(history.system_load(summers_until(today.year, tz)), today.year, tz)
    return call_peaks(settings, summers.until(load=now + HOUR, forecast=now + 2 * DAY), now)


def day_outlook(history: History, day: date, now: datetime) -> PeakOutlook:
    """The present outlook; or for a past day, the firm calls that its load gave."""
    settings, whole = history.site.coincident_peaks, local_day(day, history.site.tz)
    if whole.end > now:
        return peak_outlook(history, now)
    if not (settings and can_peak(settings.rule, day)):
        return PeakOutlook()
    firm = tuple(call for at, calls in past_calls(history, whole).items() for call in calls if call.covers(at))
    if firm or history.system_load(whole):
        return PeakOutlook(firm)
    return PeakOutlook(trouble=f"cannot call peaks: no system load is stored for {day}")


def past_calls(history: History, span: Span) -> dict[datetime, tuple[PeakCall, ...]]:
    """The calls that stood from each moment at which they changed."""
    settings = history.site.coincident_peaks
    if settings is None:
        return {}
    from controller.planning.coincident_peaks.hour_by_hour import outlooks

    tz = settings.rule.timezone
    hours = history.system_load(Span(summers_until(span.start.year, tz).start, span.end + DAY))
    changes: dict[datetime, tuple[PeakCall, ...]] = {}
    standing: tuple[PeakCall, ...] = ()
    for at, outlook in outlooks(settings, hours, span) if hours else ():
        if outlook.calls or standing:
            changes[at] = standing = outlook.calls
    return changes


def peak_hours_in(history: History, span: Span) -> list[ChargedHour] | None:
    """None if the span holds days that can peak, and nothing says which did."""
    settings = history.site.coincident_peaks
    if settings is None:
        return []
    rule, tz = settings.rule, settings.rule.timezone
    whole = Span(summer(span.start.year, tz).start, summer(span.end.year, tz).end)
    load = history.system_load(whole)
    found = charged_hours(settings, load, span)
    known = any(each.load_mw and span.covers(each.start) for each in load) or any(map(whole.covers, settings.posted))
    return found if known or not any(can_peak(rule, day) for day in dates_in(span, tz)) else None
