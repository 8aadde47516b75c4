"""Baselines as a person reads them, from the same views that `--json` prints."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any

from controller.cli.output import print_caveats, print_json, print_table, say, warn
from controller.views.words import figure

View = dict[str, Any]


def print_view(view: View, as_json: bool, show: Callable[[View], None]) -> None:
    (print_json if as_json else show)(view)
    for warning in view.get("warnings", ()):
        warn(warning)


def baseline(view: View) -> None:
    say(view["basis"], "bold")
    columns = {"kwh": ">Baseline kWh", "metered_kwh": ">Metered kWh"}
    if view["method"] == "generator":
        columns["incremental_kwh"] = ">Incremental kWh"
    if view["method"] == "acl":
        columns = {"kwh": ">Metered kWh"}
    _hours(view, columns)
    if view.get("acl_kw") is not None:
        say(f"ACL: {figure(view['acl_kw'], 1)} kW", "bold")
    days = [
        *((day, "chosen") for day in view["days"]),
        *((day, "eligible, but outranked") for day in view["passed_over"]),
        *((each["day"], f"skipped: {each['reason']}") for each in view["skipped"]),
    ]
    if days:
        say()
        rows = ((f"{date.fromisoformat(day):%a} {day}", use) for day, use in sorted(days, reverse=True))
        print_table(["Day", "Use"], rows)
    small_print(view)


def forecast(view: View) -> None:
    say(view["basis"], "bold")
    _hours(view, {"kwh": ">Forecast kWh", "low_kwh": ">Low", "high_kwh": ">High"})
    small_print(view)


def _hours(view: View, columns: dict[str, str]) -> None:
    if view["hours"]:
        rows = ([_moment(hour["start"]), *(figure(hour[key], 2) for key in columns)] for hour in view["hours"])
        print_table(["Hour from", *columns.values()], rows)


def _moment(text: str) -> str:
    return f"{datetime.fromisoformat(text):%a %Y-%m-%d %H:%M}"


def small_print(view: View) -> None:
    say()
    print_caveats(view["notice"], view["unconfirmed"])
