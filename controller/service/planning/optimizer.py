"""The optimizer, run on what is known."""

from dataclasses import replace
from datetime import date, datetime

from controller.baselines.cbl import LOOKBACK
from controller.billing.periods import period_containing
from controller.model import DAY, HOUR, Choice, LiveLoad, Mode, PolicyPlan, Slot, Span
from controller.model.spans import date_of, local_day
from controller.planning.optimizer import (
    HISTORY,
    DailyModel,
    NoLoad,
    Observations,
    constraints_of,
    daily_model,
    day_plan,
    with_usual_night,
)
from controller.planning.optimizer.observations import Floats
from controller.planning.situation import situation_of
from controller.service.data.history import History

_NO_HISTORY = "the optimizer needs a whole day of meter readings from the last eight weeks"


def optimize(history: History, now: datetime, live: LiveLoad | None) -> PolicyPlan:
    """From now to the end of the day. Raises `NoLoad`, a `Failure`, if the meter is down."""
    model, record = _modelled(history, date_of(now, history.site.tz), now)
    if model:
        return day_plan(replace(model, margin=history.site.control.cycle), record, now, live)
    if live is None:
        raise NoLoad(_NO_HISTORY)
    rest = Span(now, local_day(date_of(now, history.site.tz), history.site.tz).end)
    return _idle(rest, "the optimizer is learning the load, and starts after a whole day")


def optimize_day(history: History, day: date, now: datetime) -> PolicyPlan:
    """The rest of today; a past day as its readings unfolded; or a coming day on its expected load."""
    whole = local_day(day, history.site.tz)
    try:
        if whole.covers(now) and history.readings(Span(now - HOUR, now)):
            return optimize(history, now, None)
        model, record = _modelled(history, day, whole.start)
        if model is None:
            return _idle(whole, _NO_HISTORY)
        coming_kw = _load_kw(history, model, record, Span(whole.start, max(min(now, whole.end), whole.start)))
        return day_plan(model, with_usual_night(model, record), whole.start, None, coming_kw)
    except NoLoad as why:
        return _idle(whole, str(why))


def _modelled(history: History, day: date, now: datetime) -> tuple[DailyModel | None, Observations]:
    site = history.site
    today = local_day(day, site.tz)
    period = period_containing(today.start, site.billing.start_day, site.tz)
    record = Observations(Span(today.start - HISTORY - DAY, period.end + DAY))
    past = Span(record.span.start, now)
    record.note_readings(each for each in history.readings(past) if each.end <= now)
    modes = [each.within(past) for each in _modes(history, past)]
    if modes and now - modes[-1].end <= 2 * site.control.cycle:  # the log runs only to the daemon's last cycle
        modes[-1] = replace(modes[-1], end=now)
    record.note_modes(modes)
    record.note_prices(history.prices(record.span))
    record.note_temperatures(history.temperatures(record.span))
    ahead = Span(today.start - DAY, period.end + LOOKBACK)  # a later event's baseline may be drawn from this period
    situation = situation_of(site, (), history.events(ahead), history.overrides(ahead), history.opt_outs(ahead))
    return daily_model(site, record, day, constraints_of(site, record, period, situation)), record


def _modes(history: History, span: Span) -> list[Slot]:
    """The log says nothing about the load in somebody's file."""
    return [] if history.given.readings else history.modes(span)


def _load_kw(history: History, model: DailyModel, record: Observations, span: Span) -> Floats:
    """The span's load in the record's rows, with the sheds that were really made added back."""
    actual, response = Observations(record.span), model.response
    actual.note_readings(history.readings(span))
    actual.note_modes(_modes(history, span))
    return response.added_back_kw(actual.kw, response.terms_over(actual.shares))


def _idle(span: Span, why: str) -> PolicyPlan:
    return PolicyPlan((Choice(span.start, span.end, Mode.NORMAL, why),), f"{why[0].upper()}{why[1:]}.")
