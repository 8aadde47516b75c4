"""From publishing an event to its register being read back, at a 1 s poll: at most 1.15x a bare client's median.

Most of that time is the wait for the next poll. So both clients meet the same moments of their poll period,
evenly spread, and take turns.
"""

import asyncio
import signal
import statistics
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from controller.simulation.dras.v2 import Dras2
from tests.support import eventually, rig, write_site
from tests.support.process import DaemonProcess

TARGET = 1.15
TRIALS = 25


class WatchedDras(Dras2):
    def __init__(self) -> None:
        super().__init__(poll=timedelta(seconds=1))
        self.polled = asyncio.Event()

    def _answer_poll(self, request):
        self.polled.set()
        return super()._answer_poll(request)


class Contestant:
    def __init__(self) -> None:
        self.dras, self.emcs = WatchedDras(), rig.new_emcs()
        self.times_s: list[float] = []
        self._last_end = datetime.now(UTC)

    async def trial(self, number: int) -> None:
        # The last event ends by itself, because a cancelled one upsets the bare client.
        await eventually(lambda: datetime.now(UTC) > self._last_end + timedelta(seconds=0.5))
        self.emcs.set("code", 0)
        for _ in range(2):
            self.dras.polled.clear()
            await self.dras.polled.wait()
        await asyncio.sleep((number + 0.5) / TRIALS)
        verified = asyncio.Event()
        self.emcs.on_read = lambda name: name == "code" and self.emcs.get(name) == 3 and verified.set()
        now, began = datetime.now(UTC).replace(microsecond=0), time.perf_counter()
        self._last_end = now + timedelta(seconds=4)
        self.dras.publish(rig.dr_event(now, self._last_end, id=f"trial-{number}"))
        await verified.wait()
        self.times_s.append(time.perf_counter() - began)


async def measure(folder: Path) -> tuple[float, float]:
    ours, bare = Contestant(), Contestant()
    for server in (ours.dras, ours.emcs, bare.dras, bare.emcs):
        await server.start()
    source = f'[sources.utility]\nkind = "openadr2"\nurl = "{ours.dras.url}"\nven_name = "tower"\npoll = "1s"\n'
    building = rig.BUILDING.replace("{port}", str(ours.emcs.port))  # the timed register is the last of its three
    config = write_site(folder, source + rig.PROGRAMS + building + rig.METER + rig.NO_RAMP)
    script = f"import asyncio, benchmarks.bare_client as c; asyncio.run(c.run({bare.dras.url!r}, {bare.emcs.port}))"
    processes = [DaemonProcess(config), DaemonProcess(config, [sys.executable, "-c", script])]
    try:
        for process in processes:
            await process.start()
        for number in range(TRIALS):
            async with asyncio.timeout(60):
                await ours.trial(number)
                await bare.trial(number)
    finally:
        for process in processes:
            await process.end(signal.SIGKILL)
    return statistics.median(ours.times_s), statistics.median(bare.times_s)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        ours_s, bare_s = asyncio.run(measure(Path(folder)))
    print(
        f"publish to verified register, median of {TRIALS}: {ours_s * 1000:.0f} ms, against {bare_s * 1000:.0f} ms "
        f"for a bare client: {ours_s / bare_s:.2f}x (target: at most {TARGET}x)"
    )
    return int(ours_s / bare_s > TARGET)


if __name__ == "__main__":
    sys.exit(main())
