"""An OpenADR 1.0 DRAS on loopback. It writes its XML as text, sharing no code with the client."""

from base64 import b64encode
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from itertools import count
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from aiohttp import web

from controller.model import Answer
from tests.support import NEW_YORK

NAMESPACE = "http://www.openadr.org/DRAS/EventState"
MODES = ("NORMAL", "MODERATE", "HIGH", "SPECIAL")


def tag(name, *parts):
    return f"<p:{name}>{''.join(map(str, parts))}</p:{name}>"


def listing(*states):
    return f'<?xml version="1.0"?><p:listOfEventState xmlns:p="{NAMESPACE}">{"".join(states)}</p:listOfEventState>'


def state_xml(event, now, state_id=1):
    def offset(at):
        return f"{(at - event.start).total_seconds():.6f}".rstrip("0").rstrip(".")

    def local(at):
        return at.astimezone(NEW_YORK).isoformat()

    # A mode holds until the next slot, so the end of a level needs a slot of its own.
    steps = {each.end: 0 for each in event.levels if each.end < event.end}
    steps |= {each.start: int(each.level) for each in event.levels}
    slots = (
        tag("modeSlot", tag("OperationModeValue", MODES[steps[at]]), tag("modeTimeSlot", offset(at)))
        for at in sorted(steps)
    )
    values = [
        tag("eventInfoValues", tag("value", each.usd_per_mwh / 1000), tag("timeOffset", offset(each.start)))
        for each in event.prices
    ]
    present = next((int(each.level) for each in event.levels if each.covers(now)), 0)
    midnight = event.end.astimezone(NEW_YORK).time() == time()
    modes = tag(
        "simpleDRModeData",
        tag("EventStatus", "ACTIVE" if event.covers(now) else "FAR"),
        tag("OperationModeValue", MODES[present]),
        tag("currentTime", offset(now)),
        tag("operationModeSchedule", *slots),
    )
    data = tag(
        "drEventData",
        tag("notificationTime", local(event.issued_at or now)),
        tag("startTime", local(event.start)),
        "" if event.open_ended else tag("endTime", local(event.end - timedelta(seconds=midnight))),
        tag("eventInfoInstances", tag("eventInfoTypeID", "PRICE_ABSOLUTE"), *values) if values else "",
    )
    return (
        f'<p:eventStates testEvent="{str(event.test).lower()}" schemaVersion="1.0" eventStateID="{state_id}" '
        f'drasClientID="{Dras1.username}" eventIdentifier={quoteattr(event.id)} '
        f'eventModNumber="{event.modification}" programName={quoteattr(event.context)}>{modes}{data}</p:eventStates>'
    )


class Dras1:
    username = "tower.c1"
    password = "test-secret"

    def __init__(self, host="127.0.0.1", port=0, poll=None, now=lambda: datetime.now(UTC)):
        self.host, self.port, self.poll, self.now = host, port, poll, now
        self.events = {}
        self.confirmations = []  # the attributes of each
        self.reply = None  # text or bytes to send in place of the events
        self.receipt = "SUCCESS"
        self._state_ids = count(1)
        self._runner = None

    @property
    def url(self):
        return f"http://{self.host}:{self.port}/RestClientWS/rest2"

    def site_toml(self, folder, name="utility"):
        (folder / "secret").write_text(self.password)
        return (
            f'[sources.{name}]\nkind = "openadr1"\nurl = "{self.url}"\n'
            f'username = "{self.username}"\npassword = {{ file = "{folder / "secret"}" }}\n'
        )

    async def start(self):
        app = web.Application(middlewares=[self._guard])
        app.router.add_get("/RestClientWS/rest2", self._states)
        app.router.add_post("/RestClientWS/restConfirm", self._confirm)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await self._runner.setup()
        await web.TCPSite(self._runner, self.host, self.port).start()
        self.port = self._runner.addresses[0][1]

    async def stop(self):
        runner, self._runner = self._runner, None
        if runner:
            await runner.cleanup()

    def publish(self, event):
        """An id that is already published gets the next modification number."""
        known = self.events.get(event.id)
        self.events[event.id] = replace(
            event,
            modification=max(event.modification, known.modification + 1 if known else 0),
            issued_at=event.issued_at or (known.issued_at if known else self.now()),
        )

    def cancel(self, event_id):
        del self.events[event_id]

    def answers(self):
        return {
            each["eventIdentifier"]: Answer.OPT_IN if each["optInStatus"] == "true" else Answer.OPT_OUT
            for each in self.confirmations
        }

    @web.middleware
    async def _guard(self, request, handler):
        login = b64encode(f"{self.username}:{self.password}".encode()).decode()
        if request.headers.get("Authorization") != f"Basic {login}":
            return web.Response(status=401)
        return await handler(request)

    async def _states(self, request):
        now = self.now()
        states = (state_xml(each, now, next(self._state_ids)) for each in self.events.values() if each.end > now)
        return web.Response(body=listing(*states) if self.reply is None else self.reply, content_type="text/xml")

    async def _confirm(self, request):
        element = ElementTree.fromstring(await request.read())
        if element.tag != f"{{{NAMESPACE}}}eventStateConfirmation" or len(element):
            return web.Response(text="FAILURE")
        self.confirmations.append(element.attrib)
        return web.Response(text=self.receipt)
