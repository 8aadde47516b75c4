"""The events that an operator can push: a day of prices, a day of modes, or a call."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, tzinfo

from controller.model import Event, Level, Mode, Price, Span
from controller.model.spans import AnySpan, at_local, date_of, local_day

_NOBODY = "http://dras.example"  # the start of a market context that stands for no program


def one_day(spans: Sequence[AnySpan], day: date, on: date, tz: tzinfo) -> list[AnySpan]:
    """The spans of `day`, at the same clock times `on` another. A clock change drops or stretches an hour."""

    def moved(at: datetime) -> datetime:
        local = at.astimezone(tz)
        return at if on == day else at_local(local.date() + (on - day), local.time().replace(fold=0), tz)

    whole, result = local_day(day, tz), list[AnySpan]()
    for span in (each.within(whole) for each in spans if each.overlaps(whole)):
        start, end = moved(span.start), moved(span.end)
        start = max(start, result[-1].end) if result else start
        if start < end:
            result.append(replace(span, start=start, end=end))
    return result


def price_event(prices: Sequence[Price], tz: tzinfo) -> Event:
    start, end = prices[0].start, prices[-1].end
    return Event(start, end, id=f"prices-{date_of(start, tz)}", context=f"{_NOBODY}/prices", prices=tuple(prices))


def mode_event(levels: Sequence[Level], tz: tzinfo) -> Event:
    start, end = levels[0].start, levels[-1].end
    return Event(start, end, id=f"modes-{date_of(start, tz)}", context=f"{_NOBODY}/modes", levels=tuple(levels))


def call_event(program: str, span: Span, kw: float | None, tz: tzinfo) -> Event:
    """Its id holds only what every protocol allows."""
    name = ["event", *re.findall(r"[A-Za-z0-9_-]+", program)][-1][:40]
    return Event(
        span.start,
        span.end,
        id=f"{name}-{span.start.astimezone(tz):%m%d-%H%M}",
        context=program,
        levels=(Level(span.start, span.end, float(Mode.CRITICAL)),),
        requested_kw=kw,
    )
