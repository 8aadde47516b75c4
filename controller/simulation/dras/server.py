"""Putting a server on a port."""

import os

from aiohttp import web

from controller.model import Failure
from controller.settings.base import Endpoint


async def listen(app: web.Application, address: Endpoint) -> tuple[web.AppRunner, Endpoint]:
    """Returns the address as well, because port 0 stands for any free one."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.TCPSite(runner, address.host, address.port).start()
    except OSError as error:
        await runner.cleanup()
        why = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise Failure(f"cannot listen on {address}: {why}") from None
    return runner, Endpoint(address.host, runner.addresses[0][1])
