"""Events as an OpenADR 3 server writes them. The two dialects agree on all that is used here."""

import re
from datetime import timedelta

from controller.model import BadInput, Event, Span
from controller.signals.openadr3.fields import Json
from controller.signals.openadr3.reports import period

_PRICE = {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": "PRICE", "units": "KWH", "currency": "USD"}
_SIMPLE = {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": "SIMPLE"}
_DISPATCH = {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": "DISPATCH_SETPOINT_RELATIVE", "units": "KW"}
_USAGE_AT_THE_END = {"payloadType": "USAGE", "readingType": "DIRECT_READ", "units": "KWH"}


def check_expressible(event: Event) -> None:
    """Leaving out what the protocol cannot say would publish a different event, such as a real one for a test."""
    if not re.fullmatch(r"[a-zA-Z0-9_-]{1,128}", event.id):
        raise BadInput(f"{event.id!r} cannot be an OpenADR 3 id; use up to 128 letters, digits, - and _")
    if len(event.context) > 128:
        raise BadInput("an OpenADR 3 program name has at most 128 characters")
    if event.test or event.price_changes:
        raise BadInput("OpenADR 3 has no test events and no relative prices; use 2.0b for those")
    if any(each.level not in (0, 1, 2, 3) for each in event.levels):
        raise BadInput("an OpenADR 3 level is 0, 1, 2 or 3")


def event_body(event: Event, program_id: str) -> Json:
    """Without the id and stamps that the server adds. A shed asks for a usage report at its end."""
    values: list[tuple[Span, str, float]] = [
        *((each, "SIMPLE", int(each.level)) for each in event.levels),
        *(
            (each, "DISPATCH_SETPOINT_RELATIVE", kw)
            for each in event.levels
            if each.level and (kw := event.requested_kw)
        ),
        *((each, "PRICE", round(each.usd_per_mwh / 1000, 9)) for each in event.prices),
    ]
    payloads: dict[Span, list[Json]] = {}
    for span, kind, value in sorted(values, key=lambda each: each[0].start):
        payloads.setdefault(Span(span.start, span.end), []).append({"type": kind, "values": [value]})
    intervals = payloads or {Span(event.start, event.end): []}
    first = period(next(iter(intervals)))
    if event.start_after > timedelta():
        first["randomizeStart"] = f"PT{event.start_after.total_seconds():.0f}S"
    kinds = {kind for _, kind, _ in values}
    return {
        "programID": program_id,
        "eventName": event.name or None,
        "priority": event.priority,
        "payloadDescriptors": [each for each in (_SIMPLE, _DISPATCH, _PRICE) if each["payloadType"] in kinds],
        "reportDescriptors": [_USAGE_AT_THE_END] if event.levels else None,
        "intervalPeriod": first,
        "intervals": [
            {"id": number, "intervalPeriod": period(span), "payloads": held}
            for number, (span, held) in enumerate(intervals.items())
        ],
    }


def cancelled(body: Json) -> Json:
    """3.1's way to cancel an event and still list it."""
    return body | {"intervalPeriod": {"start": "0001-01-01T00:00:00Z", "duration": "PT0S"}, "intervals": []}
