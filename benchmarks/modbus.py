"""A large building behind one slow Modbus gateway, driven by the real daemon with default settings."""

import asyncio
import sys
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, redirect_stdout
from datetime import UTC, datetime
from io import StringIO
from itertools import pairwise
from pathlib import Path

from controller.model import HOUR, Mode
from controller.service.audit import Actor
from controller.service.daemon_socket import nudge
from controller.service.data.history import History
from controller.service.operations import overrides
from controller.service.site_file import load_site
from controller.store import Store
from tests.support import eventually, write_site
from tests.support.modbus_gateway import SILENCE, Asked, Gateway, holding
from tests.support.process import DaemonProcess, daemon_process

REQUEST_S, TIMEOUT_S, CYCLE_S = 0.02, 2, 5
TARGET_S, TARGET_REQUESTS = 10, 8
NORMAL, SHED = 74, 80
POINT = 'type = "float32"\nmin = 68\nmax = 80\noffset = { critical = 6 }\n'


class Building:
    def __init__(self, units: int, points: int) -> None:
        self.gateway = Gateway(
            {unit: holding(0, f"{points}f", *[NORMAL] * points) for unit in range(1, units + 1)}, quirk=self._serve
        )
        self.points = {(unit, 2 * index) for unit in self.gateway.units for index in range(points)}
        self.dead_unit: int | None = None
        self.asked_at: list[float] = []
        self.unanswered_at: list[float] = []
        self.timeouts = 0  # that ran, in whole or in part, during the last `hold`
        self._last_read: dict[tuple[int, int], float] = {}
        self.daemon: DaemonProcess

    async def _serve(self, asked: Asked) -> str | None:
        self.asked_at.append(time.perf_counter())
        if asked.unit == self.dead_unit:
            self.unanswered_at.append(self.asked_at[-1])
            return SILENCE
        await asyncio.sleep(REQUEST_S - 0.002)  # it oversleeps by a millisecond or more, which would be 5%
        time.sleep(max(self.asked_at[-1] + REQUEST_S - time.perf_counter(), 0))
        for address in asked.addresses[::2] if asked.function == 3 else ():
            self._last_read[asked.unit, address] = self.gateway.value(address, "f", asked.unit)
        return None

    def read_back(self, value: float) -> bool:
        """Whether the daemon has read this from every point of every live unit."""
        return all(self._last_read.get(each) == value for each in self.points if each[0] != self.dead_unit)

    async def hold(self, mode: Mode, value: float) -> float:
        """The seconds from a manager's override to the last read-back."""
        site = load_site(self.daemon.config)
        self._last_read.clear()  # a unit that was dead must be heard from again
        with Store.open(site.data_dir) as store:
            began = time.perf_counter()
            overrides.override(History(site, store), mode, HOUR, Actor("manager", datetime.now(UTC), "benchmark"))
        nudging = asyncio.create_task(asyncio.to_thread(nudge, site.data_dir))
        await eventually(lambda: self.read_back(value), 60, every_s=0.005)
        seconds = time.perf_counter() - began
        self.timeouts = sum(began - TIMEOUT_S < at < began + seconds - REQUEST_S for at in self.unanswered_at)
        await nudging
        return seconds


@asynccontextmanager
async def running(units: int, points: int) -> AsyncIterator[Building]:
    building = Building(units, points)
    await building.gateway.start()
    toml = "".join(f"[devices.d{unit}]\n{building.gateway.table(unit, '')}" for unit in building.gateway.units)
    toml += "".join(
        f'[points.p{unit}_{address}]\ndevice = "d{unit}"\naddress = {address}\n{POINT}'
        for unit, address in sorted(building.points)
    )
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()):  # the daemon's log
        async with daemon_process(write_site(Path(folder), toml)) as building.daemon:
            await eventually(lambda: building.read_back(NORMAL))
            yield building
    await building.gateway.stop()


async def one_large_unit() -> tuple[int, float, float, bool]:
    async with running(1, 400) as building:
        building.asked_at.clear()
        await asyncio.sleep(3 * CYCLE_S)
        times = building.asked_at
        starts = [0, *(index for index in range(1, len(times)) if times[index] - times[index - 1] > 1), len(times)]
        requests = max(end - start for start, end in pairwise(starts))
        shed_s = await building.hold(Mode.CRITICAL, SHED)
        began = time.perf_counter()
        restored = await building.daemon.end() == 0 and building.read_back(NORMAL)
        return requests, shed_s, time.perf_counter() - began, restored


async def dead_unit_delay() -> tuple[int, float]:
    """The worst of a unit that has just died, and one that the daemon has been asking for some time."""
    async with running(20, 5) as building:
        seconds, timeouts = [], []
        for dead_unit, dead_for_s in ((None, 0), (1, 0), (1, 3), (10, 6), (20, 0)):
            building.dead_unit = None
            await building.hold(Mode.CRITICAL, SHED)
            building.dead_unit = dead_unit
            await asyncio.sleep(dead_for_s)
            seconds.append(await building.hold(Mode.NORMAL, NORMAL))
            timeouts.append(building.timeouts)
        return max(timeouts), max(seconds[1:]) - seconds[0]


def main() -> int:
    requests, shed_s, stop_s, restored = asyncio.run(one_large_unit())
    timeouts, delay_s = asyncio.run(dead_unit_delay())
    print(f"400 adjacent float32 points, at {REQUEST_S * 1000:.0f} ms a request:")
    print(f"  an idle cycle: {requests} requests (target: at most {TARGET_REQUESTS})")
    print(f"  shed and read back: {shed_s:.2f} s (target: under {TARGET_S} s)")
    print(f"  a stop with all of them shed: {stop_s:.2f} s (target: under {TARGET_S} s)")
    if not restored:
        print("  the stop ran out of time before every point was read back at its original")
    print(f"one dead unit among 20 delays the others' release by {delay_s:.2f} s")
    print(f"  timeouts of {TIMEOUT_S} s that they waited for: {timeouts} (target: at most 1)")
    met = requests <= TARGET_REQUESTS and max(shed_s, stop_s) < TARGET_S and restored and timeouts <= 1
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
