"""`status` for a person at a terminal."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from controller.cli.output import MODE_STYLES, print_table, say
from controller.views.words import dollars, figure

_HOLDERS = {"emcs": "EMCS", "person": "a person", "peakward": "Peakward"}


def when(stamp: str, today: str | None = None) -> str:
    """A time from JSON, which is local already, with its date unless that is `today`'s."""
    return f"{datetime.fromisoformat(stamp):{'%H:%M' if today and stamp[:10] == today[:10] else '%Y-%m-%d %H:%M'}}"


def print_status(view: dict[str, Any]) -> None:
    since = f" since {when(view['since'], view['now'])}" if view["since"] else ""
    say(f"{view['site']}: {view['mode']}{since}{' (dry run)' if view['dry_run'] else ''}", MODE_STYLES[view["mode"]])
    for label, text in _lines(view):
        say(f"  {label:<8} {text}")
    if view["points"]:
        say()
        print_table(["Point", ">Value", ">Original", "Held by"], [_point(each) for each in view["points"]])
        if view["dry_run"] and any(each["holder"] == "peakward" for each in view["points"]):
            say("Nothing was written: these are the values that a real run would hold.")
    if alerts := [each for each in view["alerts"] if each["kind"] != "daemon"]:
        say()
        for alert in alerts:
            say(f"! {alert['message']}", "yellow")


def _lines(view: dict[str, Any]) -> Iterator[tuple[str, str]]:
    now, meter, limit_kw = view["now"], view["meter"], view["demand"]["limit_kw"]
    yield "Why", view["reason"]
    if upcoming := view["next"]:
        yield "Next", f"{upcoming['mode']} at {when(upcoming['start'], now)}: {upcoming['reason']}"
    if view["policy"]:
        yield "Policy", view["policy"]
    if view["usd_per_mwh"] is not None:
        yield "Price", f"{dollars(view['usd_per_mwh'])}/MWh"
    if meter["total_kwh"] is not None:
        load = "load unknown" if meter["kw"] is None else f"{figure(meter['kw'])} kW"
        limit = f", limit {figure(limit_kw)} kW" if limit_kw else ""
        saved = "" if view["running"] else ", as last saved"
        yield "Meter", f"{load}{limit}; {figure(meter['total_kwh'], 1)} kWh counted in all{saved}"
    if view["event"]:
        yield "Event", _event(view["event"], now)
    for each in view["opt_outs"]:
        what = f"event {each['event_id']}" if each["event_id"] else f"from {when(each['start'], now)}"
        what += f" from {' and '.join(each['sources'])}" if each.get("sources") else ""
        yield "Opt-out", f"{what} until {when(each['end'], now)}, by {each['who']}"
    for label, key in (("Source", "sources"), ("Device", "devices")):
        for each in view[key]:
            yield label, f"{each['name']}: {each['error'] or ('ok' if each['ok'] else 'connecting')}"


def _event(event: dict[str, Any], now: str) -> str:
    text = f"{event['program']} {event['id']}, {when(event['start'], now)} to {when(event['end'], event['start'])}"
    if event["opted_out"]:
        return f"{text}; opted out"
    if event["reduction_kw"] is None:
        return text
    pledge = f" against a pledge of {figure(event['pledge_kw'])} kW" if event["pledge_kw"] else ""
    return f"{text}; an estimated {figure(event['reduction_kw'])} kW reduced so far{pledge}"


def _point(point: dict[str, Any]) -> tuple[str, ...]:
    value, original = ("-" if point[key] is None else f"{point[key]:g}" for key in ("value", "original"))
    return point["name"], value, original, _HOLDERS[point["holder"]] + (", recovering" if point["recovering"] else "")
