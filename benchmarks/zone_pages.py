"""With 400 zones and a year stored, every page answers in under 200 ms, whether or not it was drawn before.

The daemon is the installed command, in an event, with a cycle every second. A quarter of the zones are too warm, each
with its alert. Each round releases a group, which voids every page and query that the server has kept, and then asks
for one page twice. The first round of all, which also compiles templates and loads libraries, is reported apart.
For a busy machine there is a CPU column: what the daemon's threads, but the control loop's, spent during the request.
A statement that its page did not wait for runs on into the next pages' figures.
"""

import asyncio
import statistics
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import aiohttp
import psutil

from benchmarks.dashboard import store_a_year
from controller.model import DAY
from controller.service.access import accounts
from controller.service.audit import Actor
from controller.service.data.history import History
from controller.service.site_file import load_site
from controller.store import Store
from controller.store.accounts import Role
from tests.support import PEAKWARD, eventually, free_port, write_site
from tests.support.rig import POLICY, PROGRAMS
from tests.support.zoned_building import ZonedBuilding, floors
from tests.web.support import PAGES

ZONES, ROUNDS, TARGET_MS = 400, 5, 200
PATHS = (
    *PAGES,
    "/zones?search=floor+17",
    "/zones/release?zone=Room+1701",
    "/zones/release?group=Floor+17",
    f"/history?month={datetime.now(UTC) - 40 * DAY:%Y-%m}",
    "/settings/change?name=policy.high&value=120",
    "/settings/change?name=comfort.max&value=85",
    "/zones.csv",
    "/api/v1/zones",
)

Round = tuple[float, float, float]  # in ms: drawn afresh, the CPU of that, and asked for again


def cpu_ms(daemon: psutil.Process) -> float:
    return 1000 * sum(each.user_time + each.system_time for each in daemon.threads() if each.id != daemon.pid)


async def timed_ms(session: aiohttp.ClientSession, path: str) -> float:
    began = time.monotonic()
    async with session.get(path) as response:
        await response.read()
    return (time.monotonic() - began) * 1000


async def visit(url: str, token: str, daemon: psutil.Process) -> dict[str, list[Round]]:
    headers = {"Authorization": f"Bearer {token}"}
    async with aiohttp.ClientSession(url, headers=headers, raise_for_status=True) as session:

        async def is_shed() -> bool:
            try:
                zones = (await (await session.get("/api/v1/zones?state=shed")).json())["zones"]
            except aiohttp.ClientError:
                return False
            return len(zones) == ZONES * 3 // 4

        await eventually(is_shed, 120)
        times_ms: dict[str, list[Round]] = {path: [] for path in PATHS}
        for path in PATHS * (ROUNDS + 1):
            await session.post("/api/v1/releases", json={"group": "Floor 17", "for": "1h"})
            before_ms, afresh_ms = cpu_ms(daemon), await timed_ms(session, path)
            times_ms[path].append((afresh_ms, cpu_ms(daemon) - before_ms, await timed_ms(session, path)))
        return times_ms


async def measure(folder: Path) -> dict[str, list[Round]]:
    async with ZonedBuilding(folder, floors(ZONES)) as building:
        for name, _ in building.zones[::4]:
            building.set(f"{name} air", 84)
        port, now = free_port(), datetime.now(UTC)
        rest = f'[control]\ncycle = "1s"\n[web]\nlisten = "127.0.0.1:{port}"\n'
        config = write_site(folder, f'tariff = "coned-sc9-rate2-2026"\n{PROGRAMS}{POLICY}{building.toml}{rest}')
        site = load_site(config)
        with Store.open(site.data_dir) as store:
            store_a_year(History(site, store), now)
            _, token = accounts.make_token(store, "bench", Role.MANAGER, Actor("bench", now))
        daemon = await asyncio.create_subprocess_exec(PEAKWARD, "run", "-c", config, stderr=asyncio.subprocess.DEVNULL)
        try:
            return await visit(f"http://127.0.0.1:{port}", token, psutil.Process(daemon.pid))
        finally:
            daemon.terminate()
            await daemon.wait()


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        times_ms = asyncio.run(measure(Path(folder)))
    print(f"{ZONES} zones, in ms{'first':>37}{'afresh':>8}{'CPU':>8}{'again':>8}  (medians of {ROUNDS})")
    missed = []
    for path, ((first_ms, *_), *rounds) in times_ms.items():
        medians_ms = [statistics.median(column) for column in zip(*rounds, strict=True)]
        print(f"{path:<46}{first_ms:>7.0f}" + "".join(f"{each:>8.0f}" for each in medians_ms))
        missed += [path] * (max(medians_ms) >= TARGET_MS)
    print(f"Target: under {TARGET_MS} ms. Missed by {', '.join(missed) or 'none'}")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
