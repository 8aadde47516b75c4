"""A real price feed that polls a market's loopback server, on a clock that is moved by hand."""

from collections import defaultdict
from contextlib import asynccontextmanager
from datetime import timedelta
from unittest.mock import patch

from aiohttp.test_utils import RawTestServer

from controller.signals.feeds import client
from controller.signals.sources import open_source
from tests.support import make_site, ny
from tests.support.link import MemoryLink
from tests.support.markets import SECRET, SECRET_ENV
from tests.support.rig import JumpingClock


class FeedRig:
    def __init__(self, market_class, start):
        self.clock = JumpingClock(ny(start))
        self.market = market_class(self.clock.monotonic)
        self.server = RawTestServer(self.market.handle, host="127.0.0.1")
        self.link = MemoryLink()
        self.link.now = self.clock.now
        self.sources = []

    @property
    def held(self):
        return [(price.start, price.usd_per_mwh) for price in self.link.price_list]

    def toml(self, more='history = "0"', keys=None, path="/"):
        return f'[sources.prices]\nurl = "{self.server.make_url(path)}"\n{keys or self.market.keys}\n{more}\n'

    def source(self, *args, **options):
        site = make_site(self.toml(*args, **options))
        self.sources.append(open_source(site.sources["prices"], self.link, site))
        return self.sources[-1]

    async def sleep(self, seconds):
        self.clock.advance(timedelta(seconds=seconds))


@asynccontextmanager
async def serving(market_class, start="2026-07-21 09:00"):
    """`start` is New York's time. A request that waits its turn moves the clock."""
    rig = FeedRig(market_class, start)
    paced = {"sleep": rig.sleep, "monotonic": rig.clock.monotonic, "_limits": defaultdict(client._Limit)}
    with patch.multiple(client, **paced), patch.dict("os.environ", {SECRET_ENV: SECRET}):
        async with rig.server:
            try:
                yield rig
            finally:
                for source in rig.sources:
                    await source.close()
