"""An OpenADR 2.0b server, made of openleadr's services.

openleadr checks each request against the schema, dispatches it and writes the reply. Its `OpenADRServer` wrapper
is not used: that keeps settings on a shared class, has no opt service, and judges events by the system clock.
"""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from datetime import timedelta
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler
from openleadr.messaging import TEMPLATES
from openleadr.service import VTNService
from openleadr.utils import flatten_xml

from controller.model import Answer, Event, Reading, Span
from controller.model.words import one_line, say_duration
from controller.signals.base import BadMessage
from controller.signals.openadr2.xml_writing import period, stamp
from controller.signals.transport.limits import MAX_REPLY_BYTES
from controller.signals.transport.safe_xml import Element, parse_message
from controller.signals.xml_reading import duration, find, find_all, moment, number, payload_of, text
from controller.simulation.dras.server import Dras
from controller.simulation.dras.v2_messages import Fields, check_expressible, event_fields

log = logging.getLogger(__name__)

_ESCAPING = TEMPLATES.overlay(autoescape=True, cache_size=100)  # openleadr's own do not escape "PG&E"
_PROFILES = [{"profile_name": "2.0b", "transports": [{"transport_name": "simpleHttp"}]}]
_REQUEST: ContextVar[Element] = ContextVar("request")  # ids are read from it, as openleadr turns "007" into 7

Response = tuple[str, Fields] | None


class Dras2(Dras):
    """Any VEN may register, and every event goes to them all."""

    protocol = "2.0b"
    _path = "/OpenADR2/Simple/2.0b"

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._up_to_date: set[str] = set()  # venIDs
        self.opt_outs: dict[str, dict[str, Span]] = defaultdict(dict)  # schedules, by VEN name and opt id
        self.readings: dict[str, list[Reading]] = defaultdict(list)  # by VEN name

    def publish(self, event: Event) -> None:
        """An event with a known id is a modification, and is numbered as one."""
        check_expressible(event)
        if known := self.published.get(event.id):
            event = replace(event, modification=max(event.modification, known.modification + 1))
        self.published[event.id] = replace(event, issued_at=event.issued_at or self._now())
        self._answers[event.id] = {}
        self._up_to_date.clear()
        self.delivered.discard(event.id)

    def application(self) -> web.Application:
        services: dict[str, dict[str, Callable[[Element], Response]]] = {
            "EiRegisterParty": {
                "oadrQueryRegistration": self._describe,
                "oadrCreatePartyRegistration": self._register,
                "oadrCancelPartyRegistration": self._unregister,
            },
            "OadrPoll": {"oadrPoll": self._answer_poll},
            "EiEvent": {"oadrRequestEvent": self._distribute, "oadrCreatedEvent": self._take_answers},
            "EiOpt": {"oadrCreateOpt": self._take_opt, "oadrCancelOpt": self._cancel_opt},
            "EiReport": {
                "oadrRegisterReport": self._request_usage,
                "oadrCreatedReport": lambda request: None,
                "oadrUpdateReport": self._take_report,
            },
        }
        app = web.Application(client_max_size=MAX_REPLY_BYTES)
        for name, handlers in services.items():
            app.router.add_post(f"{self._path}/{name}", _service(name, handlers, self._look_up))
        return app

    def _look_up(self, ven_id: object) -> Fields | None:
        """None makes openleadr ask the VEN to register again."""
        return {"registration_id": ven_id} if ven_id in self._names else None

    def _describe(self, request: Element) -> Response:
        return "oadrCreatedPartyRegistration", self._terms()

    def _register(self, request: Element) -> Response:
        name = text(request, "oadrVenName") or text(request, "venID") or "unnamed"
        ven_id = f"ven-{hashlib.sha256(name.encode()).hexdigest()[:12]}"  # the same after a restart
        self._names[ven_id] = name
        self._up_to_date.discard(ven_id)
        _log(f"{name} has registered")
        ids = {"ven_id": ven_id, "registration_id": f"registration-{ven_id}"}
        return "oadrCreatedPartyRegistration", ids | self._terms()

    def _unregister(self, request: Element) -> Response:
        ven_id, registration_id = _ven_id(request), text(request, "registrationID")
        if name := self._names.pop(ven_id, None):
            _log(f"{name} has cancelled its registration")
        return "oadrCanceledPartyRegistration", {"registration_id": registration_id, "ven_id": ven_id}

    def _terms(self) -> Fields:
        return {"profiles": _PROFILES, "requested_oadr_poll_freq": period(max(self.poll, timedelta(seconds=1)))}

    def _answer_poll(self, request: Element) -> Response:
        return None if _ven_id(request) in self._up_to_date else self._distribute(request)

    def _distribute(self, request: Element) -> Response:
        ven_id, now = _ven_id(request), self._now()
        self._up_to_date.add(ven_id)
        # An event is listed until the last site's random delay has run out.
        live = sorted((e for e in self.published.values() if e.end + e.start_after > now), key=lambda e: e.start)
        self.delivered.update(event.id for event in live)
        return "oadrDistributeEvent", {"events": [event_fields(event, ven_id, now) for event in live]}

    def _take_answers(self, request: Element) -> Response:
        for response in find_all(request, "eiCreatedEvent/eventResponses/eventResponse"):
            self._note_answer(self._names[_ven_id(request)], response)
        return None

    def _note_answer(self, name: str, response: Element) -> None:
        event = self.published.get(text(response, "qualifiedEventID/eventID"))
        if event and event.modification == number(response, "qualifiedEventID/modificationNumber"):
            answer = Answer(text(response, "optType"))
            if self._answers[event.id].get(name) != answer:
                _log(f"{name} answers {answer} to {'the cancellation of ' if event.cancelled else ''}{event.id}")
            self._answers[event.id][name] = answer

    def _take_opt(self, request: Element) -> Response:
        name, opt_id = self._names[_ven_id(request)], text(request, "optID")
        self._note_answer(name, request)
        window = find(request, "vavailability/components/available/properties")
        if window is not None and text(request, "optType") == Answer.OPT_OUT and (span := _span(window)):
            self.opt_outs[name][opt_id] = span
            _log(f"{name} opts out for {say_duration(span.length)} from {stamp(span.start)}")
        return "oadrCreatedOpt", {"opt_id": opt_id}

    def _cancel_opt(self, request: Element) -> Response:
        name = self._names[_ven_id(request)]
        if span := self.opt_outs[name].pop(text(request, "optID"), None):
            _log(f"{name} withdraws its opt-out from {stamp(span.start)}")
        return "oadrCanceledOpt", {"opt_id": text(request, "optID")}

    def _request_usage(self, request: Element) -> Response:
        """Asks for the energy of each quarter hour, where that is on offer."""
        requests: list[Fields] = []
        for report in find_all(request, "oadrReport"):
            energy = [each for each in find_all(report, "oadrReportDescription") if find_all(each, "energyReal")]
            if energy and text(report, "reportName") == "METADATA_TELEMETRY_USAGE":
                specifier = {
                    "report_specifier_id": text(report, "reportSpecifierID"),
                    "granularity": "PT15M",
                    "report_back_duration": "PT15M",
                    "specifier_payloads": [{"r_id": text(energy[0], "rID"), "reading_type": "x-notApplicable"}],
                }
                requests.append({"report_request_id": f"usage-{len(requests)}", "report_specifier": specifier})
        return "oadrRegisteredReport", {"report_requests": requests}

    def _take_report(self, request: Element) -> Response:
        name = self._names[_ven_id(request)]
        for interval in find_all(request, "oadrReport/intervals/interval"):
            span, kwh = _span(interval), number(interval, "oadrReportPayload/payloadFloat")
            if span and kwh is not None:
                self.readings[name].append(Reading(span.start, span.end, kwh))
                _log(f"{name} reports {kwh:g} kWh in the {say_duration(span.length)} from {stamp(span.start)}")
        return "oadrUpdatedReport", {}


