"""A price feed in the running daemon and in the commands, for a site whose clock is not the feed's."""

import asyncio
import json
import logging
from datetime import UTC, date, datetime

import pytest

from controller.model import DAY
from controller.model.spans import date_of
from controller.planning.prices_due import prices_due
from tests import support
from tests.support import make_site, ny, write_site
from tests.support.feeds import serving
from tests.support.markets import EASTERN, MARKETS, SECRET, Pjm
from tests.support.rig import HIGH, NORMAL
from tests.web.support import SITE, dashboard

TODAY, TOMORROW = date(2026, 7, 21), date(2026, 7, 22)


@pytest.fixture
def in_chicago(monkeypatch):
    monkeypatch.setattr(support, "HEADER", support.HEADER.replace("New_York", "Chicago"))


async def test_a_late_posting_is_missed_and_then_planned_and_shed_for(tmp_path, in_chicago, caplog):
    caplog.set_level(logging.DEBUG, "controller")
    async with serving(Pjm) as feed:
        feed.market.days, feed.market.page_rows = {TODAY}, 10
        feed.market.price = lambda start: 300 if start == ny("2026-07-22 15:00") else 40
        async with dashboard(tmp_path, feed.toml() + SITE, start="2026-07-21 15:20") as web:
            rig = web.rig
            await rig.run("5m", step="5m")
            assert (rig.alerts("prices"), rig.status["sources"][0]["ok"]) == ([], True)
            await rig.run("5m", step="5m")
            assert rig.alerts("prices") == ["tomorrow's prices (2026-07-22) were due by 14:30 and are missing"]

            feed.market.instead = lambda _: feed.market.json({"errors": [{"message": f"{SECRET} has expired"}]}, 400)
            await rig.run("20m", step="5m")
            page = await web.words("/")
            assert "prices PJM prices Down PJM refused the request: (the key) has expired" in page
            assert SECRET not in page + json.dumps(rig.status) + caplog.text

            # Chicago's last hour of tomorrow belongs to PJM's next day, and is not missed.
            feed.market.instead, feed.market.days = None, {TODAY, TOMORROW}
            await rig.run("10m", step="5m")
            assert rig.alerts("prices") == rig.alerts("source") == []
            assert "tomorrow's plan (2026-07-22) holds a shed: HIGH 14:00-15:00" in caplog.text

            rig.clock.advance(ny("2026-07-22 14:59") - rig.now)
            await rig.settle()
            assert rig.points == NORMAL
            await rig.run("2m", step="1m")
            assert rig.points == HIGH


@pytest.mark.parametrize(
    ("kinds", "due", "priced_until"),
    [
        ((), "17:00", "01:00"),
        (("nyiso",), "13:00", "00:00"),
        (("caiso",), "18:00", "01:00"),
        (("ercot",), "15:30", "01:00"),
        (("comed",), "19:30", "00:00"),
        (("comed", "isonereport"), "15:00", "00:00"),
    ],
)
def test_when_prices_are_due_in_chicago_by_new_yorks_clock(in_chicago, kinds, due, priced_until):
    site = make_site("".join(f'[sources.{kind}]\nurl = "http://127.0.0.1:1"\n{MARKETS[kind].keys}\n' for kind in kinds))
    found = prices_due(site, TOMORROW)
    assert found.at == ny(f"2026-07-21 {due}")
    assert (found.hours.start, found.hours.end) == (ny("2026-07-22 01:00"), ny(f"2026-07-23 {priced_until}"))


async def test_check_and_probe(tmp_path, cli):
    async with serving(Pjm) as feed:
        today = date_of(datetime.now(UTC), EASTERN)  # the commands read the real clock
        feed.market.days = {today + n * DAY for n in range(3)}
        path = write_site(tmp_path, feed.toml())
        code, out, _ = cli("check", "--config", path)
        assert (code, feed.market.requests) == (0, [])
        assert "PJM's day-ahead prices at 51297, which are posted at about 13:30" in " ".join(out.split())
        code, out, err = await asyncio.to_thread(cli, "probe", "--config", path)
        assert (code, out.count("node 51297 on ")) == (0, 2) and SECRET not in out + err
