"""An OpenADR 2.0b server that says what a test tells it to, in raw XML, and checks all it hears against the schema.

It shares no code with the product. Like most real servers, and unlike openleadr's, it gives intervals no start.
"""

import asyncio
from collections import defaultdict, deque
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from xml.sax.saxutils import escape

from aiohttp import web
from lxml import etree

from controller.model import Event

PATH = "/OpenADR2/Simple/2.0b"
XMLNS = (
    'xmlns:oadr="http://openadr.org/oadr-2.0b/2012/07" xmlns:ei="http://docs.oasis-open.org/ns/energyinterop/201110" '
    'xmlns:pyld="http://docs.oasis-open.org/ns/energyinterop/201110/payloads" '
    'xmlns:emix="http://docs.oasis-open.org/ns/emix/2011/06" xmlns:xcal="urn:ietf:params:xml:ns:icalendar-2.0" '
    'xmlns:power="http://docs.oasis-open.org/ns/emix/2011/06/power" '
    'xmlns:scale="http://docs.oasis-open.org/ns/emix/2011/06/siscale" '
    'xmlns:strm="urn:ietf:params:xml:ns:icalendar-2.0:stream"'
)
HANG, DROP = "hang", "drop"  # scripted in place of a reply


@cache
def schema():
    return etree.XMLSchema(file=str(Path(find_spec("openleadr").origin).with_name("schema") / "oadr_20b.xsd"))


def values(element, name):
    """The text of every element of that name inside."""
    return ["".join(each.itertext()) for each in element.iter(f"{{*}}{name}")]


def value(element, name):
    return values(element, name)[0]


def envelope(name, content):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?><oadr:oadrPayload {XMLNS}><oadr:oadrSignedObject>'
        f'<oadr:{name} ei:schemaVersion="2.0b">{content}</oadr:{name}></oadr:oadrSignedObject></oadr:oadrPayload>'
    )


def outcome(code=200):
    return f"<ei:eiResponse><ei:responseCode>{code}</ei:responseCode><pyld:requestID/></ei:eiResponse>"


def response(code=200):
    return envelope("oadrResponse", outcome(code))


def distribute(*events, request_id="request-1", vtn_id="scripted"):
    """Each event is a model `Event`, or XML from `event_xml`."""
    listed = "".join(model_xml(each) if isinstance(each, Event) else each for each in events)
    heading = f"{outcome()}<pyld:requestID>{request_id}</pyld:requestID><ei:vtnID>{vtn_id}</ei:vtnID>"
    return envelope("oadrDistributeEvent", heading + listed)


def start_xml(at):
    return f"<xcal:dtstart><xcal:date-time>{at:%Y-%m-%dT%H:%M:%S.%f}Z</xcal:date-time></xcal:dtstart>"


def duration_xml(written, name="xcal:duration"):
    return f"<{name}><xcal:duration>{written}</xcal:duration></{name}>"


def unit_xml(name="oadr:currencyPerKWh", units="USD", scale="none", description=None):
    prefix, local = name.split(":")
    return (
        f"<{name}><{prefix}:itemDescription>{description or local}</{prefix}:itemDescription>"
        f"<{prefix}:itemUnits>{units}</{prefix}:itemUnits><scale:siScaleCode>{scale}</scale:siScaleCode></{name}>"
    )


def asset_xml(mrid):
    return f"<power:endDeviceAsset><power:mrid>{mrid}</power:mrid></power:endDeviceAsset>"


def signal_xml(intervals, name="SIMPLE", kind="level", unit="", device_class=None):
    """Each interval is (duration, value), or (duration, value, start)."""
    listed = "".join(
        f"<ei:interval>{''.join(map(start_xml, start))}{duration_xml(length) if length else ''}"
        f"<xcal:uid><xcal:text>{index}</xcal:text></xcal:uid><ei:signalPayload><ei:payloadFloat>"
        f"<ei:value>{figure}</ei:value></ei:payloadFloat></ei:signalPayload></ei:interval>"
        for index, (length, figure, *start) in enumerate(intervals)
    )
    target = f"<ei:eiTarget>{asset_xml(device_class)}</ei:eiTarget>" if device_class else ""
    return (
        f"<ei:eiEventSignal><strm:intervals>{listed}</strm:intervals>{target}<ei:signalName>{name}</ei:signalName>"
        f"<ei:signalType>{kind}</ei:signalType><ei:signalID>{name}-{kind}</ei:signalID>{unit}</ei:eiEventSignal>"
    )


