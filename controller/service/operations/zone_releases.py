"""A manager's release of zones from every shed, for a while. Each has an end, and goes in the audit trail."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta

from controller.model import DAY, BadInput, Span
from controller.model.words import say_duration, say_time
from controller.planning.calls import Call
from controller.planning.situation import opted_out
from controller.service.audit import Actor, Confirmation
from controller.service.data.history import History
from controller.service.operations.status import Release
from controller.service.operations.zones import Zone, say_zones, zones_named, zones_of
from controller.store import Store
from controller.views.words import figure

LONGEST_RELEASE = 31 * DAY

_KEY = "releases"


def standing_releases(store: Store, now: datetime) -> dict[str, Release]:
    """By point, so that a release follows its zone into another group."""
    stored = (
        Release(point, datetime.fromtimestamp(end, UTC), who, reason)
        for point, (end, who, reason) in store.state.get(_KEY, {}).items()
    )
    return {each.point: each for each in stored if now < each.end}


def release(history: History, name: str | None, group: str | None, length: timedelta, actor: Actor) -> Confirmation:
    """A zone's release takes the place of its last. A group's never cuts short a longer one among its zones."""
    if name is None and group is None:
        raise BadInput("give a zone or a group; to leave every shed, opt out")
    if not timedelta() < length <= LONGEST_RELEASE:
        longest = say_duration(LONGEST_RELEASE)
        raise BadInput(f"a release must last more than zero and at most {longest}, so that none is forgotten")
    site, store, span = history.site, history.store, Span(actor.at, actor.at + length)
    zones = zones_named(zones_of(site), name, group)
    detail = f"{_subject(zones, name, group)} until {say_time(span.end, site.tz)}"
    with store.transaction():
        releases = standing_releases(store, actor.at)
        for point in _points(zones):
            if name is not None or point not in releases or releases[point].end < span.end:
                releases[point] = Release(point, span.end, actor.who, actor.reason)
        _save(store, releases)
        actor.audit(store, "zone-release", detail)
    nothing_left = all(point in releases or each.critical for point, each in site.points.items())
    warnings = [event_warning(history, call) for call in events_joined(history, span)]
    if nothing_left:
        warnings.append("every zone is now released, so no point will shed; only an opt-out tells the utility so")
    return Confirmation(f"Released {detail}.", tuple(warnings))


def resume(history: History, name: str | None, group: str | None, actor: Actor) -> Confirmation:
    """Ends the release of one zone, of a group's zones, or with neither, of all."""
    store, chosen = history.store, zones_named(zones_of(history.site), name, group)
    with store.transaction():
        releases = standing_releases(store, actor.at)
        if not (zones := [zone for zone in chosen if releases.keys() & zone.points]):
            return Confirmation("There was no release to end.")
        ended, subject = set(_points(zones)), _subject(zones, name, group)
        _save(store, {point: each for point, each in releases.items() if point not in ended})
        actor.audit(store, "zone-resume", subject)
    return Confirmation(f"Ended the release of {subject}.")


def events_joined(history: History, span: Span) -> list[Call]:
    """Those that the site will shed for within the span."""
    opt_outs = history.opt_outs(span)
    return [
        call
        for call in history.calls(span)
        if not call.event.cancelled and any(shed.overlaps(span) for shed in call.sheds)
        if not opted_out(call, opt_outs, max(call.start, span.start))
    ]


def event_warning(history: History, call: Call) -> str:
    """What a release does to an event."""
    tz, program = history.site.tz, call.program
    text = (
        f"the site stays in {call.key} event {call.event.id}, {say_time(call.start, tz)} to "
        f"{say_time(call.end, tz, call.start)}, and its server is not told. A released zone sheds nothing, so the site "
    )
    text += f"may fall short of its pledge of {figure(program.pledge_kw)} kW" if program.pledge_kw else "sheds less"
    if program.mandatory and not call.event.test:
        text += f". The program is mandatory: {program.penalty or 'there may be a penalty'}"
    return text


def _save(store: Store, releases: Mapping[str, Release]) -> None:
    store.state.put(_KEY, {point: (each.end.timestamp(), each.who, each.reason) for point, each in releases.items()})


def _points(zones: Iterable[Zone]) -> Iterator[str]:
    return (point for zone in zones for point in zone.points)


def _subject(zones: Sequence[Zone], name: str | None, group: str | None) -> str:
    if name is not None:
        return zones[0].name + (f" in {zones[0].group}" if zones[0].group else "")
    return say_zones(len(zones)) + (f" in {zones[0].group}" if group else "")
