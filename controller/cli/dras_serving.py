"""`dras serve`, while it runs."""

import asyncio
import logging
import signal
import sys
from datetime import timedelta

from controller.cli.dras_input import OperatorInput
from controller.cli.output import say, warn
from controller.daemon.runtime.logs import log_to_stderr
from controller.settings.base import Endpoint
from controller.simulation.dras import OpenAdrVersion
from controller.simulation.dras.operator_routes import add_operator_routes
from controller.simulation.dras.v2 import Dras2
from controller.simulation.dras.v3 import Dras3


async def serve(operator: OperatorInput, protocol: OpenAdrVersion, address: Endpoint, poll: timedelta) -> None:
    place = address.host, address.port, poll
    server = Dras2(*place) if protocol == "2.0b" else Dras3(*place, dialect=protocol)
    add_operator_routes(server)
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    log_to_stderr()
    logging.getLogger("openleadr").setLevel(logging.WARNING)  # or it would log every reply in full
    await server.start()
    try:
        say(f"OpenADR {protocol} test server at {server.url}", "bold")
        say(f"\nFor the site file:\n\n{_source_table(server)}\n")
        say("Send it something with `peakward dras push`. Ctrl-C stops it, and it forgets everything.")
        sys.stdout.flush()
        if operator.source and operator.source.url.rstrip("/") != server.url:
            warn(f"the site file asks at {operator.source.url}")
        await stop.wait()
    finally:
        await server.stop()


def _source_table(server: Dras2 | Dras3) -> str:
    kind = "openadr2" if isinstance(server, Dras2) else "openadr3"
    lines = ["[sources.test]", f'kind = "{kind}"', f'url = "{server.url}"', 'ven_name = "my-building"']
    if isinstance(server, Dras3):
        lines += [
            f'poll = "{server.poll.total_seconds():g}s"',
            f'client_id = "{server.client_id}"',
            f'client_secret = {{ env = "DRAS_SECRET" }}  # with DRAS_SECRET={server.client_secret}',
        ]
    return "\n".join(f"  {line}" for line in lines)
