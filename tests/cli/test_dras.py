import asyncio
import json
import re
import signal
import textwrap
from contextlib import AsyncExitStack
from datetime import UTC, datetime, time, timedelta
from types import SimpleNamespace

import aiohttp
import pytest

from controller.cli.dras_input import OperatorInput
from controller.model import DAY, HOUR, Answer
from controller.model.spans import at_local, date_of
from controller.signals.sources import open_source
from controller.simulation.dras.operator_routes import add_operator_routes
from controller.simulation.dras.v2 import Dras2
from tests.support import NEW_YORK, PEAKWARD, eventually, free_port, make_site, shared, write_site
from tests.support.link import MemoryLink
from tests.support.rig import PROGRAMS
from tests.support.scripted_vtn import ScriptedVtn
from tests.support.vtn3 import Vtn3

PROTOCOLS = ("2.0b", "3.0.1", "3.1")
CALL = ("push", "--program", "scr", "--start", "2099-07-21T14:00", "--for", "4h")
TWO_DAYS = "time,price ($/MWh)\n" + "".join(
    f"2012-06-{d} {h:02}:00,{d * 10 + h}\n" for d in (20, 21) for h in range(24)
)


@pytest.fixture
async def bench(cli, tmp_path):
    """Starts a server, and a site that polls it while each command runs."""
    async with AsyncExitStack() as stack:

        async def start(protocol="2.0b", validate=False):
            server = Dras2() if protocol == "2.0b" else Vtn3(dialect=protocol, validate=validate)
            add_operator_routes(server)
            await server.start()
            stack.push_async_callback(server.stop)
            table = f'[sources.utility]\nkind = "openadr2"\nurl = "{server.url}"\nven_name = "tower"\n'
            toml = (table if protocol == "2.0b" else server.site_toml(tmp_path)) + PROGRAMS
            site, path, link = make_site(toml), write_site(tmp_path, toml), MemoryLink()
            source = open_source(site.sources["utility"], link, site)
            stack.push_async_callback(source.close)

            async def dras(*args, polling=True):
                if polling:
                    await source.poll()
                command = asyncio.create_task(asyncio.to_thread(cli, "dras", *args, "-c", path))
                while polling and not (await asyncio.wait([command], timeout=0.03))[0]:
                    await source.poll()
                result = await command
                if polling:
                    await source.poll()
                return result

            return SimpleNamespace(dras=dras, link=link, server=server)

        yield start


async def test_an_event_is_pushed_answered_modified_and_cancelled(bench):
    b = await bench()
    status, out, err = await b.dras(*CALL, "--kw", "150", "--id", "drill")
    assert (status, err) == (0, "")
    assert out == "Sent drill: http://dras.example/scr, Jul 21 14:00 to 18:00\ntower answers optIn\n"
    event = b.link.known["drill"]
    assert (event.start, event.hours, event.requested_kw) == (datetime(2099, 7, 21, 18, tzinfo=UTC), 4, 150)

    b.link.answers["drill"] = Answer.OPT_OUT
    _, out, _ = await b.dras("push", "--program", "scr", "--for", "2h", "--id", "drill", "--test", "--json")
    kept, event = (event.start, 150), b.link.known["drill"]
    assert (event.start, event.requested_kw) == kept
    assert (json.loads(out)["answers"], event.modification, event.hours, event.test) == (
        {"tower": "optOut"},
        1,
        2,
        True,
    )
    assert re.search(r"drill .* coming +tower: optOut", (await b.dras("events"))[1])

    assert (await b.dras("cancel", "drill"))[1].endswith("tower took note.\n")
    assert b.link.known["drill"].cancelled
    listed = json.loads((await b.dras("events", "--json"))[1])
    assert (listed["sites"], [each["status"] for each in listed["events"]]) == (["tower"], ["cancelled"])


@pytest.mark.parametrize("protocol", PROTOCOLS[1:])
async def test_openadr_3_keeps_to_its_openapi_file_and_tells_of_delivery(bench, tmp_path, protocol):
    b = await bench(protocol, validate=True)
    (prices := tmp_path / "prices.csv").write_text(TWO_DAYS)
    await b.dras("push", "--prices", prices, "--day", "2012-06-21", "--on", "2099-07-21")
    assert "has fetched it" in (await b.dras(*CALL, "--kw", "150", "--id", "drill"))[1]
    assert json.loads((await b.dras("cancel", "drill", "--json"))[1])["delivered"]
    day, call = b.link.known.values()
    assert (len(day.prices), call.requested_kw, call.cancelled, b.server.faults) == (24, 150, True, [])
    status, _, err = await b.dras(*CALL, "--test")
    assert status == 2 and "no test events" in err


async def test_a_day_of_prices_is_moved_to_tomorrow_and_can_be_replaced(bench, tmp_path):
    b, tomorrow = await bench(), date_of(datetime.now(UTC), NEW_YORK) + DAY
    (prices := tmp_path / "prices.csv").write_text(TWO_DAYS)
    for day in ("2012-06-20", "2012-06-21"):
        assert (await b.dras("push", "--prices", prices, "--day", day, "--on", tomorrow))[0] == 0
    (event,) = b.link.known.values()
    at_three = next(each for each in event.prices if each.start == at_local(tomorrow, time(15), NEW_YORK))
    assert (event.modification, at_three.usd_per_mwh, at_three.length) == (1, 225, HOUR)


