"""Sending one message to the server, and the errors that it can answer with."""

from functools import cached_property
from typing import TYPE_CHECKING

from lxml import etree

from controller.model.words import one_line
from controller.settings.sources import OpenAdr2
from controller.signals.base import BadMessage, SourceError
from controller.signals.openadr2.xml_writing import ResponseCode, enveloped
from controller.signals.transport.http import Http
from controller.signals.transport.safe_xml import Element, parse_message
from controller.signals.xml_reading import name_of, payload_of, text

if TYPE_CHECKING:
    from controller.signals.openadr2.signing import SignatureVerifier, Signer

_HEADERS = {"Content-Type": "application/xml"}
_NO_SERVICE = (404, 405, 501)


class Declined(SourceError):
    """The server understood, and said no. Saying the same again will not help."""


class NoService(Declined):
    """The server does not have this service."""


class InvalidId(Declined):
    """The server does not know an id in the message, which may be the site's own."""


class NotRegistered(SourceError):
    """The server wants the site to register."""


class AskedToReregister(NotRegistered):
    """It said so with a message of its own, which is to be acknowledged."""


class OpenAdr2Client:
    def __init__(self, settings: OpenAdr2) -> None:
        self.settings = settings
        self.http = Http(settings)

    async def ask(self, service: str, message: Element) -> Element:
        """The message that the server sends back."""
        reply = await self.tell(service, message)
        if reply is None:
            raise BadMessage(f"the reply to {name_of(message)} is empty")
        return reply

    async def tell(self, service: str, message: Element) -> Element | None:
        """For a message that some servers accept in silence."""
        name, envelope = name_of(message), enveloped(message)
        if self.settings.sign_messages:
            self._signer.sign(envelope)
        base, mark, query = self.settings.url.partition("?")
        reply = await self.http.request(
            "POST",
            f"{base.rstrip('/')}/{service}{mark}{query}",
            headers=_HEADERS,
            data=etree.tostring(envelope, encoding="utf-8", xml_declaration=True),
        )
        if not reply.ok:
            raise (NoService if reply.status in _NO_SERVICE else BadMessage)(f"{name} got {reply.problem}")
        if not reply.body.strip():
            return None
        try:
            root = parse_message(reply.body)
            payload = payload_of(self._verifier.signed_part(root) if self.settings.vtn_fingerprint else root)
        except BadMessage as problem:
            raise BadMessage(f"the reply to {name} is refused: {problem}") from None
        _raise_for_outcome(name, payload)
        return payload

    @cached_property
    def _signer(self) -> "Signer":
        from controller.signals.openadr2.signing import Signer

        return Signer(self.settings)

    @cached_property
    def _verifier(self) -> "SignatureVerifier":
        from controller.signals.openadr2.signing import SignatureVerifier

        return SignatureVerifier(self.settings.vtn_fingerprint or "")


def _raise_for_outcome(asked: str, reply: Element) -> None:
    if not name_of(reply).startswith("oadr") or name_of(reply) in ("oadrPayload", "oadrSignedObject"):
        raise BadMessage(f"the reply to {asked} is not an OpenADR message")
    if name_of(reply) == "oadrRequestReregistration":
        raise AskedToReregister("the server keeps asking the site to register again")
    code = text(reply, "eiResponse/responseCode")
    if code and not code.startswith("2"):
        kinds = {str(ResponseCode.INVALID_ID): InvalidId, str(ResponseCode.NOT_REGISTERED): NotRegistered}
        words = one_line(f"{code} {text(reply, 'eiResponse/responseDescription')}"[:200]).strip()
        # A 5xx is the server's own trouble, and may pass.
        kind = kinds.get(code, BadMessage if code.startswith("5") else Declined)
        raise kind(f"the server answered {asked} with {words}")
