"""An OpenADR 1.0 client: it polls for event states, and confirms each one with the site's answer."""

from dataclasses import replace
from typing import Any

from lxml import etree
from yarl import URL

from controller.model import MINUTE, Answer, Event
from controller.model.words import one_line
from controller.settings.source_kinds import OpenAdr1
from controller.signals.base import EventSet, SiteLink, SourceError
from controller.signals.openadr1.events import id_of, own_text, read_events, states_of
from controller.signals.transport.http import Http
from controller.signals.transport.safe_xml import Element, parse_message

NAMESPACE = "http://www.openadr.org/DRAS/EventState"

_ECHOED = ("drasClientID", "eventIdentifier", "eventModNumber", "eventStateID", "programName", "schemaVersion")


class OpenAdr1Source:
    def __init__(self, settings: OpenAdr1, link: SiteLink) -> None:
        self._settings, self._link = settings, link
        self._http = Http(settings)
        self._folder = _folder(URL(settings.url))
        self.interval = settings.poll or MINUTE

    async def poll(self) -> None:
        root = await self._fetch()
        received = read_events(root)
        unreadable = {each.id for each in received.unusable}
        # By the server's identifier: the site's id for the event, its end, and the last answer.
        notes: dict[str, Any] = self._link.recall().get("states", {})
        events = tuple(_with_site_id(event, notes) for event in received.events)
        unread = tuple(replace(each, id=notes.get(each.id, {}).get("id", each.id)) for each in received.unusable)
        self._link.remember({"states": notes})
        # One with no identifier could be any event, so then nothing counts as left out.
        self._link.accept_events(EventSet(events, unread), complete="" not in unreadable)

        states = states_of(root)
        live = {event.id: event for event in self._link.events()}
        listed = set(map(id_of, states))
        notes = {key: note for key, note in notes.items() if key in listed or note["id"] in live}
        for note in notes.values():
            if (event := live.get(note["id"])) and event.answer:
                note["opt_in"] = event.answer is Answer.OPT_IN
        self._link.remember({"states": notes})

        def opts_in(state: Element) -> bool:
            note = notes.get(key := id_of(state), {})
            # An answer is to one version of an event, so it does not carry over to a change that cannot be read.
            held = live.get(note.get("id", key))
            known = key not in unreadable or (held and str(held.modification) == state.get("eventModNumber", "0"))
            return bool(known and note.get("opt_in", True))

        await self._confirm([_confirmation(state, opts_in(state)) for state in states])

    async def probe(self) -> list[str]:
        lines = await self._http.probe_lines()
        root = await self._fetch()
        received = read_events(root)
        programs = sorted({event.context for event in received.events})
        lines += [
            f"OpenADR 1.0 at {self._folder / 'rest2'}",
            f"events: {len(received.events)}" + (f", of {', '.join(programs)}" if programs else ""),
            *map(str, received.unusable),
        ]
        return [one_line(line) for line in lines]

    async def close(self) -> None:
        await self._http.close()

    async def _fetch(self) -> Element:
        reply = await self._http.request("GET", str(self._folder / "rest2"))
        if not reply.ok:
            raise SourceError(f"asking for events: {reply.problem}")
        return parse_message(reply.body)

    async def _confirm(self, confirmations: list[bytes]) -> None:
        """Every state, at every poll: each has its own eventStateID. One refusal does not hold back the rest."""
        url, headers = str(self._folder / "restConfirm"), {"Content-Type": "application/xml"}
        problem = None
        for body in confirmations:
            reply = await self._http.request("POST", url, headers=headers, data=body)
            if not reply.ok or b"FAIL" in reply.body.upper():
                problem = "the server answered with a failure" if reply.ok else reply.problem
        if problem:
            raise SourceError(f"events arrive, but a confirmation was not accepted: {problem}")


def _folder(url: URL) -> URL:
    """Operators hand out the server's address, the service's or that of rest2 itself."""
    path = url.path.rstrip("/")
    if path.endswith("/rest2"):
        return url.with_path(path.removesuffix("rest2"))
    return url.with_path(path if "/restclientws" in path.lower() else f"{path}/RestClientWS")


def _with_site_id(event: Event, notes: dict[str, Any]) -> Event:
    """Tomorrow's prices may come under today's identifier. They are a new event, so that today's runs to its end."""
    note = notes.setdefault(event.id, {"id": event.id, "end": event.end.timestamp(), "opt_in": True})
    if event.prices and event.start.timestamp() >= note["end"]:
        note |= {"id": f"{event.id}@{event.start:%Y-%m-%dT%H:%MZ}", "opt_in": True}
    note["end"] = event.end.timestamp()
    return replace(event, id=note["id"])


def _confirmation(state: Element, opt_in: bool) -> bytes:
    attributes = {name: state.get(name, "") for name in _ECHOED} | {
        "currentTime": own_text(state, "simpleDRModeData/currentTime") or "0",
        "operationModeValue": own_text(state, "simpleDRModeData/OperationModeValue") or "NORMAL",
        "optInStatus": "true" if opt_in else "false",
    }
    element = etree.Element(f"{{{NAMESPACE}}}eventStateConfirmation", attributes, nsmap={"p": NAMESPACE})
    return etree.tostring(element, encoding="UTF-8", xml_declaration=True)
