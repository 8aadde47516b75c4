"""The savings statement as a person reads it, from the same view that `--json` prints."""

from controller.cli.output import print_table, say
from controller.service.money.statements import wording
from controller.service.money.statements.wording import View, say_moment, say_range, say_value
from controller.views.words import figure


def show(view: View) -> None:
    say(f"Savings statement for {view['site']}, {wording.say_period(view)}", "bold")
    say()
    lines = (
        ["  " * line.part + line.name, *_dollars(line.usd), line.basis if line.usd else "unknown"]
        for line in wording.summary(view)
    )
    print_table(["Source", ">Amount", f">{view['method']['confidence']:.0%} range", "Basis"], lines)
    say(wording.verdict(view), "bold")
    say()
    print_table(["Mode", ">Hours", ">Shed kW, est.", ">Range", ">Of load", ">Site file"], _modes(view))
    if view["demand"]:
        say()
        headers = ["Demand charge", ">Peak kW", ">Without, est.", ">Avoided", ">Range"]
        print_table(headers, map(_charge, view["demand"]))
    if payments := _payments(view):
        say()
        print_table(["Program", "For", ">Payment", ">Bonus", ">Penalty"], payments)
    say()
    say(wording.cbl_finding(view))
    say()
    say("Load, peaks and hours are measured. Shed and savings rest on an estimate of the load without control.", "dim")
    say(view["notice"], "dim")
    for rule in view["unconfirmed"]:
        say(f"Unconfirmed: {rule}", "dim")


def _dollars(usd: View | None) -> list[str]:
    return [say_value(usd, money=True), say_range(usd, money=True)]


def _modes(view: View) -> list[list[str]]:
    normal, *sheds = view["modes"]
    rows = [[normal["mode"], figure(normal["hours"], 1)], *map(_mode, sheds)]
    return [*rows, ["not recorded", figure(view["unrecorded_hours"], 1)]] if view["unrecorded_hours"] else rows


def _mode(mode: View) -> list[str]:
    expected = mode["expected"] or "not set"
    if expected.endswith("%") and mode["expected_kw"] is not None:
        expected += f", {figure(mode['expected_kw'])} kW"
    share = "-" if mode["shed_share"] is None else f"{mode['shed_share']:.1%}"
    shed = mode["shed_kw"]
    return [mode["mode"], figure(mode["hours"], 1), say_value(shed), say_range(shed), share, expected]


def _charge(charge: View) -> list[str]:
    return [charge["name"], figure(charge["kw"]), say_value(charge["baseline_kw"]), *_dollars(charge["usd"])]


def _payments(view: View) -> list[list[str]]:
    def row(paid: View, what: str, key: str) -> list[str]:
        amounts = (wording.say(paid[each], money=True) for each in (key, "bonus_usd", "penalty_usd"))
        return [paid["program"], what, *amounts]

    return [
        *(
            row(each, f"the event of {say_moment(each['start'])}", "energy_usd")
            for each in view["settlement"]["events"]
        ),
        *(row(each, f"capacity in {each['month']}", "capacity_usd") for each in view["settlement"]["capacity"]),
    ]
