"""Loads and events simple enough that their baselines and payments can be worked out by hand."""

from dataclasses import replace
from datetime import date

from controller.billing.periods import billing_period
from controller.model import HOUR, QUARTER_HOUR, Event, EventKind, Level, Market, Price, Reading, Span
from controller.model.series import SITE_METER
from controller.service.data.history import History, InputData
from controller.service.money.settlements import settle_period
from controller.store import Store
from tests.support import NEW_YORK, make_site, ny

USUAL_KW = 1000


def between(start, end):
    return Span(ny(start), ny(end))


def lasting(start, hours):
    return Span(ny(start), ny(start) + HOUR * hours)


def month(text):
    return billing_period(date.fromisoformat(f"{text}-01"), 1, NEW_YORK)


def hourly(first, end, kwh_at):
    """A load from a function of the local time."""
    return {hour.start: kwh_at(hour.start.astimezone(NEW_YORK)) for hour in between(first, end).split(HOUR)}


def readings(span, kw=USUAL_KW, changes=(), step=QUARTER_HOUR):
    """A steady load, with each (span, kW) of `changes` in its place; the last that applies wins."""
    found = []
    for part in span.split(step):
        load = next((other for where, other in reversed(changes) if where.covers(part.start)), kw)
        if load is not None:
            found.append(Reading(part.start, part.end, load * part.hours))
    return found


def prices(start, *usd_per_mwh):
    return [Price(ny(start) + HOUR * n, ny(start) + HOUR * (n + 1), usd) for n, usd in enumerate(usd_per_mwh)]


def event(start, hours, program="p", kind=None, **fields):
    span = lasting(start, hours)
    made = Event(span.start, span.end, id=f"{program} {start}", levels=(Level(span.start, span.end, 1),))
    return replace(made, program=program, kind=kind and EventKind(kind), **fields)


def enrolled(preset, keys="", key="p"):
    """Dotted keys such as pay.initiation_usd may go in `keys`."""
    pledge = "" if "pledge_kw" in keys else "pledge_kw = 200\n"
    return f'[programs.{key}]\npreset = "{preset}"\n{pledge}{keys}\n'


def history_of(toml, cuts, changes=(), day_ahead=(), real_time=(), step=HOUR, since="2012-06-01"):
    """A site at a steady load in the summer of 2012, which cuts it by the kW of each (event, kW) of `cuts`."""
    lowered = [*((each, USUAL_KW - kw) for each, kw in cuts), *changes]
    given = InputData(
        readings={SITE_METER: readings(between(since, "2012-09-01"), changes=lowered, step=step)},
        prices={Market.DAY_AHEAD: day_ahead, Market.REAL_TIME: real_time},
        events=sorted((each for each, _ in cuts), key=lambda each: each.start),
    )
    return History(make_site(toml), Store.in_memory(), given)


def settled(toml, cuts, period="2012-07", **more):
    return settle_period(history_of(toml, cuts, **more), month(period))
