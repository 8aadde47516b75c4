"""Past summers' calls, made hour by hour from what had been published, and held against the peaks that came."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from controller.billing.coincident_peaks import peak_hours
from controller.model import DAY, HOUR, PeakCall, Span, SystemLoad
from controller.model.spans import covering, date_of, local_day, local_days
from controller.planning.coincident_peaks.hour_by_hour import outlooks
from controller.settings.coincident_peaks import CoincidentPeaks


@dataclass(frozen=True)
class DayWarning:
    day: date
    chance: float


@dataclass(frozen=True)
class PeakResult(Span):
    load_mw: float | None
    called: bool
    warned: bool  # on the day before


@dataclass(frozen=True)
class PeakReplay:
    calls: Sequence[PeakCall]  # the firm ones, an hour each
    warnings: Sequence[DayWarning]
    peaks: Sequence[PeakResult]  # by the load that was given, and not the operator's own list
    troubled_hours: int  # in which it could not call peaks, or had only the forecast
    first_trouble: str | None


def replay_peaks(
    settings: CoincidentPeaks, hours: Sequence[SystemLoad], first: date, last: date, lag: timedelta = timedelta()
) -> PeakReplay:
    tz = settings.rule.timezone
    span = local_days(first, last, tz)
    calls, warnings, troubles = [], dict[date, float](), []
    for now, outlook in outlooks(settings, hours, Span(span.start - DAY, span.end), lag):
        tomorrow = date_of(now, tz) + DAY
        if outlook.chance_tomorrow and tomorrow <= last and outlook.calls_in(local_day(tomorrow, tz)):
            warnings.setdefault(tomorrow, outlook.chance_tomorrow)
        if span.covers(now):
            calls += [call for call in outlook.calls if call.covers(now)]
            troubles += [outlook.trouble] if outlook.trouble else []
    peaks = [
        PeakResult(at, at + HOUR, each.load_mw, bool(covering(calls, at)), date_of(at, tz) in warnings)
        for each in peak_hours(settings.rule, hours)
        if span.covers(at := each.start)
    ]
    warned = [DayWarning(*each) for each in warnings.items()]
    return PeakReplay(calls, warned, peaks, len(troubles), troubles[0] if troubles else None)