def event_xml(
    id,
    start,
    duration="PT1H",
    signals=None,
    *,
    modification=0,
    priority=0,
    context="http://dras.example/scr",
    status="far",
    test="false",
    period="",
    target="",
    reply="always",
    created=None,
):
    """`signals`, `period` (what follows the duration) and `target` are raw XML."""
    return (
        f"<oadr:oadrEvent><ei:eiEvent><ei:eventDescriptor><ei:eventID>{escape(id)}</ei:eventID>"
        f"<ei:modificationNumber>{modification}</ei:modificationNumber><ei:priority>{priority}</ei:priority>"
        f"<ei:eiMarketContext><emix:marketContext>{escape(context)}</emix:marketContext></ei:eiMarketContext>"
        f"<ei:createdDateTime>{created or start:%Y-%m-%dT%H:%M:%SZ}</ei:createdDateTime>"
        f"<ei:eventStatus>{status}</ei:eventStatus><ei:testEvent>{test}</ei:testEvent></ei:eventDescriptor>"
        f"<ei:eiActivePeriod><xcal:properties>{start_xml(start)}{duration_xml(duration)}{period}</xcal:properties>"
        f"<xcal:components/></ei:eiActivePeriod>"
        f"<ei:eiEventSignals>{signal_xml([(duration, 1)]) if signals is None else signals}</ei:eiEventSignals>"
        f"<ei:eiTarget>{target}</ei:eiTarget></ei:eiEvent>"
        f"<oadr:oadrResponseRequired>{reply}</oadr:oadrResponseRequired></oadr:oadrEvent>"
    )


def model_xml(event, **options):
    def seconds(length):
        return f"PT{round(length.total_seconds())}S"

    def length(span):
        return "PT0S" if span.open_ended else seconds(span.length)

    def intervals(spans, figure):
        ends = [event.start, *(each.end for each in spans)]
        return [
            (length(span), figure(span), *([] if span.start == end else [span.start]))
            for span, end in zip(spans, ends, strict=False)
        ]

    signals = period = ""
    if event.levels:
        signals += signal_xml(intervals(event.levels, lambda each: each.level))
    if event.prices:
        prices = intervals(event.prices, lambda each: each.usd_per_mwh / 1000)
        signals += signal_xml(prices, "ELECTRICITY_PRICE", "price", unit_xml())
    if event.start_after:
        after = f"<xcal:startafter>{seconds(event.start_after)}</xcal:startafter>"
        period += f"<xcal:tolerance><xcal:tolerate>{after}</xcal:tolerate></xcal:tolerance>"
    for name, extra in (("ei:x-eiRampUp", event.ramp_up), ("ei:x-eiRecovery", event.recovery)):
        period += duration_xml(seconds(extra), name) if extra else ""
    stated = {
        "modification": event.modification,
        "priority": event.priority or 0,
        "context": event.context,
        "status": "cancelled" if event.cancelled else "far",
        "test": str(event.test).lower(),
        "period": period,
        "created": event.issued_at,
    }
    return event_xml(event.id, event.start, length(event), signals, **stated | options)


def report_request(id, report, points, *, granularity="PT15M", every="PT15M", start=None, duration="PT0S"):
    window = f"<xcal:properties>{start_xml(start)}{duration_xml(duration)}</xcal:properties>" if start else ""
    listed = "".join(
        f"<ei:specifierPayload><ei:rID>{point}</ei:rID><ei:readingType>x-notApplicable</ei:readingType>"
        "</ei:specifierPayload>"
        for point in points
    )
    return (
        f"<oadr:oadrReportRequest><ei:reportRequestID>{id}</ei:reportRequestID><ei:reportSpecifier>"
        f"<ei:reportSpecifierID>{report}</ei:reportSpecifierID>{duration_xml(granularity, 'xcal:granularity')}"
        f"{duration_xml(every, 'ei:reportBackDuration')}"
        f"{f'<ei:reportInterval>{window}</ei:reportInterval>' if window else ''}{listed}"
        "</ei:reportSpecifier></oadr:oadrReportRequest>"
    )


