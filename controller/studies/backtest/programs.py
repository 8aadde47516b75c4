"""What the site's demand response programs would have paid."""

from dataclasses import replace
from statistics import median

from controller.baselines.result import say_count
from controller.billing.amounts import known_sum
from controller.billing.capacity import CapacityPay
from controller.billing.settlement import SettledEvent
from controller.model import Mode, Span
from controller.model.series import SITE_METER
from controller.model.spans import date_of, overlapping
from controller.service.data.history import History
from controller.service.money.settlements import settle_period
from controller.settings.programs import Program
from controller.settings.site import Site
from controller.studies.backtest.results import Income
from controller.studies.policy_saving import PolicyRun, periods_in


def program_income(history: History, span: Span, run: PolicyRun) -> list[Income]:
    """Settled as `settle` would on the replayed readings, but a month with no event to go by is paid in full."""
    site = history.site
    if not site.programs:
        return []
    programs = {key: _pledged(site, each, span, run) for key, each in site.programs.items()}
    given = replace(history.given, readings={**history.given.readings, SITE_METER: run.readings})
    replayed = History(site.model_copy(update={"programs": programs}), history.store, given)
    settled = [settle_period(replayed, period.within(span)) for period in periods_in(site, span)]
    return [
        _income(
            site.programs[key],
            program.pledge_kw or 0,
            [month for each in settled for month in each.capacity if month.key == key],
            [event for each in settled for event in each.events if event.performance.key == key],
        )
        for key, program in programs.items()
    ]


def _pledged(site: Site, program: Program, span: Span, run: PolicyRun) -> Program:
    """With no pledge, it is what CRITICAL sheds in a usual working hour of the program's season."""
    working = [each for each in overlapping(run.readings, span) if site.building.occupied.covers(each.start, site.tz)]
    in_season = [each for each in working if date_of(each.start, site.tz).month in program.pay.season]
    usual_kw = median([each.kw for each in in_season or working] or [0])
    pledge_kw = program.pledge_kw or int(site.shed.kw(Mode.CRITICAL, usual_kw))
    pay = program.pay.model_copy(update={"starting_factor": 1.0})
    return program.model_copy(update={"pledge_kw": pledge_kw or None, "pay": pay})


def _income(program: Program, pledge_kw: float, months: list[CapacityPay], events: list[SettledEvent]) -> Income:
    pledge = f"a pledge of {pledge_kw:,.0f} kW" + ("" if program.pledge_kw else " (CRITICAL's usual shed)")
    if pledge_kw < program.least_kw or not pledge_kw:
        least = f"is under the program's minimum of {program.least_kw:g} kW" if program.least_kw else "earns nothing"
        return Income(program.title, 0, f"{pledge} {least}")
    paid = [each for each in months if each.net_usd is not None]
    amounts = [
        *((each.net_usd or 0) + (each.true_up_usd or 0) for each in paid),
        *(None if each.energy.usd is None else each.energy.usd - (each.energy.penalty_usd or 0) for each in events),
    ]
    parts = [pledge]
    if paid:
        parts.append(f"{say_count(len(paid), 'month')} of capacity payments" + ", if it is delivered" * (not events))
    elif program.pay.capacity != "none" and not months:
        parts.append("these days hold no whole month of its season")
    parts += [warning for each in months for warning in each.warnings][:1]  # the later months say the same
    parts.append(say_count(len(events), "event") if events else "pay for events is left out, as none were given")
    return Income(program.title, known_sum(amounts) if amounts else None, "; ".join(parts))
