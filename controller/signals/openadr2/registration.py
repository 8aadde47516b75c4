"""Getting, renewing and losing the site's registration."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from controller.model import QUARTER_HOUR, Answer
from controller.model.spans import EPOCH
from controller.model.words import one_line, say_duration
from controller.signals.base import BadMessage, SourceError, Withdrawal
from controller.signals.openadr2 import xml_writing
from controller.signals.openadr2.client import Declined, InvalidId, NoService, NotRegistered, OpenAdr2Client
from controller.signals.openadr2.stored_state import Registration, VenState
from controller.signals.openadr2.xml_writing import ResponseCode
from controller.signals.transport.safe_xml import Element
from controller.signals.xml_reading import duration, name_of, text, texts

log = logging.getLogger(__name__)

_SERVICE = "EiRegisterParty"
_FASTEST, _SLOWEST = timedelta(seconds=1), timedelta(hours=1)


class SenderCheck:
    """Holds a message's vtnID against the server's own."""

    def __init__(self, client: OpenAdr2Client, state: VenState) -> None:
        self._client, self._state = client, state
        self._asked_about, self._asked_at = "", EPOCH

    async def fault(self, message: Element, now: datetime) -> str | None:
        """A server may be renamed, so it is asked for its name before a message under another is refused."""
        sender, known, given = text(message, "vtnID"), self._state.registration, self._client.settings.vtn_id
        if sender and known and not (given or known.without_service or _same(sender, known.vtn_id)):
            await self._ask_name(known, sender, now)
        expected = given or (known.vtn_id if known else None)
        if not (sender and expected) or _same(sender, expected):
            return None
        return f"its vtnID is {sender[:80]}, and this site's server is {expected[:80]}"

    async def _ask_name(self, known: Registration, sender: str, now: datetime) -> None:
        if sender != self._asked_about or abs(now - self._asked_at) >= QUARTER_HOUR:
            self._asked_about, self._asked_at = sender, now
            with suppress(SourceError):
                known.vtn_id = (await query(self._client)).vtn_id or known.vtn_id


@dataclass(frozen=True)
class ServerTerms:
    """The answer to oadrQueryRegistration. Only some servers say whether they know the site."""

    vtn_id: str | None
    profiles: tuple[str, ...]
    poll: timedelta | None
    ven_id: str | None
    registration_id: str | None

    def __str__(self) -> str:
        rate = f", asks for a poll every {say_duration(self.poll)}" if self.poll else ""
        profiles = ", ".join(self.profiles) or "not stated"
        return one_line(f"server {self.vtn_id or 'with no vtnID'}: profiles {profiles}{rate}")


async def register(client: OpenAdr2Client, state: VenState) -> Registration:
    settings, before = client.settings, state.registration
    try:
        now = await _renew_or_create(client, before)
    except (NoService, BadMessage) as problem:
        # A utility that has no registration service hands out the id instead, or goes by the name.
        if not (isinstance(problem, NoService) or settings.ven_id):
            raise
        now = Registration(settings.ven_id or settings.ven_name, without_service=True)
    if not (now.without_service and now == before):
        _tell_everything_again(state)
    if not now.without_service:
        log.info("registered with %s as %s", settings.url, one_line(now.ven_id))
    state.registration = now
    return now


async def acknowledge_request(client: OpenAdr2Client, ven_id: str) -> None:
    """The answer to oadrRequestReregistration. Registering is what matters, so a failure here is let go."""
    with suppress(SourceError):
        await client.tell(_SERVICE, xml_writing.response(ven_id))


async def cancel(client: OpenAdr2Client, state: VenState, registration: Registration, request: Element) -> None:
    """Raises if the registration is this site's, which then registers afresh on its next poll."""
    named = text(request, "registrationID")
    ours = not (named and registration.id) or named == registration.id
    if ours:
        _forget(state)
    code = ResponseCode.OK if ours else ResponseCode.INVALID_ID
    with suppress(SourceError):
        reply = xml_writing.canceled_registration(registration.ven_id, named, text(request, "requestID"), code)
        await client.tell(_SERVICE, reply)
    if ours:
        raise SourceError("the server cancelled the site's registration; it will register again")


