"""What one site sends in a day, and what a broker and a Prometheus need for 10,000 of them.

One real daemon lives a day on a hand-moved clock. Its own messages and metrics are then sent 10,000 times over.
"""

import argparse
import asyncio
import math
import random
import resource
import ssl
import sys
import tempfile
from collections import defaultdict
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from pathlib import Path

import psutil
from aiohttp import web
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from controller.model import DAY, HOUR, MINUTE, QUARTER_HOUR, Reading, Span
from controller.settings.devices import Channel
from controller.simulation.clock import ManualClock
from controller.simulation.dras.v2 import Dras2
from controller.web.metrics import exposition
from tests.support import eventually, free_port, ny
from tests.support.emcs import Emcs
from tests.support.mosquitto import PASSWORD, Centre, Mosquitto, published
from tests.support.prometheus import deployed, prometheus, promtool
from tests.support.rig import CHANNELS, COOLING, DEVICE, METER, POLICY, PROGRAMS, Rig, dr_event, price_event

POINTS = 20
TOPIC = "peakward/test-tower"
START = ny("2026-07-21 00:00")
MIB = 2**20


@dataclass
class Day:
    payloads: dict[str, list[bytes]] = field(default_factory=dict)  # by subtopic
    wire_bytes: int = 0
    scrapes: list[tuple[float, str]] = field(default_factory=list)

    async def relay(self, port: int) -> asyncio.Server:
        """Stands between the site and the broker, and counts what passes either way."""

        async def pump(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            while data := await reader.read(65536):
                self.wire_bytes += len(data)
                writer.write(data)
            writer.close()

        async def join(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
            await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer), return_exceptions=True)

        return await asyncio.start_server(join, "127.0.0.1", 0)


def load_kw(hours: float, noise: random.Random) -> float:
    return 900 - 300 * math.cos((hours - 2) * math.pi / 12) + noise.gauss(0, 20)


async def live_a_day(folder: Path) -> Day:
    """Twenty points, a meter, three weeks of history, hourly prices and a four-hour event."""
    day, noise, clock = Day(), random.Random(1), ManualClock(START)
    zones = {f"zone{n}": Channel(address=300 + 2 * n, type="float32") for n in range(POINTS)}
    points = "".join(COOLING.replace("cooling", name).replace("100", str(each.address)) for name, each in zones.items())
    dras, emcs = Dras2(now=clock.now), Emcs(CHANNELS | zones, dict.fromkeys(zones, 72))
    dras.publish(price_event(START, [round(load_kw(hour, noise) / 11, 2) for hour in range(48)]))
    async with AsyncExitStack() as stack:
        broker = await stack.enter_async_context(Mosquitto(folder))
        centre = await stack.enter_async_context(Centre(broker))
        relay = await stack.enter_async_context(await day.relay(broker.tls_port))
        for server in (dras, emcs):
            await server.start()
            stack.push_async_callback(server.stop)
        source = f'[sources.utility]\nkind = "openadr2"\nurl = "{dras.url}"\nven_name = "t"\npoll = "15m"\n'
        mqtt = broker.section(port=relay.sockets[0].getsockname()[1])
        rig = Rig(folder, PROGRAMS + POLICY + DEVICE + points + METER + source + mqtt, START)
        rig.clock, rig.emcs = clock, emcs
        quarters = Span(START - 21 * DAY, START).split(QUARTER_HOUR)
        past = [Reading(q.start, q.end, load_kw((q.start - START) / HOUR, noise) / 4) for q in quarters]
        await rig.act(lambda history, _: history.store.readings.add(past, "file"))
        await rig.start()
        for minute in range(DAY // MINUTE):
            if minute == 9 * 60:
                dras.publish(dr_event(START + 14 * HOUR, START + 18 * HOUR))
            await published(rig)
            rig.kw = load_kw(minute / 60, noise) - (210 if rig.status["mode"] == "CRITICAL" else 0)
            await rig.run("1m", step="1m")
            day.scrapes.append((rig.now.timestamp(), exposition(rig.daemon.status(), True).decode()))
        await published(rig)
        await rig.stop()
        await eventually(lambda: centre.last(f"{TOPIC}/online") is False)
        day.payloads = {topic.removeprefix(f"{TOPIC}/"): each for topic, each in sorted(centre.payloads.items())}
    return day


def samples_in(scrape: str) -> list[str]:
    return [line for line in scrape.splitlines() if not line.startswith("#")]


def stored_bytes_per_sample(day: Day, folder: Path) -> float:
    """Prometheus's own compression of the day, without the index, which a large block shares out thinly."""
    by_series = defaultdict(list)
    for at, scrape in day.scrapes:
        for line in samples_in(scrape):
            by_series[line.rpartition(" ")[0]].append(f"{line} {at:.0f}\n")
    lines = [line for each in by_series.values() for line in each]
    (folder / "day.txt").write_text("".join([*lines, "# EOF\n"]))
    promtool("tsdb", "create-blocks-from", "openmetrics", folder / "day.txt", folder / "blocks")
    return sum(each.stat().st_size for each in folder.glob("blocks/*/chunks/*")) / len(lines)


async def broker_mib(day: Day, folder: Path, sites: int) -> float:
    """With each site connected over TLS, and its status, plans and events retained."""
    retained = {name: max(each, key=len) for name, each in day.payloads.items() if name != "readings"}
    folder.mkdir()
    async with Mosquitto(folder) as broker, Centre(broker) as centre:
        tls = ssl.create_default_context(cafile=broker.ca_file)

        def connect(number: int) -> Client:
            client = Client(CallbackAPIVersion.VERSION2, f"site-{number}")
            client.username_pw_set("site", PASSWORD)
            client.tls_set_context(tls)
            client.will_set(f"{number}/online", "false", 1, True)
            client.connect("127.0.0.1", broker.tls_port, keepalive=3600)
            for name, payload in retained.items():
                client.publish(f"{number}/{name}", payload, retain=True)
            return client

        clients = [await asyncio.to_thread(connect, number) for number in range(sites)]
        await eventually(lambda: len(centre.payloads) == sites * len(retained), 300)
        resident = psutil.Process(broker.pid).memory_info().rss
        for client in clients:
            client.socket().close()
    return resident / MIB


async def prometheus_mib(scrape: str, folder: Path, sites: int) -> tuple[float, float]:
    """Its series and its peak memory, in three minutes of scraping each site as a target, under the deployed rules."""

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(text=scrape)

    port, app = free_port(), web.Application()
    app.router.add_get("/metrics", metrics)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port).start()
    targets = [{"targets": [f"127.0.0.1:{port}"], "labels": {"site": f"site-{number}"}} for number in range(sites)]
    config = deployed("prometheus.yml") | {"scrape_configs": [{"job_name": "peakward", "static_configs": targets}]}
    try:
        async with prometheus(folder, config) as server:
            resident = 0
            for _ in range(180):
                await asyncio.sleep(1)
                resident = max(resident, psutil.Process(server.pid).memory_info().rss)
            if (reporting := await server.value("sum(site:peakward_up:max)")) != sites:
                sys.exit(f"Prometheus reached {reporting} of {sites} sites")
            return await server.value('count({site!=""})'), resident / MIB
    finally:
        await runner.cleanup()


