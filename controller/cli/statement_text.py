"""The savings statement as a person reads it."""

from controller.billing.savings.estimate import Ranged
from controller.cli.output import print_caveats, print_table, say
from controller.service.money.statements import wording
from controller.service.money.statements.report_types import DemandSaved, ModeDelivery, SavingsReport
from controller.service.money.statements.wording import amounts_usd, say_range, say_value
from controller.views.words import day_and_time, dollars, figure


def show(report: SavingsReport) -> None:
    say(f"Savings statement for {report.site}, {wording.say_period(report)}", "bold")
    say()
    lines = (
        ["  " * line.part + line.name, *_dollars(line.usd), line.basis if line.usd else "unknown"]
        for line in wording.summary(report)
    )
    print_table(["Source", ">Amount", f">{report.method.confidence:.0%} range", "Basis"], lines)
    say(wording.verdict(report), "bold")
    say()
    print_table(["Mode", ">Hours", ">Shed kW, est.", ">Range", ">Of load", ">Site file"], _modes(report))
    if report.demand:
        say()
        headers = ["Demand charge", ">Peak kW", ">Without, est.", ">Avoided", ">Range"]
        print_table(headers, map(_charge, report.demand))
    if payments := _payments(report):
        say()
        print_table(["Program", "For", ">Payment", ">Bonus", ">Penalty"], payments)
    say()
    say(wording.cbl_finding(report.cbl))
    if peaks := wording.peaks_finding(report):
        say()
        say(peaks)
    say()
    say("Load, peaks and hours are measured. Shed and savings rest on an estimate of the load without control.", "dim")
    print_caveats(report.notice, report.unconfirmed)


def _dollars(usd: Ranged | None) -> list[str]:
    return [say_value(usd, money=True), say_range(usd, money=True)]


def _modes(report: SavingsReport) -> list[list[str]]:
    normal, *sheds = report.modes
    rows = [[normal.mode.name, figure(normal.hours, 1)], *map(_mode, sheds)]
    return [*rows, ["not recorded", figure(report.unrecorded_hours, 1)]] if report.unrecorded_hours else rows


def _mode(mode: ModeDelivery) -> list[str]:
    expected = mode.expected or "not set"
    if expected.endswith("%") and mode.expected_kw is not None:
        expected += f", {figure(mode.expected_kw)} kW"
    share = "-" if mode.shed_share is None else f"{mode.shed_share:.1%}"
    shed = mode.shed_kw
    return [mode.mode.name, figure(mode.hours, 1), say_value(shed), say_range(shed), share, expected]


def _charge(charge: DemandSaved) -> list[str]:
    return [charge.name, figure(charge.kw), say_value(charge.baseline_kw), *_dollars(charge.usd)]


def _payments(report: SavingsReport) -> list[list[str]]:
    paid, tz = report.settlement, report.settings.tz

    def row(key: str, what: str, amounts: list[float | None]) -> list[str]:
        return [key, what, *(dollars(usd, 0) for usd in amounts)]

    events = [(each.performance, amounts_usd(each)) for each in paid.events]
    return [
        *(row(event.key, f"the event of {day_and_time(event.span.start, tz)}", usd) for event, usd in events),
        *(row(each.key, f"capacity in {each.month:%Y-%m}", amounts_usd(each)) for each in paid.capacity),
    ]
