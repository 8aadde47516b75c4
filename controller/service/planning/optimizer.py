"""The optimizer, run on what is known."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime

from controller.baselines.cbl import longest_reach
from controller.billing.periods import period_containing
from controller.billing.quarter_table import QuarterTable
from controller.billing.shed_value import PeakCharge, energy_prices, history_needed, peak_charges
from controller.model import DAY, HOUR, Choice, LiveLoad, Mode, PeakCall, PolicyPlan, Slot, Span
from controller.model.arrays import Floats
from controller.model.spans import date_of, local_day, overlapping
from controller.planning.optimizer.constraints import constraints_of
from controller.planning.optimizer.current_load import NoLoad
from controller.planning.optimizer.daily_model import RECENT_PRICES, DailyModel, daily_model
from controller.planning.optimizer.plan import day_plan, with_usual_night
from controller.planning.optimizer.recent_days import HISTORY
from controller.planning.situation import situation_of
from controller.service.data.history import History
from controller.service.planning.coincident_peaks import day_outlook, peak_outlook

# The day's, kept from one replan to the next, since a ratchet takes a year of readings to work out.
Charges = dict[date, list[PeakCharge]]

_NO_HISTORY = "the optimizer needs a whole day of meter readings from the last eight weeks"


def optimize(history: History, now: datetime, live: LiveLoad | None, kept: Charges | None = None) -> PolicyPlan:
    """From now to the end of the day. Raises `NoLoad`, a `Failure`, if the meter is down."""
    model, table = _modelled(history, date_of(now, history.site.tz), now, peak_outlook(history, now).calls, kept)
    if model:
        return day_plan(replace(model, margin=history.site.control.cycle), table, now, live)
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
        model, table = _modelled(history, day, whole.start, day_outlook(history, day, now).calls)
        if model is None:
            return _idle(whole, _NO_HISTORY)
        coming_kw = _load_kw(history, model, table, Span(whole.start, max(min(now, whole.end), whole.start)))
        return day_plan(model, with_usual_night(model, table), whole.start, None, coming_kw)
    except NoLoad as why:
        return _idle(whole, str(why))


def _modelled(
    history: History, day: date, now: datetime, calls: Sequence[PeakCall], kept: Charges | None = None
) -> tuple[DailyModel | None, QuarterTable]:
    site = history.site
    today = local_day(day, site.tz)
    period = period_containing(today.start, site.billing.start_day, site.tz)
    table = QuarterTable(Span(today.start - HISTORY - DAY, period.end + DAY), site.shed.lag)
    past = Span(table.span.start, now)
    earlier = history_needed(site, period)
    readings = history.readings(Span(min(past.start, max(earlier.start, period.start - 31 * DAY)), now))
    kept = {} if kept is None else kept
    if day not in kept:
        kept.clear()
        kept[day] = peak_charges(site, period, history.readings(earlier) if earlier.length else ())
    table.add_readings(each for each in overlapping(readings, past) if each.end <= now)
    modes = [each.within(past) for each in _modes(history, past)]
    if modes and now - modes[-1].end <= 2 * site.control.cycle:  # the log runs only to the daemon's last cycle
        modes[-1] = replace(modes[-1], end=now)
    table.add_modes(modes)
    priced = Span(today.start - RECENT_PRICES, today.end + DAY)
    table.add_prices(energy_prices(site, priced, history.prices(priced), history.critical_calls(priced), readings))
    table.set_peak_calls(calls, now)
    table.add_temperatures(history.temperatures(table.span))
    ahead = Span(today.start - DAY, period.end + longest_reach(site))  # a later baseline may draw on this period
    situation = situation_of(site, (), history.events(ahead), history.overrides(ahead), history.opt_outs(ahead))
    constraints = constraints_of(site, table, period, situation, kept[day])
    return daily_model(site, table, day, constraints), table


def _modes(history: History, span: Span) -> list[Slot]:
    """The log says nothing about the load in somebody's file."""
    return [] if history.given.readings else history.modes(span)


def _load_kw(history: History, model: DailyModel, table: QuarterTable, span: Span) -> Floats:
    """The span's load in the table's rows, with the sheds that were really made added back."""
    actual, response = QuarterTable(table.span, table.lag), model.response
    actual.add_readings(history.readings(span))
    actual.add_modes(_modes(history, span))
    return response.added_back_kw(actual.kw, response.terms_over(actual.mode_shares))


def _idle(span: Span, why: str) -> PolicyPlan:
    return PolicyPlan((Choice(span.start, span.end, Mode.NORMAL, why),), f"{why[0].upper()}{why[1:]}.")
