"""`status` for a person at a terminal."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo

from controller.cli.output import MODE_STYLES, print_table, say, when
from controller.service.operations.status import EventStatus, PointStatus, Status
from controller.settings.overlay import say_change
from controller.settings.price_feeds import FEED_TITLES
from controller.settings.units import with_units
from controller.views.coincident_peaks import outlook_words
from controller.views.words import dollars, figure

_MOST_ROWS = 12
_HOLDERS = {"emcs": "EMCS", "person": "a person", "peakward": "Peakward"}


def print_status(status: Status, tz: tzinfo) -> None:
    since = f" since {when(status.since, tz, status.now)}" if status.since else ""
    say(f"{status.site}: {status.mode}{since}{' (dry run)' if status.dry_run else ''}", MODE_STYLES[status.mode.name])
    for label, text in _lines(status, tz):
        say(f"  {label:<8} {text}")
    if status.points:
        _print_points(status.points)
        if status.dry_run and any(each.holder == "peakward" for each in status.points):
            say("Nothing was written: these are the values that a real run would hold.")
    if alerts := [each for each in status.alerts if each.kind != "daemon"]:
        say()
        for alert in alerts:
            say(f"! {alert.message}", "yellow")


def _print_points(points: Sequence[PointStatus]) -> None:
    """Where zones are many, each group of them takes one row."""
    groups: dict[str, list[PointStatus]] = {}
    if sum(bool(each.group) for each in points) > _MOST_ROWS:
        for each in (each for each in points if each.group):
            groups.setdefault(each.group or "", []).append(each)
    if alone := [each for each in points if each.group not in groups]:
        say()
        print_table(["Point", ">Value", ">Original", "Held by"], map(_point, alone))
    if groups:
        say()
        print_table(["Group", ">Zones", ">Values", "Held by"], [_group(name, each) for name, each in groups.items()])
        say("`peakward zones` lists each one.", "dim")


def _group(name: str, points: Sequence[PointStatus]) -> tuple[str, ...]:
    ranges = []
    for units in dict.fromkeys(each.units for each in points):
        if values := sorted(each.value for each in points if each.units == units and each.value is not None):
            ranges.append(f"{values[0]:g} to " * (values[0] < values[-1]) + with_units(values[-1], units))
    holders = Counter(map(_holder, points))
    held = "; ".join(f"{holder} ({count})" if len(holders) > 1 else holder for holder, count in holders.most_common())
    return name, str(len(points)), ", ".join(ranges) or "-", held


def _lines(status: Status, tz: tzinfo) -> Iterator[tuple[str, str]]:
    now, meter, limit_kw = status.now, status.meter, status.demand.limit_kw
    yield "Why", status.reason
    if upcoming := status.next:
        yield "Next", f"{upcoming.mode} at {when(upcoming.start, tz, now)}: {upcoming.reason}"
    if status.policy:
        yield "Policy", status.policy
    if status.usd_per_mwh is not None:
        yield "Price", f"{dollars(status.usd_per_mwh)}/MWh"
    if meter.total_kwh is not None:
        load = "load unknown" if meter.kw is None else f"{figure(meter.kw)} kW"
        limit = f", limit {figure(limit_kw)} kW" if limit_kw else ""
        saved = "" if status.running else ", as last saved"
        yield "Meter", f"{load}{limit}; {figure(meter.total_kwh, 1)} kWh counted in all{saved}"
    if status.event:
        yield "Event", _event(status.event, tz, now)
    if status.coincident_peaks:
        for line in outlook_words(status.coincident_peaks, now, tz):
            yield "Grid", line
    for each in status.opt_outs:
        what = f"event {each.event_id}" if each.event_id else f"from {when(each.start, tz, now)}"
        what += f" from {' and '.join(each.sources)}" if each.sources else ""
        yield "Opt-out", f"{what} until {when(each.end, tz, now)}, by {each.who}"
    if releases := status.releases:
        what = releases[0].point if len(releases) == 1 else f"{len(releases)} points, the last"
        yield "Released", f"{what} until {when(max(each.end for each in releases), tz, now)}"
    for change in status.settings:
        if not change.set_aside:  # that is an alert
            yield "Setting", say_change(change)
    devices = status.devices
    if len(devices) > _MOST_ROWS:
        states = Counter("down" if each.error else "ok" if each.ok else "connecting" for each in devices)
        yield "Devices", ", ".join(f"{count} {state}" for state, count in states.most_common())
        devices = ()  # the alerts name those that are down
    for label, links in (("Source", status.sources), ("Device", devices)):
        for link in links:
            feed = f" ({FEED_TITLES[link.kind]} prices)" if link.kind in FEED_TITLES else ""
            yield label, f"{link.name}{feed}: {link.error or ('ok' if link.ok else 'connecting')}"


def _event(event: EventStatus, tz: tzinfo, now: datetime) -> str:
    text = f"{event.program} {event.id}, {when(event.start, tz, now)} to {when(event.end, tz, event.start)}"
    if event.opted_out:
        return f"{text}; opted out"
    if event.reduction_kw is None:
        return text
    pledge = f" against a pledge of {figure(event.pledge_kw)} kW" if event.pledge_kw else ""
    return f"{text}; an estimated {figure(event.reduction_kw)} kW reduced so far{pledge}"


def point_cells(point: PointStatus) -> tuple[str, ...]:
    return point.name, *(
        "-" if value is None else with_units(value, point.units) for value in (point.value, point.original)
    )


def _point(point: PointStatus) -> tuple[str, ...]:
    name, *values = point_cells(point)
    shown = point.display_name
    return f"{shown} ({name})" if shown and shown not in name else name, *values, _holder(point)


def _holder(point: PointStatus) -> str:
    return _HOLDERS[point.holder] + (", recovering" if point.recovering else "")
