"""A running daemon with its dashboard, and people to use it."""

from contextlib import asynccontextmanager

import aiohttp
from lxml import html

from controller.model import DAY, QUARTER_HOUR, Reading, Span
from controller.service.access import accounts
from controller.store.accounts import Role
from tests.support.rig import BASIC, METER, running

WEB = '[web]\nlisten = "127.0.0.1:0"\n'
SITE = BASIC + METER + WEB
PASSWORD = "correct horse battery"
PAGES = ("/", "/plan", "/events", "/override", "/normal", "/savings", "/zones", "/points", "/audit")
PAGES += ("/history", "/events/opt-outs", "/settings", "/more")
OWN_PAGE = {"Sec-Fetch-Site": "same-origin"}


class Dashboard:
    """The client keeps no cookie: each request says who it is from, with headers from `login` or `token`."""

    def __init__(self, rig, session):
        self.rig, self.session = rig, session

    @property
    def server(self):
        return self.rig.daemon.outputs.running["web"]

    async def send(self, method, path, headers=None, **options):
        url = self.server.url + path
        async with self.session.request(method, url, headers=headers, allow_redirects=False, **options) as response:
            await response.read()
            return response

    async def json(self, path, headers=None):
        response = await self.send("GET", path, headers)
        assert response.status == 200, await response.text()
        return await response.json()

    async def page(self, path, headers=None):
        response = await self.send("GET", path, headers)
        assert response.status == 200, await response.text()
        return html.fromstring(await response.text())

    async def words(self, path, headers=None):
        return " ".join((await self.page(path, headers)).find(".//main").text_content().split())

    async def enrol(self, name, role="manager"):
        await self.rig.act(
            lambda history, actor: accounts.set_password(history.store, name, PASSWORD, Role(role), actor)
        )

    async def try_password(self, name, password, headers=None, **fields):
        return await self.send("POST", "/login", headers, data={"name": name, "password": password} | fields)

    async def login(self, role="manager"):
        """The account is named after its role."""
        await self.enrol(role, role)
        response = await self.try_password(role, PASSWORD)
        return {"Cookie": response.headers["Set-Cookie"].partition(";")[0]}

    async def token(self, role="manager"):
        _, token = await self.rig.act(lambda h, actor: accounts.make_token(h.store, f"{role}-bot", Role(role), actor))
        return {"Authorization": f"Bearer {token}"}

    def decisions(self):
        return [each for each in reversed(self.rig.daemon.storage.store.people.audit(100)) if each.action != "access"]


@asynccontextmanager
async def dashboard(folder, toml=SITE, **options):
    async with (
        running(folder, toml, **options) as rig,
        aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar()) as session,
    ):
        yield Dashboard(rig, session)


async def with_past(rig, kw=1000):
    """A month at a steady load, up to now."""
    readings = [Reading(q.start, q.end, kw / 4) for q in Span(rig.now - 30 * DAY, rig.now).split(QUARTER_HOUR)]
    await rig.act(lambda history, _: history.store.readings.add(readings, "file"))
