"""Fifty clients for a minute, with a year stored: pages under 200 ms at the 95th percentile, no control cycle more
than 100 ms late, and a first page under 300 kB.

The daemon is the installed command, in an event, with a cycle every second. Each client is logged in, and asks for the
next page as soon as it has the last. The minute begins with nothing cached.
"""

import asyncio
import itertools
import math
import random
import re
import statistics
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import aiohttp

from controller.model import DAY, HOUR, QUARTER_HOUR, Cause, Mode, Reading, Slot, Span
from controller.model.spans import floor_to
from controller.service.access import accounts
from controller.service.data.event_intake import take_events
from controller.service.data.history import History
from controller.service.site_file import load_site
from controller.signals.base import EventSet
from controller.store import Store
from controller.store.overrides import AuditEntry
from tests.support import PEAKWARD, eventually, free_port, write_site
from tests.support.rig import BASIC, METER, dr_event, new_emcs, price_event

CLIENTS, SECONDS = 50, 60
TARGET_PAGE_MS, TARGET_LATE_MS, TARGET_KB = 200, 100, 300
PAGES = ("/", "/plan", "/events", "/override", "/normal", "/savings", "/zones", "/points", "/audit")
PAGES += ("/history", "/events/opt-outs", "/settings")


def store_a_year(history: History, now: datetime) -> None:
    """Quarter-hour readings, daily prices, hourly modes with a shed every fifth day, and a weekly event."""
    store, noise = history.store, random.Random(1)
    year = Span(floor_to(now, DAY) - 365 * DAY, floor_to(now, QUARTER_HOUR))

    def swell(at: datetime) -> float:
        return max(math.sin((at.hour - 11) / 14 * math.pi), 0)

    days = [year.start + n * DAY for n in range(368)]
    prices = [price_event(day, [40 + 90 * swell(day + h * HOUR) for h in range(24)], f"{day:%F}") for day in days]
    calls = [dr_event(day + 18 * HOUR, day + 22 * HOUR, f"event {day:%F}") for day in days[:360:7]]
    with store.transaction():
        quarters = year.split(QUARTER_HOUR)
        store.readings.add(
            (Reading(q.start, q.end, noise.gauss(120 + 200 * swell(q.start), 5)) for q in quarters), "file"
        )
        for hour in year.split(HOUR):
            mode = Mode.HIGH if hour.start.day % 5 == 0 and swell(hour.start) > 0.9 else Mode.NORMAL
            store.modes.put(Slot(hour.start, hour.end, mode, Cause.POLICY, "the price"))
        for day in days[:365]:
            store.people.record(AuditEntry(day, "site file", "reload", "site.toml"))
            take_events(history, "utility", EventSet((prices.pop(0),)), day, complete=False)
        store.events.put(calls)
        take_events(history, "utility", EventSet((*prices, dr_event(now - HOUR, now + HOUR))), now, complete=False)


async def client(session: aiohttp.ClientSession, first: int, until: float) -> list[float]:
    times_ms = []
    for path in itertools.islice(itertools.cycle(PAGES), first, None):
        if (began := time.monotonic()) >= until:
            break
        async with session.get(path) as response:
            await response.read()
        times_ms.append((time.monotonic() - began) * 1000)
    return times_ms


async def load(url: str, name: str, password: str) -> tuple[list[float], float, float]:
    """Each page's time, the latest cycle in milliseconds, and the first page's kilobytes."""
    async with aiohttp.ClientSession(url, cookie_jar=aiohttp.CookieJar(unsafe=True), raise_for_status=True) as session:

        async def fetch(path: str) -> bytes:
            return await (await session.get(path)).read()

        async def is_up() -> bool:
            try:
                return bool(await fetch("/healthz"))
            except aiohttp.ClientError:
                return False

        await eventually(is_up, 120)
        await session.post("/login", data={"name": name, "password": password}, allow_redirects=False)
        until = time.monotonic() + SECONDS
        times_ms = await asyncio.gather(*(client(session, number, until) for number in range(CLIENTS)))
        status = await (await session.get("/api/v1/status")).json()
        first = await fetch("/")
        if b'class="baseline"' not in first or b"Day by day" not in await fetch("/savings"):
            sys.exit("the pages were not drawn in full")
        files = [await fetch(link) for link in set(re.findall(r'"(/static/[^"]+)"', first.decode()))]
        return (
            list(itertools.chain(*times_ms)),
            status["cycle"]["most_late_s"] * 1000,
            sum(map(len, [first, *files])) / 1000,
        )


async def measure(folder: Path) -> tuple[list[float], float, float]:
    emcs, port, now = new_emcs(), free_port(), datetime.now(UTC)
    await emcs.start()
    toml = f'tariff = "coned-sc9-rate2-2026"\n{BASIC}cycle = "1s"\n{METER}[web]\nlisten = "127.0.0.1:{port}"\n'
    config = write_site(folder, toml.replace("{port}", str(emcs.port)))
    site = load_site(config)
    with Store.open(site.data_dir) as store:
        store_a_year(History(site, store), now)
        login = accounts.one_time_login(store, now)
    daemon = await asyncio.create_subprocess_exec(PEAKWARD, "run", "-c", config, stderr=asyncio.subprocess.DEVNULL)
    try:
        return await load(f"http://127.0.0.1:{port}", *login)
    finally:
        daemon.terminate()
        await daemon.wait()
        await emcs.stop()


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        times_ms, late_ms, first_kb = asyncio.run(measure(Path(folder)))
    p95_ms = statistics.quantiles(times_ms, n=100)[94]
    print(
        f"{len(times_ms):,} pages for {CLIENTS} clients in {SECONDS} s: median {statistics.median(times_ms):.0f} ms, "
        f"slowest {max(times_ms):.0f} ms, 95th percentile {p95_ms:.0f} ms (target: under {TARGET_PAGE_MS} ms)\n"
        f"latest control cycle: {late_ms:.0f} ms late (target: at most {TARGET_LATE_MS} ms)\n"
        f"first page with its files: {first_kb:.0f} kB (target: under {TARGET_KB} kB)"
    )
    return int(p95_ms >= TARGET_PAGE_MS or late_ms > TARGET_LATE_MS or first_kb >= TARGET_KB)


if __name__ == "__main__":
    sys.exit(main())
