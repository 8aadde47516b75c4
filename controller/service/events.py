"""Coming, running and past events, with the site's answers."""

from datetime import datetime
from typing import Any

from controller.model import DAY, FOREVER, Answer, Event, Span
from controller.model.spans import ALWAYS
from controller.model.words import iso
from controller.planning.calls import copies_of, end_of, program_of
from controller.service.history import History


def events_view(history: History, now: datetime, days_back: int | None = None) -> dict[str, Any]:
    span = ALWAYS if days_back is None else Span(now - days_back * DAY, FOREVER)
    left = {each.event_id for each in history.opt_outs(span) if not each.withdrawn}
    groups = copies_of(history.site, history.events(span))
    return {"events": [_row(history, copies, any(each.id in left for each in copies), now) for copies in groups]}


def _row(history: History, copies: list[Event], opted_out: bool, now: datetime) -> dict[str, Any]:
    site, event = history.site, copies[0]
    program = program_of(site, event) if event.levels else None
    whole = end_of(site, event)
    return {
        "id": event.id,
        "program": program,
        "start": iso(whole.start, site.tz),
        "end": iso(whole.end, site.tz),
        "status": _status(event, whole, now),
        "answer": Answer.OPT_OUT if opted_out and not event.cancelled else event.answer,
        "name": event.name,
        "carries": "event" if program else "prices" if event.prices or event.price_changes else "modes",
        "mandatory": bool(program and site.programs[program].mandatory),
        "opted_out": opted_out,
        "test": event.test,
        "open_ended": event.open_ended,
        "requested_kw": event.requested_kw,
        "modification": event.modification,
        "sources": [each.source for each in copies],
    }


def _status(event: Event, whole: Span, now: datetime) -> str:
    if event.cancelled:
        return "cancelled"
    return "coming" if now < whole.start else "running" if now < whole.end else "past"