async def withdraw(client: OpenAdr2Client, ven_id: str, registration_id: str) -> bool:
    """The site cancels its own registration. Says whether the server still knew it."""
    try:
        await client.tell(_SERVICE, xml_writing.cancel_registration(ven_id, registration_id))
    except (InvalidId, NotRegistered):
        return False
    return True


def obey(withdrawal: Withdrawal, state: VenState) -> None:
    """Raises while the site is to leave the server alone."""
    if withdrawal.cancellations != state.cancellations:
        state.cancellations = withdrawal.cancellations
        _forget(state)
    if withdrawal.stands:
        raise SourceError("its registration was cancelled here; `peakward registration renew` registers again")


async def query(client: OpenAdr2Client) -> ServerTerms:
    reply = await client.ask(_SERVICE, xml_writing.query_registration())
    if name_of(reply) != "oadrCreatedPartyRegistration":
        raise NoService("the server takes no registrations")
    vtn_id, ven_id, registration_id = (text(reply, name) or None for name in ("vtnID", "venID", "registrationID"))
    profiles = tuple(texts(reply, "oadrProfiles/oadrProfile/oadrProfileName"))
    return ServerTerms(vtn_id, profiles, _poll_rate(reply), ven_id, registration_id)


async def describe_server(client: OpenAdr2Client) -> list[str]:
    try:
        return [str(await query(client))]
    except NoService:
        return ["the server answers, but has no registration service here: check url, and set ven_id if it is right"]


def _forget(state: VenState) -> None:
    state.registration = None
    state.jobs.clear()


def _same(vtn_id: str, other: str | None) -> bool:
    return other is not None and vtn_id.casefold() == other.casefold()


async def _renew_or_create(client: OpenAdr2Client, before: Registration | None) -> Registration:
    if before and before.id:
        with suppress(Declined, NotRegistered):  # the server may have forgotten the old ids
            return await _create(client, before.ven_id, before.id)
    return await _create(client, client.settings.ven_id, None)


async def _create(client: OpenAdr2Client, ven_id: str | None, registration_id: str | None) -> Registration:
    settings = client.settings
    request = xml_writing.create_registration(settings.ven_name, ven_id, registration_id, signs=settings.sign_messages)
    advice = "check that the utility has enrolled this ven_name and certificate"
    try:
        reply = await client.ask(_SERVICE, request)
    except NoService:
        raise
    except (Declined, NotRegistered) as problem:
        raise Declined(f"{problem}; {advice}") from None
    if name_of(reply) in ("oadrResponse", "oadrDistributeEvent"):  # a simple server's word for "carry on"
        raise NoService("the server takes no registrations")
    if name_of(reply) != "oadrCreatedPartyRegistration":
        raise BadMessage(f"the server answered a registration with {name_of(reply)[:60]}")
    given_id, new_registration_id = text(reply, "venID"), text(reply, "registrationID")
    if not (given_id or new_registration_id):
        raise Declined(f"the server did not register {settings.ven_name!r}; {advice}")
    ven_id, vtn_id = given_id or ven_id or settings.ven_name, text(reply, "vtnID") or None
    return Registration(ven_id, new_registration_id or None, _poll_rate(reply), vtn_id=vtn_id)


def _poll_rate(reply: Element) -> timedelta | None:
    with suppress(ValueError):
        if asked := duration(reply, "oadrRequestedOadrPollFreq"):
            return max(_FASTEST, min(asked, _SLOWEST))
    return None


def _tell_everything_again(state: VenState) -> None:
    """A server that needed a registration may have lost the rest too."""
    state.reports_offered = False
    for schedule in state.schedules.values():
        schedule.told = False
    for answered in state.exchanges.values():
        if not answered.wants_reply and answered.opted == Answer.OPT_OUT:
            answered.opted = Answer.OPT_IN