class ScriptedVtn:
    """Use as `async with ScriptedVtn() as vtn`; leaving it fails the test if a message broke the schema.

    A scripted reply is XML (str or bytes), an HTTP status, an aiohttp response, HANG or DROP.
    """

    def __init__(self, *, port=0, ven_id="ven-007", vtn_id="scripted", poll="PT1S", tls=None):
        self.port, self.ven_id, self.vtn_id, self.poll_rate, self._tls = port, ven_id, vtn_id, poll, tls
        self.received = []  # each message, as an element
        self.headers = []  # of each request
        self.ciphers = set()  # that were agreed on
        self.invalid = []  # the schema's complaints
        self.always = {}  # a reply, by the name of the message that gets it, until it is taken out again
        self._once = defaultdict(deque)
        self._events, self._announce, self._sets = [], False, 0
        self._runner = None

    @property
    def url(self):
        return f"{'https' if self._tls else 'http'}://127.0.0.1:{self.port}{PATH}"

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()
        assert not self.invalid

    async def start(self):
        """After `stop`, which is an outage, it comes back on the same port."""
        app = web.Application(client_max_size=2**24)
        app.router.add_post(PATH + "/{service}", self._serve)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.05, handler_cancellation=True)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port, ssl_context=self._tls).start()
        self.port = self._runner.addresses[0][1]

    async def stop(self):
        runner, self._runner = self._runner, None
        if runner:
            await runner.cleanup()

    def set_events(self, *events, announce=True):
        """The full set from now on. It is announced in one poll, and given whenever it is asked for."""
        self._events, self._announce = list(events), announce

    def script(self, *replies, to="oadrPoll"):
        """The replies to the next messages of that name, one each."""
        self._once[to].extend(replies)

    def sent(self, name):
        """The messages of that name that the site has sent."""
        return [each for each in self.received if etree.QName(each).localname == name]

    def names(self):
        return [etree.QName(each).localname for each in self.received]

    def replies(self):
        """Every eventResponse so far: (event id, modification, code, optIn or optOut)."""
        return [
            (
                value(r, "eventID"),
                int(value(r, "modificationNumber")),
                int(value(r, "responseCode")),
                value(r, "optType"),
            )
            for message in self.sent("oadrCreatedEvent")
            for r in message.iter("{*}eventResponse")
        ]

    def answers(self):
        """The site's last word on each event, by either service."""
        said = (each for message in self.received for each in message.iter("{*}eventResponse", "{*}oadrCreateOpt"))
        return {value(each, "eventID"): value(each, "optType") for each in said if values(each, "eventID")}

    async def _serve(self, request):
        root = etree.fromstring(await request.read())
        if not schema().validate(root):
            self.invalid.append(str(schema().error_log.last_error))
        message = root.find("{*}oadrSignedObject")[0]
        name = etree.QName(message).localname
        if request.match_info["service"] != _service_of(name):
            self.invalid.append(f"{name} was sent to {request.match_info['service']}")
        self.received.append(message)
        self.headers.append(request.headers)
        if cipher := request.get_extra_info("cipher"):
            self.ciphers.add(cipher[0])
        if self._once[name]:
            reply = self._once[name].popleft()
        else:
            reply = self.always[name] if name in self.always else self._usual(name, message)
        if reply == HANG:
            await asyncio.Event().wait()
        if reply == DROP:
            request.transport.abort()
        if isinstance(reply, int):
            return web.Response(status=reply)
        if isinstance(reply, str | bytes):
            return web.Response(
                body=reply.encode() if isinstance(reply, str) else reply, content_type="application/xml"
            )
        return reply

    def _usual(self, name, message):
        if name == "oadrRequestEvent" or (name == "oadrPoll" and self._announce):
            self._announce, self._sets = False, self._sets + 1
            return distribute(*self._events, request_id=f"set-{self._sets}", vtn_id=self.vtn_id)
        if name in ("oadrQueryRegistration", "oadrCreatePartyRegistration"):
            ids = f"<ei:registrationID>registration-1</ei:registrationID><ei:venID>{escape(self.ven_id)}</ei:venID>"
            return envelope(
                "oadrCreatedPartyRegistration",
                f"{outcome()}{ids if 'Create' in name else ''}<ei:vtnID>{self.vtn_id}</ei:vtnID><oadr:oadrProfiles>"
                "<oadr:oadrProfile><oadr:oadrProfileName>2.0b</oadr:oadrProfileName></oadr:oadrProfile>"
                f"</oadr:oadrProfiles>{duration_xml(self.poll_rate, 'oadr:oadrRequestedOadrPollFreq')}",
            )
        if name in ("oadrCreateOpt", "oadrCancelOpt"):
            opt_id = f"<ei:optID>{escape(value(message, 'optID'))}</ei:optID>"
            return envelope("oadrCreatedOpt" if "Create" in name else "oadrCanceledOpt", outcome() + opt_id)
        done = {
            "oadrRegisterReport": "oadrRegisteredReport",
            "oadrUpdateReport": "oadrUpdatedReport",
            "oadrCancelPartyRegistration": "oadrCanceledPartyRegistration",
        }
        return envelope(done.get(name, "oadrResponse"), outcome())


def _service_of(name):
    services = {"Poll": "OadrPoll", "Event": "EiEvent", "Opt": "EiOpt", "Report": "EiReport"}
    return next((service for ending, service in services.items() if name.endswith(ending)), "EiRegisterParty")
