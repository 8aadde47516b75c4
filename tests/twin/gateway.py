"""The gateway: the real daemon in this process, with a clock that can jump, a disk that can fill, and a way to die."""

import asyncio
import resource
from contextlib import contextmanager, suppress
from datetime import timedelta

from controller.daemon.building.restore_command import restore
from controller.daemon.daemon import Daemon
from controller.model.spans import ALWAYS
from controller.service.data.event_intake import take_events
from controller.service.data.history import History
from controller.signals.base import EventSet
from controller.store import Store
from tests.support import ny
from tests.twin.loop import now_s

NOON = ny("2026-07-21 12:01")


class Clock:
    off_by_s = 0

    def now(self):
        return NOON + timedelta(seconds=now_s() + self.off_by_s)

    def monotonic(self):
        return now_s()


class Gateway:
    def __init__(self, site):
        self.site, self.clock = site, Clock()
        self.daemon = None  # while it runs
        self.disk_full = False
        self.dying = False  # nothing that it sends now ever left the gateway
        self._life = self._left_on_disk = None

    async def start(self):
        await self._open()
        self._life = asyncio.create_task(self._run())

    def raise_if_crashed(self):
        if self.daemon and self._life.done():
            self._life.result()

    async def stop(self):
        await (await self._halt()).stop(release=True)

    def kill(self):
        """Takes effect at this very moment. `bury` must follow."""
        self.dying = True
        self._left_on_disk = {each: each.read_bytes() for each in self._files() if not each.name.endswith("-shm")}

    async def bury(self):
        """Frees the dead daemon's sockets and files, and undoes whatever that wrote."""
        await (await self._halt()).stop(release=False)
        await asyncio.sleep(0.001)
        with self._room():
            for each in self._files():
                each.unlink()
            for each, content in self._left_on_disk.items():
                each.write_bytes(content)
        self.dying = False

    async def restore(self):
        await restore(self.site, self.clock)

    def fill_disk(self, full):
        """The kernel refuses every write that this process makes to a file."""
        self.disk_full = full
        _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0 if full else most, most))

    def take(self, events):
        """Stores events as a source would."""
        history = History(self.site, self.daemon.storage.store)
        take_events(history, "utility", EventSet(tuple(events)), self.clock.now(), complete=False)
        self.daemon.nudge()

    def readings(self):
        with Store.open_to_read(self.site.data_dir) as store:
            return store.readings.between(ALWAYS)

    async def close(self):
        self.fill_disk(False)
        if self.daemon:
            with suppress(Exception):  # the round has failed already
                await (await self._halt()).stop(release=False)

    async def _open(self):
        daemon = Daemon(self.site, self.clock)
        await daemon.start()
        self.daemon, self._latest, self._halting = daemon, daemon, False

    async def _run(self):
        """As the process does: it opens a new daemon when the old one wants its database back."""
        while True:
            await self._latest.run()
            if self._halting:
                return
            await self._latest.stop(release=False)
            await self._open()

    async def _halt(self):
        while not self._life.done():
            self._halting = True
            self._latest.end()
            await asyncio.sleep(0)
        self.daemon = None
        self._life.result()
        return self._latest

    def _files(self):
        return [each for each in self.site.data_dir.iterdir() if each.is_file()]

    @contextmanager
    def _room(self):
        was_full = self.disk_full
        self.fill_disk(False)
        yield
        self.fill_disk(was_full)
