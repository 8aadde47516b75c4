"""Coming, running and past events, with the site's answers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from controller.model import DAY, FOREVER, Answer, BadInput, Event, Span
from controller.model.events import UnusableRecord
from controller.model.spans import ALWAYS
from controller.model.words import say_time
from controller.planning.calls import copies_of, end_of, leaves_any, program_for, program_of
from controller.service.data.history import History
from controller.settings.site import Site


@dataclass(frozen=True, kw_only=True)
class ListedEvent:
    """The fields are the keys of `peakward events --json`."""

    id: str
    program: str | None
    start: datetime
    end: datetime
    status: Literal["coming", "running", "past", "cancelled", "unreadable", "not-for-site"]
    answer: Answer | None
    reason: str  # why it is not followed, in whole or in part, or brings no full shed
    name: str
    carries: Literal["event", "prices", "modes"]
    mandatory: bool
    opted_out: bool
    test: bool
    open_ended: bool
    requested_kw: float | None
    modification: int
    sources: tuple[str, ...]

    @property
    def timed(self) -> bool:
        """An unreadable event whose own times are unknown stands at the moment it arrived."""
        return self.start < self.end or self.status not in ("unreadable", "not-for-site")


def list_events(history: History, now: datetime, days_back: int | None = None) -> list[ListedEvent]:
    return events_in(history, ALWAYS if days_back is None else Span(now - days_back * DAY, FOREVER), now)


def events_in(history: History, span: Span, now: datetime) -> list[ListedEvent]:
    left = [each for each in history.opt_outs(span) if not each.withdrawn]
    groups = copies_of(history.site, history.events(span))
    listed = [_listed(history.site, copies, any(leaves_any(each, copies) for each in left), now) for copies in groups]
    for record in history.store.events.unusable() if history.given.events is None else ():
        earlier = [each for each in listed if each.id == record.event.id and record.source in each.sources]
        if earlier:
            listed[listed.index(earlier[0])] = replace(earlier[0], reason=f"a later version of {record.event}")
        elif max(record.span.end, record.received_at) >= span.start and record.span.start < span.end:
            listed.append(_unusable(history.site, record))
    return sorted(listed, key=lambda each: each.start)


def events_named(history: History, event_id: str, source: str | None = None) -> list[list[Event]]:
    """Each event that goes by the id, as its copies."""
    sent = history.store.events.with_id(event_id)
    if not sent:
        raise BadInput(f"there is no event {event_id!r}; `peakward events` lists them")
    named = [each for each in sent if source in (None, each.source)]
    if not named:
        senders = " and ".join(each.source for each in sent)
        raise BadInput(f"there is no event {event_id!r} from {source!r}; that id came from {senders}")
    spans = [end_of(history.site, each) for each in named]
    around = Span(min(each.start for each in spans) - DAY, max(each.end for each in spans) + DAY)
    return [copies for copies in copies_of(history.site, history.events(around)) if any(e in named for e in copies)]


def only_one(history: History, event_id: str, events: Sequence[Sequence[Event]]) -> Sequence[Event]:
    """Nothing is done to an event on a guess."""
    if len(events) > 1:
        site, named = history.site, (next(each for each in copies if each.id == event_id) for copies in events)
        choices = (f"{e.source} ({program_of(site, e) or 'no program'}, {say_time(e.start, site.tz)})" for e in named)
        raise BadInput(
            f"{' and '.join(choices)} each sent an event {event_id!r}; choose one with --source, or in the API, source"
        )
    return events[0]


def _listed(site: Site, copies: list[Event], opted_out: bool, now: datetime) -> ListedEvent:
    event = copies[0]
    program = program_of(site, event) if event.levels else None
    whole = end_of(site, event)
    return ListedEvent(
        id=event.id,
        program=program,
        start=whole.start,
        end=whole.end,
        status="cancelled" if event.cancelled else whole.phase(now),
        answer=Answer.OPT_OUT if opted_out and not event.cancelled else event.answer,
        reason=event.answer_reason or _why_not_critical(event, program),
        name=event.name,
        carries="event" if program else "prices" if event.prices or event.price_changes else "modes",
        mandatory=bool(program and site.programs[program].mandatory),
        opted_out=opted_out,
        test=event.test,
        open_ended=event.open_ended,
        requested_kw=event.requested_kw,
        modification=event.modification,
        sources=tuple(each.source for each in copies),
    )


def _why_not_critical(event: Event, program: str | None) -> str:
    """These are answered optIn, which alone would read as a promise of a full shed."""
    if event.cancelled:
        return ""
    asks = any(each.level > 0 for each in event.levels)
    if program:
        return "" if asks else "its level is 0 throughout, so it asks for no shed"
    return f"no program matches {event.context!r}, so it gives at most HIGH" if asks else ""


def _unusable(site: Site, record: UnusableRecord) -> ListedEvent:
    event, span, program = record.event, record.span, program_for(site, record.event.context)
    return ListedEvent(
        id=event.id,
        program=program,
        start=span.start,
        end=span.start + site.control.longest_event if span.open_ended else span.end,
        status="not-for-site" if event.for_others else "unreadable",
        answer=Answer.OPT_OUT,
        reason=event.why,
        name="",
        carries="event" if program else "modes",
        mandatory=bool(program and site.programs[program].mandatory and not event.for_others),
        opted_out=False,
        test=False,
        open_ended=span.open_ended,
        requested_kw=None,
        modification=0,
        sources=(record.source,),
    )
