"""What a running test server shows its operator, and how `dras push` and its like reach it."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException

from pydantic import TypeAdapter, ValidationError

from controller.model import Answer, BadInput, Event, Failure
from controller.settings.base import Endpoint

PATH = "/operator"

_TIMEOUT_S = 10
_LOOK_EVERY_S = 0.1


@dataclass(frozen=True)
class PublishedEvent:
    """The latest version of an event, without its intervals, and what has come of it."""

    event: Event
    delivered: bool
    answers: dict[str, Answer]  # by VEN name


@dataclass(frozen=True)
class DrasStatus:
    protocol: str
    run: str  # new at each start, so that ids made with it are new to a site that knew an earlier run
    sites: list[str]
    notices: dict[str, PublishedEvent]  # by event id

    @property
    def takes_answers(self) -> bool:
        return self.protocol == "2.0b"

    def settled(self, event_id: str) -> bool:
        """Whether there is nothing more to wait for."""
        published = self.notices[event_id]
        return published.delivered and (not self.takes_answers or published.answers.keys() >= set(self.sites))


STATUS, EVENT = TypeAdapter(DrasStatus), TypeAdapter(Event)


class OperatorClient:
    """A `dras serve` in another process."""

    def __init__(self, address: Endpoint) -> None:
        self._address = address

    def status(self) -> DrasStatus:
        return self._call("GET", "board")

    def publish(self, event: Event) -> DrasStatus:
        return self._call("POST", "publish", EVENT.dump_json(event))

    def cancel(self, event_id: str) -> DrasStatus:
        return self._call("POST", "cancel", event_id.encode(errors="replace"))

    def watch(self, until: Callable[[DrasStatus], bool], seconds: float) -> DrasStatus:
        """The status as soon as it is as wanted, or else when the time is up."""
        deadline = time.monotonic() + seconds
        while not until(status := self.status()) and time.monotonic() < deadline:
            time.sleep(_LOOK_EVERY_S)
        return status

    def _call(self, method: str, action: str, body: bytes | None = None) -> DrasStatus:
        try:
            with closing(HTTPConnection(self._address.host, self._address.port, timeout=_TIMEOUT_S)) as connection:
                connection.request(method, f"{PATH}/{action}", body)
                reply = connection.getresponse()
                content = reply.read()
        except (OSError, HTTPException, UnicodeError):
            remedy = "start `peakward dras serve`, or give its address with --server"
            raise Failure(f"no test server answers at {self._address}; {remedy}") from None
        if reply.status == HTTPStatus.UNPROCESSABLE_ENTITY:
            raise BadInput(content.decode(errors="replace"))
        if reply.status == HTTPStatus.FORBIDDEN:
            raise Failure(f"the server at {self._address} takes orders only on its own machine; run this there")
        try:
            return STATUS.validate_json(content)
        except ValidationError:
            raise Failure(f"what answers at {self._address} is not `peakward dras serve`; check --server") from None
