"""Writing a message. It is built as a tree, so ids stay text and are always escaped."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import IntEnum
from uuid import uuid4

from lxml import etree

from controller.model import Answer, Span
from controller.signals.transport.safe_xml import Element

NAMESPACES = {
    "oadr": "http://openadr.org/oadr-2.0b/2012/07",
    "ei": "http://docs.oasis-open.org/ns/energyinterop/201110",
    "pyld": "http://docs.oasis-open.org/ns/energyinterop/201110/payloads",
    "power": "http://docs.oasis-open.org/ns/emix/2011/06/power",
    "scale": "http://docs.oasis-open.org/ns/emix/2011/06/siscale",
    "xcal": "urn:ietf:params:xml:ns:icalendar-2.0",
    "strm": "urn:ietf:params:xml:ns:icalendar-2.0:stream",
}


class ResponseCode(IntEnum):
    OK = 200
    OUT_OF_SEQUENCE = 450
    INVALID_ID = 452
    INVALID_DATA = 454
    SIGNAL_NOT_SUPPORTED = 460
    TARGET_MISMATCH = 462
    NOT_REGISTERED = 463


@dataclass(frozen=True)
class EventReply:
    event_id: str
    modification: int
    request_id: str  # of the message that brought the event
    answer: Answer
    code: ResponseCode = ResponseCode.OK
    why: str = "OK"


Content = Element | str | bool | int | None


def tag(name: str, *content: Content) -> Element:
    """An element that holds text or other elements. None is left out."""
    element = etree.Element(_qualified(name), nsmap=NAMESPACES)
    for item in content:
        if isinstance(item, bool):
            element.text = str(item).lower()
        elif isinstance(item, str | int):
            element.text = str(item)
        elif item is not None:
            element.append(item)
    return element


def optional(name: str, value: str | None) -> Element | None:
    return tag(name, value) if value else None


def message(name: str, *content: Content) -> Element:
    element = tag(f"oadr:{name}", *content)
    element.set(_qualified("ei:schemaVersion"), "2.0b")
    return element


def enveloped(payload: Element) -> Element:
    signed = tag("oadr:oadrSignedObject", payload)
    signed.set(_qualified("oadr:Id"), "oadrSignedObject")
    return tag("oadr:oadrPayload", signed)


def stamp(at: datetime) -> str:
    return f"{at.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def period(length: timedelta) -> str:
    seconds = round(length.total_seconds())
    return f"PT{seconds}S" if seconds % 60 else f"PT{seconds // 60}M"


def start_tag(at: datetime) -> Element:
    return tag("xcal:dtstart", tag("xcal:date-time", stamp(at)))


def duration_tag(length: timedelta) -> Element:
    return tag("xcal:duration", tag("xcal:duration", period(length)))


def new_request() -> Element:
    return tag("pyld:requestID", uuid4().hex)


def outcome(request_id: str, code: ResponseCode = ResponseCode.OK) -> Element:
    words = code.name.replace("_", " ")
    return tag("ei:eiResponse", *_outcome(code, words, request_id))


def poll(ven_id: str) -> Element:
    return message("oadrPoll", tag("ei:venID", ven_id))


def response(ven_id: str) -> Element:
    return message("oadrResponse", outcome(""), tag("ei:venID", ven_id))


def query_registration() -> Element:
    return message("oadrQueryRegistration", new_request())


def create_registration(ven_name: str, ven_id: str | None, registration_id: str | None, *, signs: bool) -> Element:
    return message(
        "oadrCreatePartyRegistration",
        new_request(),
        optional("ei:registrationID", registration_id),
        optional("ei:venID", ven_id),
        tag("oadr:oadrProfileName", "2.0b"),
        tag("oadr:oadrTransportName", "simpleHttp"),
        tag("oadr:oadrReportOnly", False),
        tag("oadr:oadrXmlSignature", signs),
        tag("oadr:oadrVenName", ven_name),
        tag("oadr:oadrHttpPullModel", True),
    )


def cancel_registration(ven_id: str, registration_id: str) -> Element:
    ids = tag("ei:registrationID", registration_id), tag("ei:venID", ven_id)
    return message("oadrCancelPartyRegistration", new_request(), *ids)


def canceled_registration(ven_id: str, registration_id: str, request_id: str, code: ResponseCode) -> Element:
    return message(
        "oadrCanceledPartyRegistration",
        outcome(request_id, code),
        optional("ei:registrationID", registration_id),
        tag("ei:venID", ven_id),
    )


def request_event(ven_id: str) -> Element:
    return message("oadrRequestEvent", tag("pyld:eiRequestEvent", new_request(), tag("ei:venID", ven_id)))


def created_event(
    ven_id: str, replies: Sequence[EventReply], code: ResponseCode = ResponseCode.OK, request_id: str = ""
) -> Element:
    """`code` and `request_id` are for a message that is refused as a whole."""
    responses = (
        tag(
            "ei:eventResponse",
            *_outcome(reply.code, reply.why, reply.request_id),
            _qualified_event(reply.event_id, reply.modification),
            tag("ei:optType", reply.answer),
        )
        for reply in replies
    )
    # With eventResponses present, the request ids go in them and the outer one is empty.
    said = [outcome("", code), tag("ei:eventResponses", *responses)] if replies else [outcome(request_id, code)]
    return message("oadrCreatedEvent", tag("pyld:eiCreatedEvent", *said, tag("ei:venID", ven_id)))


def opt_for_event(ven_id: str, event_id: str, modification: int, answer: Answer, now: datetime) -> Element:
    return _create_opt(ven_id, uuid4().hex, answer, now, event=_qualified_event(event_id, modification))


def opt_out_schedule(ven_id: str, opt_id: str, span: Span, now: datetime) -> Element:
    available = tag("xcal:available", tag("xcal:properties", start_tag(span.start), duration_tag(span.length)))
    schedule = tag("xcal:vavailability", tag("xcal:components", available))
    return _create_opt(ven_id, opt_id, Answer.OPT_OUT, now, schedule=schedule)


def cancel_opt(ven_id: str, opt_id: str) -> Element:
    return message("oadrCancelOpt", new_request(), tag("ei:optID", opt_id), tag("ei:venID", ven_id))


def _create_opt(
    ven_id: str,
    opt_id: str,
    answer: Answer,
    now: datetime,
    *,
    schedule: Element | None = None,
    event: Element | None = None,
) -> Element:
    return message(
        "oadrCreateOpt",
        tag("ei:optID", opt_id),
        tag("ei:optType", answer),
        tag("ei:optReason", "participating" if answer == Answer.OPT_IN else "notParticipating"),
        tag("ei:venID", ven_id),
        schedule,
        tag("ei:createdDateTime", stamp(now)),
        new_request(),
        event,
        tag("ei:eiTarget", tag("ei:venID", ven_id)),
    )


def _outcome(code: ResponseCode, words: str, request_id: str) -> list[Element]:
    return [tag("ei:responseCode", code), tag("ei:responseDescription", words), tag("pyld:requestID", request_id)]


def _qualified_event(event_id: str, modification: int) -> Element:
    return tag("ei:qualifiedEventID", tag("ei:eventID", event_id), tag("ei:modificationNumber", modification))


def _qualified(name: str) -> str:
    prefix, local = name.split(":")
    return f"{{{NAMESPACES[prefix]}}}{local}"
