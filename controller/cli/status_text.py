"""`status` for a person at a terminal."""

from collections.abc import Iterator
from datetime import datetime, tzinfo

from controller.cli.output import MODE_STYLES, print_table, say, when
from controller.service.operations.status import EventStatus, PointStatus, Status
from controller.settings.overlay import say_change
from controller.settings.price_feeds import FEED_TITLES
from controller.views.coincident_peaks import outlook_words
from controller.views.words import dollars, figure

_HOLDERS = {"emcs": "EMCS", "person": "a person", "peakward": "Peakward"}


def print_status(status: Status, tz: tzinfo) -> None:
    since = f" since {when(status.since, tz, status.now)}" if status.since else ""
    say(f"{status.site}: {status.mode}{since}{' (dry run)' if status.dry_run else ''}", MODE_STYLES[status.mode.name])
    for label, text in _lines(status, tz):
        say(f"  {label:<8} {text}")
    if status.points:
        say()
        print_table(["Point", ">Value", ">Original", "Held by"], [_point(each) for each in status.points])
        if status.dry_run and any(each.holder == "peakward" for each in status.points):
            say("Nothing was written: these are the values that a real run would hold.")
    if alerts := [each for each in status.alerts if each.kind != "daemon"]:
        say()
        for alert in alerts:
            say(f"! {alert.message}", "yellow")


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
    for label, links in (("Source", status.sources), ("Device", status.devices)):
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
    return point.name, *("-" if value is None else f"{value:g}" for value in (point.value, point.original))


def _point(point: PointStatus) -> tuple[str, ...]:
    return *point_cells(point), _HOLDERS[point.holder] + (", recovering" if point.recovering else "")
