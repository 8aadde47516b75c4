"""Runs the demo on free loopback ports: a DRAS, a building, and the real daemon between them."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from controller.daemon.daemon import Daemon
from controller.service.access.accounts import one_time_login, one_time_login_is_spent
from controller.service.site_file import load_site
from controller.simulation.clock import ManualClock
from controller.simulation.demo import scenario
from controller.simulation.demo.building import DemoBuilding
from controller.simulation.dras import OpenAdrVersion
from controller.simulation.dras.v2 import Dras2
from controller.simulation.dras.v3 import Dras3
from controller.store import Store
from controller.web.server import WebServer


@dataclass(frozen=True)
class DemoRunner:
    clock: ManualClock
    dras: Dras2 | Dras3
    building: DemoBuilding
    daemon: Daemon
    login: tuple[str, str]  # the dashboard's name, and its first one-time password

    @property
    def dashboard_url(self) -> str | None:
        server = self.daemon.outputs.running.get("web")
        return server.url if isinstance(server, WebServer) else None

    def next_password(self) -> str | None:
        """A new one-time password, if the last has been used."""
        store = self.daemon.storage.store
        return one_time_login(store, self.clock.now())[1] if one_time_login_is_spent(store) else None

    async def step(self, length: timedelta) -> None:
        """The clock waits for the daemon, so the day comes out the same on a slow machine."""
        now = self.clock.now()
        if event := scenario.event_schedule().get(now):
            self.dras.publish(event)
        self.building.step(self.daemon.site, now, length, self.daemon.status().mode)
        self.clock.advance(length)
        await self.daemon.settle()


@asynccontextmanager
async def running_demo(folder: Path, protocol: OpenAdrVersion) -> AsyncIterator[DemoRunner]:
    clock, building = ManualClock(scenario.WHOLE_DAY.start), DemoBuilding()
    async with AsyncExitStack() as stack:
        dras = Dras2(now=clock.now) if protocol == "2.0b" else Dras3(now=clock.now, dialect=protocol)
        for server in (dras, building.emcs):
            await server.start()
            stack.push_async_callback(server.stop)
        (folder / "site.toml").write_text(scenario.site_file(_source(dras, folder), building.emcs.port))
        site = load_site(folder / "site.toml")
        with Store.open(site.data_dir) as store:
            building.fill_history(store)
            login = one_time_login(store, clock.now())
        dras.publish(scenario.day_ahead_event(scenario.HOT_DAY))
        daemon = Daemon(site, clock)
        await daemon.start()
        stack.push_async_callback(daemon.stop, release=True)
        await daemon.settle()
        yield DemoRunner(clock, dras, building, daemon, login)


def _source(dras: Dras2 | Dras3, folder: Path) -> str:
    if isinstance(dras, Dras2):
        return f'kind = "openadr2"\nurl = "{dras.url}"'
    (folder / "secret").write_text(dras.client_secret)
    login = f'client_id = "{dras.client_id}"\nclient_secret = {{ file = "secret" }}'
    return f'kind = "openadr3"\nurl = "{dras.url}"\n{login}'
