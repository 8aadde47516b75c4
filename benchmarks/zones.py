"""400 zones on Modbus and on BACnet, under the real daemon with its default settings: an event's shed, and idling."""

import asyncio
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, redirect_stdout
from datetime import UTC, datetime
from io import StringIO
from pathlib import Path

import psutil

from benchmarks.history import store_a_year
from controller.model import HOUR
from controller.service.daemon_socket import nudge
from controller.service.data.event_intake import take_events
from controller.service.data.history import History
from controller.service.site_file import load_site
from controller.signals.base import EventSet
from controller.store import Store
from tests.support import eventually, rig, write_site
from tests.support.bacnet_building import COOLING_F, BacnetBuilding
from tests.support.modbus_gateway import Asked, Gateway, holding
from tests.support.process import DaemonProcess, daemon_process

ZONES, REQUEST_S = 400, 0.02
TARGET_S, TARGET_MIB, TARGET_SHARE = 15, 120, 0.02
SETTLE_S, WATCH_S = 60, 200  # whole rounds of the idle controllers
SHED_F = COOLING_F + 4
SECTION = '[web]\nlisten = "127.0.0.1:0"\n[zones.vav]\nfile = "zones.csv"\ndevice = "bas"\n'

# Its part of the site file, its zones file, and whether every setpoint is shed.
Building = AsyncIterator[tuple[str, list[str], Callable[[], bool]]]


@asynccontextmanager
async def modbus() -> Building:
    """Each setpoint is next to its temperature, so no two writes can share a request."""

    async def slowly(_: Asked) -> None:
        await asyncio.sleep(REQUEST_S)

    gateway = Gateway({1: holding(0, f"{2 * ZONES}f", *[COOLING_F, 73.5] * ZONES)}, quirk=slowly)
    await gateway.start()
    keys = 'setpoint = { preset = "cooling-setpoint", type = "float32" }\ntemperature = { type = "float32" }\n'
    rows = [f"VAV-{number},{4 * number},{4 * number + 2}" for number in range(ZONES)]
    yield (
        f"[devices.bas]\n{gateway.table(1, '')}{SECTION}{keys}",
        ["name,setpoint,temperature", *rows],
        lambda: all(gateway.value(4 * number, "f", 1) == SHED_F for number in range(ZONES)),
    )
    await gateway.stop()


@asynccontextmanager
async def bacnet() -> Building:
    """321 controllers that are found by instance, 240 of them on eight trunks behind a router."""
    async with BacnetBuilding(ZONES, REQUEST_S) as building:
        rows = [
            f'{name},{z.controller.instance},"{z.controller.channels[z.setpoint].object}",'
            f'"{z.controller.channels[z.temperature].object}"'
            for name, z in building.zones.items()
        ]
        device = f'[devices.bas]\nkind = "bacnet"\nbroadcast = "{building.broadcast}"\n'
        yield (
            f'{device}{SECTION}setpoint = {{ preset = "cooling-setpoint" }}\n',
            ["name,device,setpoint,temperature", *rows],
            lambda: all(each.setpoint_f == SHED_F for each in building.zones.values()),
        )


async def all_read_at(daemon: DaemonProcess, value: float) -> bool:
    """A point's value in the status is the last that the daemon read from it."""
    status = await daemon.status()
    return bool(status) and [each["value"] for each in status["points"]] == [value] * ZONES


async def idle(daemon: DaemonProcess) -> tuple[float, float]:
    """Resident MiB, and the share of a core."""
    await asyncio.sleep(SETTLE_S)
    process = psutil.Process(daemon.pid)
    began, spent_s = time.monotonic(), sum(process.cpu_times()[:2])
    await asyncio.sleep(WATCH_S)
    return process.memory_info().rss / 2**20, (sum(process.cpu_times()[:2]) - spent_s) / (time.monotonic() - began)


async def shed(daemon: DaemonProcess, written: Callable[[], bool]) -> tuple[float, float]:
    """The seconds from an event's arrival to the last read-back, and those of the daemon's CPU in them."""
    site, now, process = load_site(daemon.config), datetime.now(UTC), psutil.Process(daemon.pid)
    began, spent_s = time.monotonic(), sum(process.cpu_times()[:2])
    with Store.open(site.data_dir) as store:
        take_events(History(site, store), "utility", EventSet((rig.dr_event(now, now + HOUR),)), now, complete=True)
    await asyncio.to_thread(nudge, site.data_dir)
    await eventually(written, 600, every_s=0.1)
    await eventually(lambda: all_read_at(daemon, SHED_F), 600, every_s=0.2)
    return time.monotonic() - began, sum(process.cpu_times()[:2]) - spent_s


async def measure(name: str, folder: Path) -> bool:
    async with {"Modbus": modbus, "BACnet": bacnet}[name]() as (toml, rows, written):
        (folder / "zones.csv").write_text("\n".join(rows))
        store_a_year(folder / "state", datetime.now(UTC))
        with redirect_stdout(StringIO()):  # the daemon's log
            async with daemon_process(write_site(folder, rig.PROGRAMS + toml)) as daemon:
                await eventually(lambda: all_read_at(daemon, COOLING_F), 120, every_s=1)
                mib, share = await idle(daemon)
                shed_s, cpu_s = await shed(daemon, written)
                began = time.monotonic()
                stopped = await daemon.end() == 0
    print(f"{ZONES} zones on {name}, at {REQUEST_S * 1000:.0f} ms a request:")
    print(f"  an event shed and read back: {shed_s:.1f} s, with {cpu_s:.1f} s of CPU (target: under {TARGET_S} s)")
    print(
        f"  idle: {mib:.0f} MiB (target: under {TARGET_MIB}), {share:.2%} of a core (target: under {TARGET_SHARE:.0%})"
    )
    print(f"  a stop in the shed: {time.monotonic() - began:.1f} s, and {'all' if stopped else 'NOT all'} put back")
    return shed_s < TARGET_S and mib < TARGET_MIB and share < TARGET_SHARE and stopped


def main() -> int:
    met = []
    for name in sys.argv[1:] or ("Modbus", "BACnet"):
        with tempfile.TemporaryDirectory() as folder:
            met.append(asyncio.run(measure(name, Path(folder))))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
