"""The words that the terminal, the spreadsheet and the page share. All are made from the statement's JSON."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from controller.model import DAY

View = dict[str, Any]

MEASURED, ESTIMATED, BY_RULE = "measured", "estimated", "by the programs' rules"


@dataclass(frozen=True)
class Line:
    """A line of the summary. `usd` is a figure of the view, and has no `low` or `high` unless it is an estimate."""

    name: str
    usd: View | None
    basis: str = ESTIMATED
    part: bool = False  # of the line above


def summary(view: View) -> list[Line]:
    """The last is the total."""
    paid = view["programs_usd"]
    return [
        Line("Supply saved", view["supply_usd"]),
        Line("While shedding", view["shed"]["usd"], part=True),
        Line("Recovery and rebound", view["rebound"]["usd"], part=True),
        Line("Demand charges avoided", view["demand_usd"]),
        Line("Program payments", None if paid is None else {"value": paid}, BY_RULE),
        Line("Total" if view["complete"] else "Total of what is known", view["total_usd"]),
    ]


def verdict(view: View) -> str:
    """How far the total can be trusted, in a sentence."""
    total = view["total_usd"]
    if total is None:
        return "There is too little data to say what was saved."
    if not any(view["method"][key] for key in ("estimated_hours", "unestimated_hours")):
        return "No shed was recorded, so nothing was saved on the bill."
    if not (view["supply_usd"] or view["demand_usd"]):
        return "This is program payments alone: there is too little data to say what was saved on the bill."
    parts = {"supply": "supply_usd", "demand charges": "demand_usd", "program payments": "programs_usd"}
    unknown = " and ".join(name for name, key in parts.items() if view[key] is None)
    return _range_in_words(total, view["method"]["confidence"]) + f" The total leaves out {unknown}." * bool(unknown)


def _range_in_words(total: View, confidence: float) -> str:
    if not say_range(total, money=True):
        return "The range is under a dollar wide."
    likely = f"The {confidence:.0%} range is {say_range(total, money=True)}"
    if round(total["low"]) > 0:
        return f"{likely}."
    if round(total["high"]) < 0:
        return f"{likely}: responding cost more than it saved."
    return f"{likely}, so the meter cannot tell this saving from none."


def cbl_finding(view: View) -> str:
    events, cost = view["cbl"]["events"], view["cbl"]["cost_usd"]
    known = [each["lowered_kw"] for each in events if each["lowered_kw"]]
    if not events:
        return "No event started in this period, so no event payment rested on a baseline."
    if not known:
        return "There is too little data to say whether daily price response lowered the events' baselines (CBL)."
    if not any(each["low"] or each["high"] for each in known):
        return "Daily price response did not lower any event's baseline (CBL), and cost nothing in event payments."
    most = max(known, key=lambda each: each["value"])
    if view["cbl"]["lowered"]:
        finding = f"Daily price response lowered the events' baselines (CBL) by up to {_estimated(most, unit=' kW')}."
    else:
        finding = "Daily price response did not lower the events' baselines (CBL) by enough to be sure of."
    if cost is None:
        return f"{finding} What that cost is unknown."
    return f"{finding} The cost, already reflected in the program payments, is {_estimated(cost, money=True)}."


def _estimated(figure: View, money: bool = False, unit: str = "") -> str:
    ends = say_range(figure, money)
    return f"an estimated {say_value(figure, money)}{unit}" + f" ({ends})" * bool(ends)


def say(value: float | None, money: bool = False) -> str:
    """In whole units: an estimate has no cents."""
    return "-" if value is None else f"{'-' * (round(value) < 0)}{'$' * money}{abs(value):,.0f}"


def say_value(figure: View | None, money: bool = False) -> str:
    return say(figure["value"] if figure else None, money)


def say_range(figure: View | None, money: bool = False) -> str:
    """Nothing, if the figure has no range or its ends are the same."""
    low, high = (say((figure or {}).get(end), money) for end in ("low", "high"))
    return "" if low == high else f"{low} to {high}"


def say_day(text: str) -> str:
    day = date.fromisoformat(text[:10])
    return f"{day:%a %b} {day.day}"


def say_moment(text: str | None) -> str:
    return f"{say_day(text)}, {text[11:16]}" if text else "-"


def say_period(view: View) -> str:
    first, last = datetime.fromisoformat(view["start"]), datetime.fromisoformat(view["end"]) - DAY
    year = f", {first.year}" * (first.year != last.year)
    days = f"{first:%B} {first.day}{year} to {last:%B} {last.day}, {last.year}"
    return days if view["closed"] or not view["bill"] else f"{days}, as far as {say_moment(view['until'])}"


def sentence(text: str) -> str:
    """A warning, as the page shows it. One that opens with a program's key keeps the key as it is written."""
    keyed = re.match(r"\S+(:| event) ", text)
    return (text if keyed else text[:1].upper() + text[1:]).removesuffix(".") + "."
