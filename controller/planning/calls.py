"""What events ask of this site: calls from its programs, and modes that a server chose itself."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from controller.model import Event, Level, OptOut, Span
from controller.model.spans import merged
from controller.settings.programs import Program
from controller.settings.site import Site


@dataclass(frozen=True, slots=True)
class Call(Span):
    """A demand response event of an enrolled program, from its first level above 0 to its last."""

    event: Event
    key: str  # in [programs]
    program: Program
    parts: tuple[Span, ...]  # where the level is above 0, up to any cancellation: the time that is settled
    sheds: tuple[Span, ...]  # when the building sheds for it: early start and random delay included
    copies: tuple[Event, ...]  # as each source sent it

    @property
    def label(self) -> str:
        """Tells it from every other call, whichever copy is believed."""
        return min(each.label for each in self.copies)

    @property
    def pledge_kw(self) -> float | None:
        """A scheduled program is held to each event's own figure, and any other to the site's enrolment."""
        pledged, asked = self.program.pledge_kw, self.event.requested_kw
        return (asked or pledged) if self.program.pay.scheduled else (pledged or asked)

    def is_from(self, event: Event) -> bool:
        return any(each.label == event.label for each in self.copies)

    def left_by(self, opt_out: OptOut) -> Span | None:
        """The time for which an opt-out takes the site out of this event."""
        if opt_out.event_id is None:
            return opt_out
        if not leaves_any(opt_out, self.copies):
            return None
        return opt_out if opt_out.withdrawn else Span(opt_out.start, max(each.end for each in (self, *self.sheds)))


def leaves_any(opt_out: OptOut, copies: Iterable[Event]) -> bool:
    """To leave one source's copy of an event is to leave them all."""
    return any(opt_out.leaves(each) for each in copies)


def program_of(site: Site, event: Event) -> str | None:
    """The key of the best-ranked program that the event belongs to."""
    if event.program is not None:
        return event.program if event.program in site.programs else None
    matching = [key for key, program in site.programs.items() if program.matches(event.context)]
    return min(matching, key=lambda key: site.programs[key].rank, default=None)


def acted_on(site: Site, event: Event) -> bool:
    return not event.test or site.control.act_on_test_events


def by_priority(event: Event) -> tuple[bool, int, str, str]:
    """A sort key: best first, and never by the order of arrival."""
    return event.priority is None, event.priority or 0, event.id, event.source


def end_of(site: Site, event: Event) -> Span:
    """The event's own span, with an open end closed at the site's longest duration."""
    return Span(event.start, event.start + site.control.longest_event if event.open_ended else event.end)


def is_over(site: Site, event: Event, now: datetime) -> bool:
    """For this site, whose random delay moves the end too."""
    return end_of(site, event).end + event.delay <= now


def is_live(site: Site, event: Event, now: datetime) -> bool:
    """Running or still to come."""
    return not (event.cancelled or is_over(site, event, now))


def standing(site: Site, opt_outs: Iterable[OptOut], events: Iterable[Sequence[Event]], now: datetime) -> list[OptOut]:
    """The opt-outs that are in force or still to come. Each event is given as its copies."""
    live = [each for copies in events for each in copies if is_live(site, each, now) or is_live(site, copies[0], now)]
    kept = (each for each in opt_outs if not each.withdrawn)
    return [each for each in kept if (each.end > now if each.event_id is None else leaves_any(each, live))]


def levels_of(site: Site, event: Event) -> list[Level]:
    """The levels that stand: a cancellation keeps only what had already run."""
    whole = end_of(site, event)
    if event.cancelled:
        whole = Span(whole.start, min(whole.end, event.cancelled_at or whole.start))
    return [level.within(whole) for level in event.levels if level.overlaps(whole)]


def shifted_levels(site: Site, event: Event) -> list[Level]:
    """The levels as this site follows them: moved by its random delay, though never past a cancellation."""
    moved = [
        replace(level, start=level.start + event.delay, end=level.end + event.delay) for level in levels_of(site, event)
    ]
    if not event.cancelled_at:
        return moved
    return [replace(each, end=min(each.end, event.cancelled_at)) for each in moved if each.start < event.cancelled_at]


def calls_of(site: Site, events: Iterable[Event]) -> list[Call]:
    """In order of start. A cancelled call is here too, with only the parts that ran."""
    calls = []
    for copies in copies_of(site, (each for each in events if any(level.level > 0 for level in each.levels))):
        event = copies[0]
        if (key := program_of(site, event)) is None:
            continue
        program = site.programs[key]
        parts = merged(level for level in levels_of(site, event) if level.level > 0)
        whole = Span(parts[0].start, parts[-1].end) if parts else end_of(site, event)
        lead = max(program.early_start, event.ramp_up, timedelta())
        asked = [level for level in shifted_levels(site, event) if level.level > 0 and acted_on(site, event)]
        sheds = merged(Span(level.start - lead, level.end) for level in asked)
        calls.append(Call(whole.start, whole.end, event, key, program, tuple(parts), tuple(sheds), tuple(copies)))
    return sorted(calls, key=lambda call: (call.start, call.program.rank))


def distinct(site: Site, events: Iterable[Event]) -> list[Event]:
    return [copies[0] for copies in copies_of(site, events)]


def copies_of(site: Site, events: Iterable[Event]) -> list[list[Event]]:
    """Groups the copies of one event that came from different sources, with the one to believe first."""
    groups: list[list[Event]] = []
    by_id: dict[str, list[list[Event]]] = {}
    by_time: dict[tuple[str | None, Span], list[Event]] = {}
    for event in events:
        time_key = (program_of(site, event) or event.context, Span(event.start, event.end))
        candidates = (*by_id.get(event.id, ()), None if event.cancelled else by_time.get(time_key))
        group = next((each for each in candidates if each and _is_copy(site, event, each)), None)
        if group is None:
            groups.append(group := [])
        group.append(event)
        by_id.setdefault(event.id, []).append(group)
        if not event.cancelled:
            by_time[time_key] = group
    return [sorted(group, key=_freshness, reverse=True) for group in groups]


def _is_copy(site: Site, event: Event, group: list[Event]) -> bool:
    """Two servers can both count from 1, so an id alone proves nothing."""
    first = group[0]
    return (
        all(each.source != event.source for each in group)
        and program_of(site, first) == program_of(site, event)
        and (first.test, bool(first.levels)) == (event.test, bool(event.levels))
        and first.overlaps(event)
    )


def _freshness(event: Event) -> tuple[bool, int, bool, str]:
    """A source that is down may hold a stale copy, so a stated cancellation or a later version wins."""
    return event.cancelled and not event.cancel_implied, event.modification, event.cancelled, event.source