async def measure(folder: Path, sites: int) -> None:
    day = await live_a_day(folder)
    print(f"One site of {POINTS} points, in a day:")
    for name, payloads in day.payloads.items():
        size = sum(map(len, payloads))
        print(f"  {name:14}{len(payloads):6} messages of {size / len(payloads):6,.0f} bytes: {size / 1000:8,.1f} kB")
    messages, busiest = sum(map(len, day.payloads.values())), max((text for _, text in day.scrapes), key=len)
    print(f"  MQTT: {messages:,} messages, {day.wire_bytes / 1e6:.2f} MB of TLS in both directions")
    sample_bytes = stored_bytes_per_sample(day, folder)
    print(f"  /metrics: at most {len(samples_in(busiest))} series in {len(busiest):,} bytes")
    print(f"  stored: {sample_bytes:.2f} bytes a sample")

    seconds = DAY.total_seconds()
    print(f"{sites:,} sites:")
    print(
        f"  MQTT: {sites * messages / seconds:.0f} messages/s, {sites * day.wire_bytes * 8 / seconds / 1e6:.1f} Mbit/s"
    )
    print(f"  Mosquitto: {await broker_mib(day, folder / 'fleet', sites):,.0f} MiB", flush=True)
    series, mib = await prometheus_mib(busiest, folder / "prometheus", sites)
    print(f"  Prometheus: {series:,.0f} series, {series / 60:,.0f} samples/s, {mib:,.0f} MiB")
    print(f"  stored: {series * len(day.scrapes) * sample_bytes / 1e9:.2f} GB a day")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=10_000)
    sites, most_files = parser.parse_args().sites, resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if most_files < sites + 1000:
        sys.exit(
            f"needs {sites + 1000} open files, and the hard limit is {most_files}; raise it, or give fewer --sites"
        )
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(measure(Path(folder), sites))
    return 0


if __name__ == "__main__":
    sys.exit(main())
