"""The server when its clients, its disk or its daemon misbehave."""

import asyncio
import http.client
import socket
import threading
from urllib.parse import urlsplit

import pytest

from controller.store import DATABASE_NAME
from controller.web import queries
from controller.web.cache import Cache
from tests.support import eventually
from tests.support.rig import CRITICAL, NORMAL
from tests.web.support import SITE, dashboard


def address(web):
    return "127.0.0.1", urlsplit(web.server.url).port


async def test_silent_clients_make_way_and_hold_nothing_up(web, monkeypatch):
    monkeypatch.setattr("controller.web.server.MOST_CONNECTIONS", 5)
    silent = []
    for _ in range(12):
        silent.append(await asyncio.open_connection(*address(web)))
        silent[-1][1].write(b"POST /login HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\nname=")
        await web.json("/healthz", {"Connection": "close"})
    await web.rig.call()
    assert web.rig.points == CRITICAL
    assert await silent[0][0].read() == b""
    await web.rig.stop()  # with the others still half way through their requests
    for _, writer in silent:
        writer.close()


async def test_a_body_that_never_comes_is_given_up(web, monkeypatch):
    monkeypatch.setattr("controller.web.request_fields._BODY_WITHIN_S", 0.05)
    reader, writer = await asyncio.open_connection(*address(web))
    writer.write(b"POST /login HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n")
    assert b" 408 " in await reader.readline()
    writer.close()


async def test_health_is_answered_while_the_daemons_loop_hangs(web, monkeypatch):
    monkeypatch.setattr("controller.web.backend._ANSWER_WITHIN_S", 0.05)
    client = http.client.HTTPConnection(*address(web), timeout=60)
    client.request("GET", "/healthz")  # a blocking client, on the daemon's own loop
    assert client.getresponse().status == 503
    client.close()


async def test_a_stuck_report_keeps_nobody_from_seeing_or_stopping_the_building(web, monkeypatch):
    stuck = threading.Event()
    monkeypatch.setattr(queries, "plan_day", lambda *_: stuck.wait())
    monkeypatch.setattr("controller.web.backend._PATIENCE_S", 0.05)
    try:
        await web.rig.call()
        assert "Critical" in await web.words("/")
        assert "csrp is a mandatory program" in await web.words("/normal")
        await web.send("POST", "/api/v1/override", await web.token(), json={"mode": "NORMAL", "for": "1h"})
        await web.rig.settle()
        assert web.rig.points == NORMAL
    finally:
        stuck.set()


async def test_with_the_database_damaged_the_first_page_still_says_why(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / DATABASE_NAME).write_bytes(b"not a database" * 100)
    async with dashboard(tmp_path) as web:
        assert "is damaged" in await web.words("/", {"Cookie": "peakward-0=old"})
        assert (await web.send("GET", "/api/v1/plan")).status == 503
        assert (await web.send("DELETE", "/api/v1/override", {"Authorization": "Bearer pw_any"})).status == 503


async def test_a_busy_port_is_an_alert_until_it_is_free(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        async with dashboard(tmp_path, SITE.replace(":0", f":{taken.getsockname()[1]}")) as web:
            assert "[web] could not start" in web.rig.alerts("output")[0]
            taken.close()
            await web.rig.run("6m", step="1m")
            assert await web.json("/healthz") == {"healthy": True}


async def test_a_fault_in_a_page_is_logged_and_not_shown(web, monkeypatch, caplog):
    monkeypatch.setattr(queries, "plan_day", lambda *_: 1 / 0)
    response = await web.send("GET", "/plan")
    assert response.status == 500
    assert "ZeroDivisionError" in caplog.text
    assert "ZeroDivisionError" not in await response.text()


async def test_clients_share_work_but_never_get_what_was_begun_before_a_change():
    shared, release, begun = Cache(), asyncio.Event(), []

    async def work():
        begun.append(number := len(begun) + 1)
        await release.wait()
        return number

    early = [asyncio.create_task(shared.get("plan", "before", work)) for _ in range(20)]
    await eventually(lambda: begun)
    late = [asyncio.create_task(shared.get("plan", f"after {n}", work)) for n in range(20)]
    await asyncio.sleep(0)
    early.pop(0).cancel()
    release.set()
    assert await asyncio.gather(*early, *late) == [1] * 19 + [2] * 20


async def test_a_failure_is_not_kept_and_the_last_good_result_is():
    async def work(divisor):
        return 6 / divisor

    shared = Cache()
    assert await shared.get("plan", 1, lambda: work(2)) == 3
    with pytest.raises(ZeroDivisionError):
        await shared.get("plan", 2, lambda: work(0))
    assert shared.latest("plan") == 3
    assert await shared.get("plan", 2, lambda: work(3)) == 2
