"""A backtest in the terminal."""

from typing import Any

from controller.cli.output import print_table, say
from controller.studies.backtest.results import NAMES
from controller.studies.backtest.view import period_label
from controller.views.words import dollars, figure, sentence

_COLUMNS = (">Saving", ">Energy", ">Demand", ">Shed h", ">HIGH h", ">Sheds")


def show_backtest(view: dict[str, Any], *, every_policy: bool) -> None:
    """Month by month it shows the best policy alone, unless `every_policy`."""
    verdict, policies = view["verdict"], view["policies"]
    say(verdict["headline"], "bold green" if verdict["worth_it"] else "bold")
    rule = {"text": verdict["rule"].removesuffix("."), "flag": "--least-saving"}
    for line in (*verdict["details"], _with_flag(rule), *map(_with_flag, view["left_out"])):
        say(line)
    for each in view["apart"]:
        amount = "unknown" if each["usd"] is None else dollars(each["usd"], 0)
        say(f"Apart from that, {each['title']}: {amount} over these days. {sentence(each['basis'])}")
    say()
    _show_months(policies if every_policy else {verdict["policy"]: policies[verdict["policy"]]})
    for kind, policy in policies.items():
        for month in policy["months"]:
            if month["remark"] and (kind == verdict["policy"] or month["lost_money"]):
                under = "" if kind == verdict["policy"] else f"Under the {NAMES[kind]}, "
                say(f"{under}{period_label(month)} {month['remark']}.")
    say()
    totals = [[kind, *_cells(each)] for kind, each in policies.items()]
    print_table(("Policy", *_COLUMNS), totals, f"{view['from']} to {view['to']}")
    say()
    for kind, each in policies.items():
        say(f"{kind}: {each['terms']}.")
    say(view["note"])
    for each in view["assumed"]:
        say(_with_flag(each))


def _with_flag(assumption: dict[str, str]) -> str:
    return sentence(f"{assumption['text']} ({assumption['flag']})")


def _show_months(policies: dict[str, Any]) -> None:
    rows = [
        [*((period_label(month), dollars(month["bill_usd"], 0)) if place == 0 else ("", "")), kind, *_cells(month)]
        for months in zip(*(each["months"] for each in policies.values()), strict=True)
        for place, (kind, month) in enumerate(zip(policies, months, strict=True))
    ]
    print_table(("Period", ">Bill", "Policy", *_COLUMNS), rows)


def _cells(each: dict[str, Any]) -> list[str]:
    money = (dollars(each[name], 0) for name in ("saving_usd", "supply_usd", "demand_usd"))
    return [*money, figure(each["shed_hours"], 1), figure(each["high_hours"], 1), figure(each["sheds"])]
