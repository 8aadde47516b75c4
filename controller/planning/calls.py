"""What events ask of this site: calls from its programs, and modes that a server chose itself."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from controller.model import FOREVER, Event, Level, OptOut, Span
from controller.model.spans import AnySpan, gaps, merged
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
    return program_for(site, event.context)


def program_for(site: Site, context: str) -> str | None:
    matching = [key for key, program in site.programs.items() if program.matches(context)]
    return min(matching, key=lambda key: site.programs[key].rank, default=None)


def acted_on(site: Site, event: Event) -> bool:
    return not event.test or site.control.act_on_test_events


def by_priority(event: Event) -> tuple[bool, int, str, str]:
    """A sort key: best first, and never by the order of arrival."""
    return event.priority is None, event.priority or 0, event.id, event.source


def end_of(site: Site, event: Event) -> Span:
    """The event's own span. An open end is closed once its last level has lasted the site's longest duration."""
    if not event.open_ended:
        return Span(event.start, event.end)
    began = max(event.start, event.raised_at or event.start, *(each.start for each in event.levels[-1:]))
    return Span(event.start, min(began, FOREVER - site.control.longest_event) + site.control.longest_event)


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
    """The levels that stand. A cancellation keeps only what had already run, and a late raise only what follows it."""
    end = end_of(site, event).end
    if event.cancelled:
        end = min(end, event.cancelled_at or event.start)
    whole = Span(event.raised_at or event.start, end)
    return [level.within(whole) for level in event.levels if whole.start < whole.end and level.overlaps(whole)]


def shifted(event: Event, spans: Iterable[AnySpan]) -> list[AnySpan]:
    """As this site follows them: moved by its random delay, which also puts off the end of a cancelled event."""
    moved = (replace(each, start=each.start + event.delay, end=each.end + event.delay) for each in spans)
    return [each for each in moved if each.start < (event.cancelled_at or FOREVER)]


def outranking(site: Site, event: Event, others: Iterable[Event]) -> list[tuple[Event, Level]]:
    """Where an event of the same program and server, with a better priority, asks for no shed."""
    rivals = (each for each in others if (each.source, each.context) == (event.source, event.context))
    better = (each for each in rivals if by_priority(each)[:2] < by_priority(event)[:2] and each.overlaps(event))
    return [
        (each, level) for each in better if acted_on(site, each) for level in levels_of(site, each) if level.level <= 0
    ]


def calls_of(site: Site, events: Iterable[Event]) -> list[Call]:
    """In order of start. A cancelled call is here too, with only the parts that ran."""
    with_levels = [each for each in events if each.levels]
    quieting = [each for each in with_levels if each.priority is not None and any(v.level <= 0 for v in each.levels)]
    calls = []
    for copies in copies_of(site, (each for each in with_levels if any(level.level > 0 for level in each.levels))):
        event = copies[0]
        if (key := program_of(site, event)) is None:
            continue
        program, quiet = site.programs[key], [level for _, level in outranking(site, event, quieting)]
        parts = [part for asked in asked_of(site, event) for part in gaps(asked, quiet)]
        whole = Span(parts[0].start, parts[-1].end) if parts else end_of(site, event)
        lead = max(program.early_start, event.ramp_up, timedelta())
        sheds = merged(Span(each.start - lead, each.end) for each in shifted(event, parts) if acted_on(site, event))
        calls.append(Call(whole.start, whole.end, event, key, program, tuple(parts), tuple(sheds), tuple(copies)))
    return sorted(calls, key=lambda call: (call.start, call.program.rank))


def critical_calls(site: Site, events: Iterable[Event]) -> list[Span]:
    """When the tariff's critical-peak price is called. It is charged whether or not the site takes part."""
    if not (terms := site.building.tariff and site.building.tariff.critical_peak):
        return []
    calls = (call for call in calls_of(site, events) if call.key == terms.program and not call.event.test)
    return [part for call in calls for part in call.parts]


def asked_of(site: Site, event: Event) -> list[Span]:
    """When the event calls for a shed."""
    return merged(level for level in levels_of(site, event) if level.level > 0)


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