@pytest.mark.parametrize("protocol", ["2.0b", "3.1"])
async def test_a_day_of_modes(bench, tmp_path, protocol):
    b = await bench(protocol)
    rows = ("2099-07-21 13:00,normal", "2099-07-21 14:00,Moderate", "2099-07-21 15:00,HIGH")
    (modes := tmp_path / "modes.csv").write_text("\n".join(("time,mode", *rows)))
    assert (await b.dras("push", "--modes", modes))[0] == 0
    (event,) = b.link.known.values()
    assert [(each.start.hour, each.hours, each.level) for each in event.levels] == [(17, 1, 0), (18, 1, 1), (19, 1, 2)]


async def test_silence_is_a_warning(bench):
    b = await bench()
    status, _, err = await b.dras(*CALL, polling=False)
    assert status == 0 and "no site has been in touch yet" in err
    await b.dras("events")
    status, _, err = await b.dras(*CALL, "--wait", "200ms", polling=False)
    assert status == 0 and "nothing from tower yet" in err


async def test_a_program_that_the_site_lacks_is_sent_with_a_warning(bench):
    b = await bench()
    status, _, err = await b.dras("push", "--program", "csrpp", "--for", "1h")
    assert status == 0 and "did you mean 'csrp'" in err
    (event,) = b.link.known.values()
    assert event.context == "csrpp" and abs(event.start - datetime.now(UTC)) < timedelta(minutes=5)


@pytest.mark.parametrize(
    ("args", "why"),
    [
        (("push",), "give --prices FILE, or"),
        ((*CALL, "--prices", "prices.csv"), "give --prices FILE, or"),
        ((*CALL, "--kw", "nan"), "--kw: must be above 0"),
        ((*CALL, "--id", "a\x01"), "printable"),
        ((*CALL, "--wait", "soon"), "--wait:"),
        ((*CALL, "--server", "nowhere"), "--server:"),
        (("push", "--program", "scr", "--start", "2012-06-21T14:00", "--for", "1h"), "over already"),
        (("push", "--prices", "prices.csv"), "from 2012-06-20 to 2012-06-21; choose a day with --day"),
        (("push", "--prices", "prices.csv", "--day", "2012-06-22"), "nothing for 2012-06-22"),
        (("push", "--prices", "prices.csv", "--day", "2012-06-21"), "move it with --on"),
        (("push", "--prices", "missing.csv"), "missing.csv"),
        (("cancel", "dril"), "no event 'dril'"),
    ],
)
async def test_bad_input_sends_nothing(bench, tmp_path, monkeypatch, args, why):
    b = await bench()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "prices.csv").write_text(TWO_DAYS)
    status, _, err = await b.dras(*args, polling=False)
    assert (status, b.server.published) == (2, {}) and why in err


async def test_no_server_and_somebody_elses(cli):
    status, _, err = cli("dras", "events", "--server", f"127.0.0.1:{free_port()}")
    assert status == 1 and "start `peakward dras serve`" in err
    async with ScriptedVtn() as other:
        status, _, err = await asyncio.to_thread(cli, "dras", "events", "--server", f"127.0.0.1:{other.port}")
    assert status == 1 and "is not `peakward dras serve`" in err


async def test_a_web_page_cannot_publish_events(bench):
    b = await bench()
    await b.dras(*CALL, "--id", "drill", polling=False)
    url = b.server.url.partition("/OpenADR2")[0] + "/operator/cancel"
    async with aiohttp.request("POST", url, data="drill", headers={"Origin": "http://page.example"}) as reply:
        assert (reply.status, b.server.published["drill"].cancelled) == (403, False)


def test_with_no_flags_it_suits_the_example_site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    address = OperatorInput.of(None).address("--listen", None)
    assert f'url = "{Dras2(address.host, address.port).url}"' in shared("example-site.toml").read_text()


@pytest.mark.parametrize("protocol", ["2.0b", "3.0.1"])
async def test_serve_prints_a_source_that_works_and_stops_cleanly(cli, tmp_path, monkeypatch, protocol):
    address, log = f"127.0.0.1:{free_port()}", tmp_path / "log"
    with log.open("w") as file:
        command = ("dras", "serve", "--protocol", protocol, "--listen", address)
        process = await asyncio.create_subprocess_exec(PEAKWARD, *command, stdout=file, stderr=file, cwd=tmp_path)
    try:
        await eventually(lambda: "Ctrl-C" in log.read_text() or process.returncode is not None, 120)
        monkeypatch.setenv("DRAS_SECRET", "test-secret")
        site, link = make_site(textwrap.dedent(log.read_text().split("\n\n")[2])), MemoryLink()
        assert cli("dras", *CALL, "--server", address, "--id", "drill")[0] == 0
        source = open_source(site.sources["test"], link, site)
        await source.poll()
        await source.close()
        await eventually(lambda: re.search("my-building answers optIn to drill|has fetched drill", log.read_text()))
    finally:
        assert process.returncode is None, log.read_text()
        process.send_signal(signal.SIGTERM)
        status = await process.wait()
    assert (status, list(link.known)) == (0, ["drill"])
    assert len(re.findall(" (INFO|WARNING|ERROR) ", log.read_text())) == 2  # its arrival, and that