def _service(
    name: str, handlers: dict[str, Callable[[Element], Response]], look_up: Callable[[object], Fields | None]
) -> Handler:
    service = VTNService("PEAKWARD_TEST_VTN")
    service.__service_name__, service.ven_lookup, service._create_message = name, look_up, _render
    service.handlers = {kind: lambda _, each=each: each(_REQUEST.get()) for kind, each in handlers.items()}

    async def serve(request: web.Request) -> web.StreamResponse:
        try:
            # First, because an entity in a DOCTYPE crashes openleadr's schema check.
            _REQUEST.set(payload_of(parse_message(await request.read())))
        except BadMessage as problem:
            raise web.HTTPBadRequest(text=f"the message is refused: {problem}") from None
        response: web.StreamResponse = await service.handler(request)
        return response

    return serve


def _render(message_type: str, **fields: Any) -> str:
    """As openleadr's `create_message`, which would insist that an event's signals all cover the same hours."""
    if response := fields.get("response"):
        response["request_id"] = _REQUEST.get().findtext(".//{*}requestID") or ""
    body = flatten_xml(_ESCAPING.get_template(f"{message_type}.xml").render(**fields))
    return str(_ESCAPING.get_template("oadrPayload.xml").render(signed_object=body))


def _log(news: str) -> None:
    log.info("%s", one_line(news))


def _ven_id(request: Element) -> str:
    return text(request, "venID") or text(request, "*/venID")


def _span(element: Element) -> Span | None:
    start, length = moment(element, "dtstart"), duration(element, "duration")
    return Span(start, start + length) if start and length else None
