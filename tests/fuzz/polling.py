"""A real source that polls a loopback server, which replies with a case's files."""

import asyncio

from aiohttp import web
from aiohttp.test_utils import RawTestServer

from controller.model import DAY, MINUTE, QUARTER_HOUR, Reading, Span
from controller.signals.base import SourceError
from controller.signals.sources import open_source
from tests.fuzz.messages import NOW
from tests.fuzz.runner import check_wording
from tests.support import make_site
from tests.support.link import MemoryLink
from tests.support.rig import POLICY, PROGRAMS

_OK = b"<oadrResponse><eiResponse><responseCode>200</responseCode></eiResponse></oadrResponse>"


class _Link(MemoryLink):
    def __init__(self, site, accept):
        super().__init__(NOW)
        self._site, self._accept = site, accept
        self.meter = [
            Reading(each.start, each.end, 25) for each in Span(NOW - DAY / 8, NOW + DAY / 8).split(QUARTER_HOUR)
        ]

    def accept_events(self, received, *, complete):
        super().accept_events(received, complete=complete)
        self._accept(self._site, received, self.now(), complete)


class _Server:
    def __init__(self, files):
        self.files, self.news, self.queued = files, b"", False

    async def reply(self, request):
        sent, service = await request.read(), request.path.rpartition("/")[2]
        if service == "OadrPoll":
            body, self.queued = self.news if self.queued else _OK, False
        elif request.query.get("skip", "0") != "0":
            body = b"[]"
        elif service in ("rest2", "events", "feed") or b"oadrRequestEvent" in sent:
            body = self.news
        elif request.method == "POST" and service == "reports":
            return web.json_response({"id": "1"}, status=409 if service in self.files else 201)
        elif request.method == "GET" and service not in self.files:
            return web.Response(status=404)
        else:
            body = self.files.get(service, _OK)
        return web.Response(body=body)


def poll_through(paths, address, settings, accept):
    """Polls once for each `poll-N` file, and starts the source anew for the last. Returns why polls failed."""
    return asyncio.run(_poll_through({path.name: path.read_bytes() for path in paths}, address, settings, accept))


async def _poll_through(files, address, settings, accept):
    server, failures = _Server(files), []
    turns = [data for name, data in files.items() if name.startswith("poll-")]
    async with RawTestServer(server.reply, host="127.0.0.1") as listening:
        site = make_site(f'{PROGRAMS}{POLICY}[sources.utility]\nurl = "{listening.make_url(address)}"\n{settings}')
        link = _Link(site, accept)
        for run in (turns[:-1], turns[-1:]):
            source = open_source(site.sources["utility"], link, site)
            for news in run:
                server.news, server.queued = news, True
                try:
                    await source.poll()
                    assert source.interval.total_seconds() >= 1, "it would poll without a pause"
                except SourceError as problem:
                    check_wording(str(problem))
                    failures.append(str(problem))
                link.time += 40 * MINUTE
            await source.close()
    return failures
