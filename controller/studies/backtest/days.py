"""Which days a backtest replays."""

from collections.abc import Sequence
from datetime import date, tzinfo
from statistics import median_low

from controller.model import HOUR, BadInput, Span
from controller.model.series import SITE_METER
from controller.model.spans import dates_in, local_days
from controller.model.words import say_duration
from controller.service.data.history import History
from controller.studies.policy_saving import periods_in


def days_asked(history: History, first: date | None, last: date | None) -> Span:
    """An end that is not given is that of the whole billing periods in the readings."""
    tz = history.site.tz
    if first and last:
        return local_days(first, last, tz)
    whole = dates_in(_whole_periods(history), tz)
    if (first or whole[0]) > (last or whole[-1]):
        raise BadInput(
            f"{f'--from {first} is after' if first else f'--to {last} is before'} the whole billing periods in the "
            f"readings, which run from {whole[0]} to {whole[-1]}; give both --from and --to, or neither"
        )
    return local_days(first or whole[0], last or whole[-1], tz)


def metered_span(history: History) -> Span | None:
    given = history.given.readings.get(SITE_METER)
    return history.store.readings.extent() if given is None else extent(given)


def extent(spans: Sequence[Span]) -> Span | None:
    return Span(spans[0].start, spans[-1].end) if spans else None


def say_days(span: Span, tz: tzinfo) -> str:
    days = dates_in(span, tz)
    return f"from {days[0]} to {days[-1]}"


def _whole_periods(history: History) -> Span:
    """Those with readings from their first day to their last: a download that is cut in UTC lacks a few hours."""
    site, metered = history.site, metered_span(history)
    if metered is None or not (readings := history.readings(metered)):
        raise BadInput("there are no meter readings; give --meter FILE, the interval data from the utility's site")
    if (length := median_low(each.length for each in readings)) > HOUR:
        raise BadInput(
            f"the readings cover {say_duration(length)} each, which hides the peaks and the dear hours; "
            "download 15-minute or hourly data"
        )
    days = dates_in(metered, site.tz)
    held = local_days(days[0], days[-1], site.tz)
    whole = extent([each for each in periods_in(site, held) if held.start <= each.start and each.end <= held.end])
    if whole is None:
        raise BadInput(
            f"the readings run {say_days(held, site.tz)}, and hold no whole billing period from day "
            f"{site.billing.start_day} of a month; download more, give the day on which bills start with "
            f"--billing-day, or replay a part with --from {days[0]} --to {days[-1]}"
        )
    return whole
