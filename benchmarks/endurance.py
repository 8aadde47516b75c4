"""The real daemon on a stepped clock: what an idle day writes, and what a year does to memory and the database."""

import asyncio
import logging
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import psutil

from benchmarks.history import POLICIES, SHED, TARIFF, usd_per_mwh
from controller.model import DAY, HOUR, QUARTER_HOUR, Mode, Span
from controller.model.spans import dates_in, local_day
from controller.simulation.building import Office, outdoor_f
from controller.simulation.dras.v2 import Dras2
from tests.support import NEW_YORK, ny, rig

DAY_TARGET_MB, DATABASE_TARGET_MB, GROWTH_TARGET = 20, 100, 0.10
YEAR = Span(ny("2025-01-01 00:00"), ny("2026-01-01 00:00"))
MB, MIB = 10**6, 2**20


@asynccontextmanager
async def site_with_server(policy: str, cycle: str, poll: str) -> AsyncIterator[tuple[rig.Rig, Dras2]]:
    with tempfile.TemporaryDirectory(dir=Path(__file__).parent) as folder:  # /tmp may not be a disk
        site = rig.Rig(Path(folder), "", YEAR.start)
        dras = Dras2(now=site.clock.now)
        for server in (dras, site.emcs):
            await server.start()
        site.toml = (
            f'{TARIFF}[sources.utility]\nkind = "openadr2"\nurl = "{dras.url}"\nven_name = "tower"\npoll = "{poll}"\n'
            f"{rig.PROGRAMS}{policy}{SHED}{rig.DEVICE}heartbeat = {{ address = 110 }}\n"
            f'{rig.COOLING}{rig.LIGHTS}{rig.METER}[control]\ncycle = "{cycle}"\n[web]\nlisten = "127.0.0.1:0"\n'
        )
        await site.start()
        yield site, dras
        await site.stop()
        for server in (dras, site.emcs):
            await server.stop()


def publish_prices(dras: Dras2, day: Span) -> None:
    figures = [usd_per_mwh(hour.start) for hour in day.split(HOUR)]
    dras.publish(rig.price_event(day.start, figures, id=f"prices-{day.start:%Y%m%d}"))


def written_bytes() -> int:
    """As asked of the kernel or as sent to the disk, whichever is more. Sockets are not in it."""
    counters = psutil.Process().io_counters()
    return max(counters.write_bytes, counters.write_chars)


async def idle_day() -> bool:
    async with site_with_server(rig.POLICY, cycle="5s", poll="10s") as (site, dras):
        site.kw, before = 900, written_bytes()
        for day in Span(YEAR.start, YEAR.start + 2 * DAY).split(DAY):
            publish_prices(dras, day)
        await site.run("24h")
        written_mb, touched = (written_bytes() - before) / MB, {name for name, _ in site.emcs.writes}
    print(
        f"an idle day at a 5 s cycle, reporting usage: {written_mb:.1f} MB written (target: under {DAY_TARGET_MB} MB); "
        f"device channels written: {', '.join(sorted(touched))} (target: the heartbeat alone)"
    )
    return written_mb < DAY_TARGET_MB and touched == {"beat"}


async def year() -> bool:
    office, resident = Office(NEW_YORK), {}
    async with site_with_server(POLICIES["cost rule"], cycle="15m", poll="15m") as (site, dras):
        first_count = site.emcs.get("pulses")
        for number, date in enumerate(dates_in(YEAR, NEW_YORK)):
            day = local_day(date, NEW_YORK)
            publish_prices(dras, local_day(date + DAY, NEW_YORK))
            if 6 <= date.month <= 8 and number % 9 == 0:
                dras.publish(rig.dr_event(day.start + 14 * HOUR, day.start + 18 * HOUR, id=f"call-{date}"))
            for quarter in day.split(QUARTER_HOUR):
                outside_f, points = outdoor_f(quarter.start, NEW_YORK), site.points
                site.kw = office.step(quarter.start, QUARTER_HOUR, outside_f, points["cooling"], points["lights"]).kw
                await site.run("15m", step="15m")
            site.emcs.writes.clear()  # the simulated parties share this process, and must not be what grows
            dras.readings.clear()
            resident[date.month] = psutil.Process().memory_info().rss
        size_mb = sum(path.stat().st_size for path in site.site.data_dir.glob("*.db*")) / MB
        pulses_kwh, readings = (site.emcs.get("pulses") - first_count) * 0.25, site.readings()
        shed_h = sum(slot.hours for slot in site.daemon.storage.history.modes(YEAR) if slot.mode > Mode.NORMAL)
    growth, logged_kwh = resident[12] / resident[1] - 1, sum(each.kwh for each in readings)
    print(
        f"a year at a 15 min cycle, with {shed_h:.0f} h of sheds: {resident[1] / MIB:.0f} MiB after January and "
        f"{resident[12] / MIB:.0f} MiB after December, {growth:+.1%} (target: within {GROWTH_TARGET:.0%}); "
        f"database {size_mb:.1f} MB (target: under {DATABASE_TARGET_MB} MB); "
        f"{len(readings):,} readings of {YEAR.length // QUARTER_HOUR:,}, {logged_kwh:,.0f} kWh of {pulses_kwh:,.0f}"
    )
    whole = len(readings) == YEAR.length // QUARTER_HOUR and abs(logged_kwh - pulses_kwh) < 1
    return whole and abs(growth) <= GROWTH_TARGET and size_mb < DATABASE_TARGET_MB


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    sys.exit(not all([asyncio.run(year()), asyncio.run(idle_day())]))
