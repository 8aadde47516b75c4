"""A daemon for the length of one test shed, where none is running. It drives the building and speaks to nobody else.

It is a process of its own, so that it is still there to put the points back if the command is killed.
"""

import asyncio
import logging
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.daemon.process import Process
from controller.daemon.runtime.clock import SystemClock
from controller.model import BadInput, Failure
from controller.service.daemon_socket import STAND_IN_NAME, live_status
from controller.service.site_file import load_site
from controller.settings.site import Site

_NOT_NEEDED = ("sources", "policy", "demand", "coincident_peaks", "weather", "modbus_server", "web", "alerts", "mqtt")
_WOULD_SHED = {"moderate", "high", "limit_kw"}  # of a manager's settings


@contextmanager
def stand_in(config: Path, data_dir: Path) -> Iterator[None]:
    """Closing its input stops it, and the kernel does that for a command that dies."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, config],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # out of reach of Ctrl-C and of a terminal that closes
    ) as process:
        while not live_status(data_dir):
            if process.poll() is not None:
                raise Failure(process.communicate()[1].decode(errors="replace").strip() or "the test could not start")
            time.sleep(0.1)
        try:
            yield
        finally:
            process.communicate()


class _StandIn(Process):
    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        loop.add_reader(sys.stdin, self._orphaned)
        try:
            await super().run()
        finally:
            (self._site.data_dir / STAND_IN_NAME).unlink(missing_ok=True)

    def _orphaned(self) -> None:
        asyncio.get_running_loop().remove_reader(sys.stdin)
        self.stop()

    async def _run_once(self) -> bool:
        (self._site.data_dir / STAND_IN_NAME).touch()
        return await super()._run_once()

    def _load(self) -> Site:
        defaults = {name: Site.model_fields[name].get_default(call_default_factory=True) for name in _NOT_NEEDED}
        site = load_site(self._config)
        manager = site.manager.model_copy(update={"locked": site.manager.locked | _WOULD_SHED})
        return site.model_copy(update=defaults | {"manager": manager})


if __name__ == "__main__":
    logging.disable()
    try:
        asyncio.run(_StandIn(Path(sys.argv[1]), SystemClock()).run())
    except (BadInput, Failure, OSError) as problem:
        sys.exit(str(problem))
