"""The daemon as a process of its own."""

import asyncio
import signal
from contextlib import asynccontextmanager

from controller.service.daemon_socket import live_status
from tests.support import PEAKWARD, ROOT, eventually


async def command(*args):
    """Runs the installed command without holding up the servers on this loop. Returns status, output and errors."""
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE}
    process = await asyncio.create_subprocess_exec(PEAKWARD, *map(str, args), **pipes)
    out, err = await process.communicate()
    return process.returncode, out.decode(), err.decode()


class DaemonProcess:
    def __init__(self, config, argv=None):
        self.config = config
        self.argv = argv or [PEAKWARD, "run", "-c", config]
        self.lines = []  # of its log, over every run
        self._process = self._reader = None
        self._ended = False  # on purpose

    @property
    def pid(self):
        return self._process.pid

    @property
    def alive(self):
        return self._process is not None and self._process.returncode is None

    async def start(self, **options):
        self._process = await asyncio.create_subprocess_exec(
            *map(str, self.argv), stderr=asyncio.subprocess.PIPE, cwd=ROOT, **options
        )
        self._ended = False
        self._reader = asyncio.create_task(self._read(self._process.stderr))

    async def status(self):
        """None until it answers."""
        assert self.alive or self._ended, "the daemon has ended:\n" + "\n".join(self.lines[-30:])
        return await asyncio.to_thread(live_status, self.config.parent / "state")

    async def ready(self):
        return await eventually(self.status, 90)

    def send(self, number):
        self._process.send_signal(number)

    async def end(self, number=signal.SIGTERM):
        """Returns its exit status."""
        self._ended = True
        if self.alive:
            self.send(number)
        await self._reader
        return await self._process.wait()

    async def _read(self, stream):
        async for line in stream:
            self.lines.append(line.decode().rstrip())


@asynccontextmanager
async def daemon_process(config, **options):
    daemon = DaemonProcess(config)
    await daemon.start(**options)
    try:
        await daemon.ready()
        yield daemon
    finally:
        await daemon.end(signal.SIGKILL)
        print("\n".join(daemon.lines))  # shown if the test fails
