"""The outlooks of past hours, each made from what had been published by then."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta

from controller.billing.coincident_peaks import summer
from controller.model import DAY, HOUR, Span, SystemLoad
from controller.model.spans import at_local, dates_in, local_day
from controller.planning.coincident_peaks.caller import PeakCaller
from controller.planning.coincident_peaks.outlook import PeakOutlook
from controller.planning.coincident_peaks.summers import Summers
from controller.settings.coincident_peaks import CoincidentPeaks

FORECAST_DUE = time(16)  # on the day before; files do not say when each was issued


def outlooks(
    settings: CoincidentPeaks, hours: Sequence[SystemLoad], span: Span, lag: timedelta = timedelta()
) -> Iterator[tuple[datetime, PeakOutlook]]:
    """At the start of each hour of summer. An hour's load is published `lag` after its end."""
    tz = settings.rule.timezone
    for year in range(span.start.year, span.end.year + 1):
        if not (whole := summer(year, tz)).overlaps(span):
            continue
        summers = Summers.of(hours, year, tz)
        for day in dates_in(whole.within(span), tz):
            today, due, caller = local_day(day, tz), at_local(day, FORECAST_DUE, tz), None
            for now in (hour.start for hour in today.split(HOUR) if hour.overlaps(span)):
                known = summers.until(load=now - lag, forecast=today.end + DAY if now >= due else today.end)
                if caller is None or now - HOUR - lag < today.start:  # yesterday's load was still coming in
                    caller = PeakCaller(settings, known, day)
                yield now, caller.outlook(known, now)
