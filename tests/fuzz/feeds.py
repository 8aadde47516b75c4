"""A price feed that polls its market's loopback server, whose replies are damaged on the way."""

import asyncio
import csv
import io
import json
import math
import random
import zipfile
from datetime import date

from aiohttp import web

from controller.model import DAY, HOUR
from controller.model.spans import gaps, local_day
from controller.signals.base import SourceError
from tests.fuzz.mutations import encoded, mutated_bytes, mutated_rows, mutated_tree
from tests.fuzz.runner import Case, Refused, check_wording
from tests.support.feeds import serving
from tests.support.markets import MARKETS, zip_of


def feed_case(rng):
    """The replies depend on the requests, so the case is the seed of their damage."""
    day = rng.choice(("2026-07-21", "2026-03-08", "2026-11-01"))
    return Case({}, {"market": rng.choice(list(MARKETS)), "day": day, "seed": rng.getrandbits(32)})


def check_feed(market, day, seed):
    asyncio.run(_poll(MARKETS[market], date.fromisoformat(day), random.Random(seed)))


async def _poll(market_class, day, rng):
    async with serving(market_class, f"{day} 09:00") as rig:
        market = rig.market
        market.days, market.page_rows = {day - DAY, day}, 20

        def damaged(request):
            whole = market.reply(request)
            return web.Response(status=whole.status, body=_damaged(rng, whole.body or b""))

        market.instead = damaged
        try:
            await rig.source('history = "1d"').poll()
        except SourceError as problem:
            check_wording(str(problem))
            assert str(problem).isprintable(), "a refusal holds a line break or an escape code"
            raise Refused(str(problem)) from None
    prices = rig.link.price_list
    assert all(each.length == HOUR and math.isfinite(each.usd_per_mwh) for each in prices), "a price is impossible"
    assert not gaps(local_day(day, market.tz), prices), "a poll passed without the whole day"


def _damaged(rng, body):
    if body.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            (name,) = archive.namelist()
            return mutated_bytes(rng, zip_of(name, _damaged(rng, archive.read(name))))
    if body.startswith(b"{"):
        return encoded(rng, json.dumps(mutated_tree(rng, json.loads(body))))
    rows = list(csv.reader(body.decode().splitlines())) or [[""]]
    return encoded(rng, "\n".join(",".join(row) for row in mutated_rows(rng, rows)))
