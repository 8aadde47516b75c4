"""One site of the campaign: a server, a control system whose counter never rests, and the daemon's process."""

import asyncio
import resource
import signal
import sys
import time
from contextlib import asynccontextmanager
from datetime import timedelta

from controller.simulation.dras.v2 import Dras2
from controller.simulation.emcs import Emcs
from tests.faults.subject import SharedClock
from tests.support import bacnet_site, ny, rig, write_site
from tests.support.process import DaemonProcess

KWH_PER_PULSE = 0.001
_PULSES_PER_TICK, _TICK_S = 4, 0.02  # 720 kW
_FIRST_COUNT = 2**32 - 1000  # so that it wraps within seconds

_SETTINGS = """
[sources.utility]
kind = "openadr2"
url = "{url}"
ven_name = "tower"
poll = "200ms"

[control]
cycle = "100ms"
recovery = "1s"
"""


class Building:
    def __init__(self, folder, protocol, *, journal):
        self.folder, self.bacnet = folder, protocol == "bacnet"
        self.clock = SharedClock(folder / "clock.json")
        self.clock.set(ny("2026-07-21 12:00").timestamp() - time.time(), 0)
        self.dras = Dras2(now=self.true_now)
        self.behind_s = 0  # how far a fault has set the gateway's clock back
        if self.bacnet:
            from tests.support.bacnet_device import BacnetEmcs

            self.emcs = BacnetEmcs(bacnet_site.CHANNELS, rig.NORMAL)
        else:
            self.emcs = Emcs(rig.CHANNELS, rig.NORMAL)
        self.emcs.on_read = self._on_read
        self.emcs.set("pulses", _FIRST_COUNT)
        config = folder / "site.toml"
        self.daemon = DaemonProcess(
            config, [sys.executable, "-m", "tests.faults.subject", config, *([] if journal else ["--no-journal"])]
        )
        self.counting = False
        self.pulses = 0  # all that the meter has given
        self.safe_pulses = self._pulses_at_last_read = 0  # of those, how many a reset cannot destroy
        self.reading_is_safe = False
        self.at_risk = 0
        self.disk_full = False
        self._waiting = []  # (is it time, what to do then)

    @property
    def count(self):
        return round(self.emcs.get("pulses"))

    @property
    def points(self):
        return rig.points_of(self.emcs)

    def true_now(self):
        return self.clock.now() + timedelta(seconds=self.behind_s)

    def schedule(self, cooling):
        """The control system's own program sets the cooling setpoint, and keeps it through a reboot."""
        self.emcs.power_up["cooling"] = cooling
        if self.bacnet:
            self.emcs.set("cooling", None)
            self.emcs.set("cooling", cooling, priority=16)
        else:
            self.emcs.set("cooling", cooling)

    async def at_read(self, is_time, act=lambda: None):
        """Acts just before the daemon's next read of a channel that `is_time` accepts."""
        done = asyncio.Event()
        self._waiting.append(entry := (is_time, lambda: (act(), done.set())))
        try:
            await done.wait()
        finally:
            if entry in self._waiting:
                self._waiting.remove(entry)

    async def start_daemon(self):
        await self.daemon.start()
        self.fill_disk(self.disk_full)

    def fill_disk(self, full):
        """The kernel refuses every write that the daemon makes to a file."""
        self.disk_full = full
        if self.daemon.alive:
            limit = 0 if full else resource.RLIM_INFINITY
            resource.prlimit(self.daemon.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))

    def write_site_file(self):
        kind = bacnet_site if self.bacnet else rig
        devices = kind.BUILDING.replace("{port}", str(self.emcs.port)).replace('"5s"', '"400ms"')
        meter = kind.METER.replace("0.25", str(KWH_PER_PULSE)) + 'interval = "1s"\n'
        write_site(self.folder, _SETTINGS.replace("{url}", self.dras.url) + rig.PROGRAMS + devices + meter)

    async def count_pulses(self):
        while True:
            await asyncio.sleep(_TICK_S)
            if self.counting:
                self.pulses += _PULSES_PER_TICK
                self.emcs.set("pulses", (self.count + _PULSES_PER_TICK) % 2**32)

    def _on_read(self, name):
        if name == "pulses":  # the reply to the read before this one has arrived
            if self.reading_is_safe:
                self.safe_pulses = max(self.safe_pulses, self._pulses_at_last_read)
            self._pulses_at_last_read = self.pulses
        for entry in [each for each in self._waiting if each[0](name)]:
            self._waiting.remove(entry)
            entry[1]()


@asynccontextmanager
async def standing(folder, protocol, *, journal=True):
    building = Building(folder, protocol, journal=journal)
    await building.dras.start()
    await building.emcs.start()
    building.write_site_file()
    meter = asyncio.create_task(building.count_pulses())
    await building.start_daemon()
    try:
        yield building
    finally:
        meter.cancel()
        await building.daemon.end(signal.SIGKILL)
        await building.emcs.stop()
        await building.dras.stop()
