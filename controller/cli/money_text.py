"""Baselines, bills and settlements as a person reads them, from the same views that `--json` prints."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any

from controller.cli.output import print_json, print_table, say, warn
from controller.model import DAY
from controller.views.words import dollars, figure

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


def bill(view: View) -> None:
    mean = view["supply_usd"] is not None and (view["kwh"] - view["unpriced_kwh"])
    supply = f"{figure(mean)} kWh" if mean else "-"
    rate = f"{dollars(view['supply_usd'] / mean * 1000)}/MWh on average" if mean else ""
    rows = [
        ("Supply", supply, rate, "", dollars(view["supply_usd"])),
        *((f"Adder: {each['name']}", "", "", "", dollars(each["usd"])) for each in view["adders"]),
        *(_demand_row(each) for each in view["demand"]),
        ("Total" if view["complete"] else "Total of what is known", "", "", "", dollars(view["total_usd"])),
    ]
    title = f"Bill for {_period(view)}" + (f": {view['tariff']}" if view["tariff"] else "")
    print_table(["Charge", ">Quantity", "Rate", "Set by", ">Amount"], rows, title)
    say("Customer charges, delivery by the kWh and taxes are not included.", "dim")
    small_print(view)


def settlement(view: View) -> None:
    say(f"Program payments for {_period(view)}", "bold")
    if not view["events"]:
        say("No event started in this period.")
    for event in view["events"]:
        say()
        _event(event)
    if view["capacity"]:
        say()
        headers = ["Program", "Month", ">Pledge kW", ">$/kW", ">Factor", ">Capacity", ">Bonus", ">Penalty", "Rests on"]
        print_table(headers, map(_capacity_row, view["capacity"]), "Capacity")
    say()
    total = "Total" if view["complete"] else "Total of what is known"
    say(
        f"Energy {dollars(view['energy_usd'])}, capacity {dollars(view['capacity_usd'])}, "
        f"bonuses {dollars(view['bonus_usd'])}, less penalties {dollars(view['penalty_usd'])}"
    )
    say(f"{total}: {dollars(view['total_usd'])}", "bold")
    small_print(view)


def _event(event: View) -> None:
    marks = [
        f"{event['kind']} ({event['kind_reason']})",
        *(["OPTED OUT"] if event["opted_out"] else []),
        *(f"overlaps {other}" for other in event["overlaps"]),
    ]
    say(f"{event['program']} event {event['id']}, {_between(event)}: {', '.join(marks)}", "bold")
    days = ", ".join(day[5:] for day in event["baseline"]["days"])
    say(event["baseline"]["basis"] + (f" ({days})" if days else ""))
    headers = ["From", ">Baseline kWh", ">Load kWh", ">Reduction kWh", ">Paid kWh", ">$/kWh", ">Energy", ""]
    print_table(headers, map(_hour_row, event["hours"]))
    if event["reduction_kwh"] is not None:
        say(_achieved(event))
    extras = {"top_up_usd": "of which top-up", "bonus_usd": "bonus", "penalty_usd": "penalty"}
    amounts = [f"{name} {dollars(event[key])}" for key, name in extras.items() if event[key] != 0]
    say(", ".join([f"Energy payment {dollars(event['energy_usd'])}", *amounts]))


def _achieved(event: View) -> str:
    text = f"Reduction {figure(event['reduction_kwh'], 1)} kWh, a mean of {figure(event['reduction_kw'], 1)} kW"
    if event["share_of_pledge"] is not None:
        text += f": {event['share_of_pledge']:z.0%} of the {figure(event['pledge_kw'])} kW pledged"
    if event["acl_kw"] and event["performance_factor"] is not None:
        text += f"; performance factor {event['performance_factor']:.2f} against an ACL of {figure(event['acl_kw'])} kW"
    return text


def _hour_row(hour: View) -> list[str]:
    notes = {"estimated": "estimated readings", "after_event": "after the event"}
    return [
        f"{datetime.fromisoformat(hour['start']):%H:%M}",
        *(figure(hour[key], 1) for key in ("baseline_kwh", "load_kwh", "reduction_kwh", "paid_kwh")),
        figure(hour["usd_per_kwh"], 3),
        dollars(hour["energy_usd"]),
        ", ".join(note for key, note in notes.items() if hour[key]),
    ]


def _capacity_row(month: View) -> list[str]:
    return [
        month["program"],
        month["month"],
        figure(month["pledge_kw"]),
        figure(month["usd_per_kw"], 2),
        figure(month["performance_factor"], 2),
        *(dollars(month[key]) for key in ("capacity_usd", "bonus_usd", "penalty_usd")),
        month["basis"],
    ]


def _demand_row(charge: View) -> tuple[str, ...]:
    rate = f"{dollars(charge['usd_per_kw'])}/kW" + (f" for {charge['share']:.0%}" if charge["share"] < 1 else "")
    kw, set_by = ("-", "") if charge["kw"] is None else (f"{figure(charge['kw'], 1)} kW", _between(charge))
    return f"Demand: {charge['name']}", kw, rate, set_by, dollars(charge["usd"])


def _hours(view: View, columns: dict[str, str]) -> None:
    if view["hours"]:
        rows = ([_moment(hour["start"]), *(figure(hour[key], 2) for key in columns)] for hour in view["hours"])
        print_table(["Hour from", *columns.values()], rows)


def _moment(text: str) -> str:
    return f"{datetime.fromisoformat(text):%a %Y-%m-%d %H:%M}"


def _between(span: View) -> str:
    return f"{_moment(span['start'])} to {datetime.fromisoformat(span['end']):%H:%M}"


def _period(view: View) -> str:
    return f"{view['start'][:10]} to {datetime.fromisoformat(view['end']).date() - DAY}"


def small_print(view: View) -> None:
    say()
    say(view["notice"], "dim")
    for rule in view["unconfirmed"]:
        say(f"Unconfirmed: {rule}", "dim")
