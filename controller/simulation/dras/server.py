"""What the test servers share: a port, and the events that have been published."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from aiohttp import web

from controller.model import Answer, BadInput, Event, Failure
from controller.settings.base import Endpoint, suggestion


class Dras(ABC):
    protocol: str
    _path: str

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = 0,
        poll: timedelta = timedelta(seconds=10),
        now: Callable[[], datetime] = lambda: datetime.now(UTC),
    ) -> None:
        """Port 0 stands for any free one."""
        self._address, self.poll, self._now = Endpoint(host, port), poll, now
        self._runner: web.AppRunner | None = None
        self._names: dict[str, str] = {}  # of the sites in touch, by venID or client id
        self._answers: dict[str, dict[str, Answer]] = {}  # stays empty in OpenADR 3, which has no opting in or out
        self.published: dict[str, Event] = {}
        self.delivered: set[str] = set()  # ids of the events whose latest version a site has fetched
        self.routes: list[web.RouteDef] = []  # served beside OpenADR's

    @abstractmethod
    def application(self) -> web.Application: ...

    @abstractmethod
    def publish(self, event: Event) -> None:
        """An id that is already published is modified."""

    @property
    def url(self) -> str:
        return f"http://{self._address}{self._path}"

    @property
    def sites(self) -> list[str]:
        return sorted(self._names.values())

    async def start(self) -> None:
        """After a `stop` it comes back on the same port, with the same events."""
        app = self.application()
        app.add_routes(self.routes)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            await web.TCPSite(runner, self._address.host, self._address.port).start()
        except OSError as error:
            await runner.cleanup()
            why = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
            raise Failure(f"cannot listen on {self._address}: {why}") from None
        self._runner, self._address = runner, Endpoint(self._address.host, runner.addresses[0][1])

    async def stop(self) -> None:
        runner, self._runner = self._runner, None
        if runner:
            await runner.cleanup()

    def cancel(self, event_id: str) -> None:
        if event_id not in self.published:
            raise BadInput(f"the server has no event {event_id!r}; {suggestion(event_id, self.published)}")
        self.publish(replace(self.published[event_id], cancelled=True))

    def answers(self) -> dict[str, dict[str, Answer]]:
        """To the latest version of each event, by VEN name."""
        return {event_id: dict(given) for event_id, given in self._answers.items() if given}
