"""The daemon as a process: the lock, signals, reloading the site file, and the socket that commands use."""

import asyncio
import json
import logging
import signal
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from controller.control import point_alerts
from controller.daemon.daemon import Daemon
from controller.daemon.runtime.systemd import notify
from controller.model import BadInput, Clock, Failure
from controller.service.commissioning.readiness import check_ready
from controller.service.daemon_socket import SOCKET_NAME, addresses, sole_control
from controller.service.operations import shed_test
from controller.service.site_file import load_site
from controller.settings import checks
from controller.settings.site import Site
from controller.store.journal import read_journal
from controller.views.json import to_json

log = logging.getLogger(__name__)


class Process:
    """A reload swaps one `Daemon` for another with no point released, just as a restart after a crash does."""

    def __init__(self, config: Path, clock: Clock, *, dry_run: bool = False) -> None:
        self._config, self._clock, self._dry_run = config, clock, dry_run
        self._site = self._load()
        self._stopping = False
        self._ready = asyncio.Event()
        self.daemon: Daemon | None = None

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        for number, handler in ((signal.SIGTERM, self.stop), (signal.SIGINT, self.stop), (signal.SIGHUP, self.reload)):
            loop.add_signal_handler(number, handler)
        with sole_control(self._site.data_dir):
            if self._dry_run and any(each.hold.moved for each in read_journal(self._site.data_dir).values()):
                raise Failure("a crash left points in a shed, which a dry run would not undo; run `peakward restore`")
            async with self._listening():
                while not await self._run_once():
                    pass

    def stop(self) -> None:
        self._stopping = True
        if self.daemon:
            self.daemon.end()

    def reload(self) -> None:
        try:
            site = self._load()
            if site.data_dir != self._site.data_dir:
                raise BadInput("site.data_dir cannot change while the daemon runs; stop it and move the folder")
        except BadInput as error:
            if self.daemon:
                self.daemon.board.set("settings", "", None)  # so that a new fault is logged afresh
                self.daemon.board.set("settings", "", f"the old settings stay in force: {' '.join(str(error).split())}")
            return
        self._site = site
        log.info("reloading %s", self._config)
        if self.daemon:
            self.daemon.storage.audit("site file", "reload", str(self._config))
            self.daemon.end()

    def _load(self) -> Site:
        site = load_site(self._config)
        check_ready(site)
        for warning in checks.warnings(site):
            log.warning("%s", warning)
        return site

    async def _run_once(self) -> bool:
        """Returns whether the process should end. After a crash the points stay put, for the restart to carry on."""
        self.daemon = daemon = Daemon(self._site, self._clock, dry_run=self._dry_run)
        log.info("running %s%s", self._site.building.name, ", as a dry run" if self._dry_run else "")
        await daemon.start()
        self._ready.set()
        notify("READY=1")
        if not self._stopping:
            await daemon.run()
        self._ready.clear()
        stopping = self._stopping
        if stopping:
            notify("STOPPING=1")
        await daemon.stop(release=stopping)
        self.daemon = None
        drivers = daemon.drivers
        if stopping and drivers.changed:
            log.warning(
                "left as found, as it seems to have been changed at the EMCS: %s", drivers.describe(drivers.changed)
            )
        if stopping and drivers.stranded:
            stranded = drivers.describe(drivers.stranded)
            raise Failure(f"could not release {stranded}; run `peakward restore` once it can be read and written")
        for name, entry in daemon.storage.journal.entries.items():
            if stopping and (warning := point_alerts.in_flight(name, entry.hold)):
                log.warning("%s", warning)
        if stopping:
            log.info("stopped" if drivers.changed else "stopped, with no point held")
        return stopping

    @asynccontextmanager
    async def _listening(self) -> AsyncIterator[None]:
        path = self._site.data_dir / SOCKET_NAME
        with addresses(self._site.data_dir) as candidates, socket.socket(socket.AF_UNIX) as listener:
            for address in candidates:
                with suppress(OSError):
                    path.unlink(missing_ok=True)  # left by a crash; the lock says that nobody else has it
                with suppress(OSError):
                    listener.bind(address)
                    break
            server = await asyncio.start_unix_server(self._answer, sock=listener)
            try:
                yield
            finally:
                server.close()
                with suppress(OSError):
                    path.unlink()

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, ValueError):  # TimeoutError is an OSError
            async with asyncio.timeout(10):
                request = await reader.readline()
                await self._ready.wait()
                if self.daemon and not request.startswith(shed_test.REQUEST):
                    if request == b"nudge\n":
                        self.daemon.nudge()
                    writer.write(json.dumps(to_json(self.daemon.status(), self.daemon.site.tz)).encode())
                    await writer.drain()
            # A name in the kernel has no owner, so any user of the machine could have asked there.
            if (
                self.daemon
                and request.startswith(shed_test.REQUEST)
                and isinstance(writer.get_extra_info("sockname"), str)
            ):
                await _follow_test(self.daemon, shed_test.request_in(request), reader, writer)
        writer.close()


async def _follow_test(
    daemon: Daemon, request: shed_test.ShedTestRequest, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    async def interrupt_at_hang_up() -> None:
        with suppress(OSError):
            await reader.read(1)
        daemon.interrupt(test)

    test = daemon.test_shed(request)
    listening = asyncio.create_task(interrupt_at_hang_up())
    try:
        while test.running or not test.reports.empty():
            writer.write(shed_test.encoded(await test.reports.get()))
            await writer.drain()
    finally:
        listening.cancel()
        daemon.interrupt(test)
