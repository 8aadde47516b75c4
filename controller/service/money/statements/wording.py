"""The sentences that the statement's text, spreadsheet and page share."""

from dataclasses import dataclass

from controller.billing.amounts import rounded
from controller.billing.capacity import CapacityPay
from controller.billing.savings.estimate import Ranged
from controller.billing.settlement import SettledEvent
from controller.model import DAY
from controller.service.money.statements.report_types import CblEffect, SavingsReport
from controller.views.words import day_and_time, dollars, figure, total_label

MEASURED, ESTIMATED, BY_RULE = "measured", "estimated", "by the programs' rules"


@dataclass(frozen=True)
class SummaryLine:
    name: str
    usd: Ranged | None
    basis: str = ESTIMATED
    part: bool = False  # of the line above


def summary(report: SavingsReport) -> list[SummaryLine]:
    """The last is the total."""
    paid = report.programs_usd
    return [
        SummaryLine("Supply saved", report.supply_usd),
        SummaryLine("While shedding", report.shed.usd, part=True),
        SummaryLine("Recovery and rebound", report.rebound.usd, part=True),
        SummaryLine("Demand charges avoided", report.demand_usd),
        SummaryLine("Program payments", None if paid is None else Ranged(paid, paid, paid), BY_RULE),
        SummaryLine(total_label(report.complete), report.total_usd),
    ]


def verdict(report: SavingsReport) -> str:
    """How far the total can be trusted, in a sentence."""
    total = report.total_usd
    if total is None:
        return "There is too little data to say what was saved."
    if not (report.method.estimated_hours or report.method.unestimated_hours):
        return "No shed was recorded, so nothing was saved on the bill."
    if not (report.supply_usd or report.demand_usd):
        return "This is program payments alone: there is too little data to say what was saved on the bill."
    parts = {"supply": report.supply_usd, "demand charges": report.demand_usd, "program payments": report.programs_usd}
    unknown = " and ".join(name for name, usd in parts.items() if usd is None)
    return _range_in_words(total, report.method.confidence) + f" The total leaves out {unknown}." * bool(unknown)


def _range_in_words(total: Ranged, confidence: float) -> str:
    if not say_range(total, money=True):
        return "The range is under a dollar wide."
    likely = f"The {confidence:.0%} range is {say_range(total, money=True)}"
    if round(total.low) > 0:
        return f"{likely}."
    if round(total.high) < 0:
        return f"{likely}: responding cost more than it saved."
    return f"{likely}, so the meter cannot tell this saving from none."


def cbl_finding(cbl: CblEffect) -> str:
    events, cost = cbl.events, cbl.cost_usd
    known = [each.lowered_kw for each in events if each.lowered_kw]
    if not events:
        return "No event started in this period, so no event payment rested on a baseline."
    if not known:
        return "There is too little data to say whether daily price response lowered the events' baselines (CBL)."
    if not any(each.low or each.high for each in known):
        return "Daily price response did not lower any event's baseline (CBL), and cost nothing in event payments."
    most = max(known, key=lambda each: each.value)
    if cbl.lowered:
        finding = f"Daily price response lowered the events' baselines (CBL) by up to {_estimated(most, unit=' kW')}."
    else:
        finding = "Daily price response did not lower the events' baselines (CBL) by enough to be sure of."
    if cost is None:
        return f"{finding} What that cost is unknown."
    return f"{finding} The cost, already reflected in the program payments, is {_estimated(cost, money=True)}."


def peaks_finding(report: SavingsReport) -> str | None:
    """What was shed in the grid's peak hours, if the site pays by them."""
    peaks, tz = report.coincident_peaks, report.settings.tz
    if peaks is None:
        return None
    if not peaks.hours:
        unknown = "There is no system load to say whether any of the grid's peak hours fell in this period."
        return "None of the grid's peak hours fell in this period." if peaks.usd else unknown
    sheds = "; ".join(
        f"{day_and_time(each.start, tz)} ({f'{say_value(each.shed_kw)} kW shed' if each.shed_kw else 'shed unknown'})"
        for each in peaks.hours
    )
    worth = f"{_estimated(peaks.usd, money=True)}, {peaks.billed}" if peaks.usd else "an unknown amount"
    if all(each.posted for each in peaks.hours):
        basis = "The operator has posted these hours."
    else:
        basis = "Until the operator posts its list, these hours are only the highest so far, and may be beaten."
    return f"{peaks.title}: {sheds}. Apart from the total, that saves {worth}. {basis}"


def amounts_usd(paid: SettledEvent | CapacityPay) -> list[float | None]:
    """The payment, the bonus and the penalty."""
    pay = paid.energy if isinstance(paid, SettledEvent) else paid
    return [rounded(usd) for usd in (pay.usd, paid.bonus_usd, pay.penalty_usd)]


def _estimated(estimate: Ranged, money: bool = False, unit: str = "") -> str:
    ends = say_range(estimate, money)
    return f"an estimated {say_value(estimate, money)}{unit}" + f" ({ends})" * bool(ends)


def _whole(value: float | None, money: bool) -> str:
    """An estimate has no cents."""
    return dollars(value, 0) if money else figure(value)


def say_value(estimate: Ranged | None, money: bool = False) -> str:
    return _whole(estimate.value if estimate else None, money)


def say_range(estimate: Ranged | None, money: bool = False) -> str:
    """Nothing, if its ends are the same."""
    low, high = (_whole(estimate.low, money), _whole(estimate.high, money)) if estimate else ("", "")
    return "" if low == high else f"{low} to {high}"


def say_period(report: SavingsReport) -> str:
    tz = report.settings.tz
    first, last = report.start.astimezone(tz), report.end.astimezone(tz) - DAY
    year = f", {first.year}" * (first.year != last.year)
    days = f"{first:%B} {first.day}{year} to {last:%B} {last.day}, {last.year}"
    return days if report.closed or not report.bill else f"{days}, as far as {day_and_time(report.until, tz)}"
