"""The HTTP server, as one of the daemon's outputs.

It has a thread and an event loop to itself. So no number of clients, handshakes or pages can stand in line before a
control cycle, and `/healthz` can still say so when the daemon's own loop has hung.
"""

import asyncio
import gc
import logging
import ssl
import sys
import threading
from concurrent.futures import Future
from functools import cache

from aiohttp import web

from controller.model import BadInput
from controller.service.operations.running_daemon import RunningDaemon
from controller.settings.base import Endpoint
from controller.settings.web import Web
from controller.web.api import Api
from controller.web.auth import Auth
from controller.web.backend import Backend
from controller.web.forms import Forms
from controller.web.layout import Layout
from controller.web.middleware import LARGEST_BODY, access_checks
from controller.web.pages import Pages

MOST_CONNECTIONS = 200  # well inside the usual 1,024 descriptors, which devices and the database need too

_HANDSHAKE_S = 5
_SILENT_LOG = logging.Logger("malformed requests", logging.CRITICAL)  # or a port scan would fill the journal


def tls_context(settings: Web) -> ssl.SSLContext | None:
    if settings.cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.cert_file, settings.key_file, "")  # never None, or OpenSSL would prompt
    except OSError as error:
        why = "they must be a matching PEM pair, not encrypted" if isinstance(error, ssl.SSLError) else error.strerror
        raise BadInput(f"cannot use {settings.cert_file} with {settings.key_file or 'the key in it'}: {why}") from None
    return context


@cache
def _shorten_thread_waits() -> None:
    """Once in a process: shortens the two ways in which one thread can keep the control cycle's waiting."""
    sys.setswitchinterval(0.001)  # beside a busy thread, every system call costs this much; Python's own is 5 ms
    gc.freeze()  # or each full collection would stop all threads to walk every imported module


class WebServer:
    def __init__(self, settings: Web, gateway: RunningDaemon) -> None:
        self._settings, self._backend = settings, Backend(gateway)
        self._stop: Future[None] = Future()
        self._thread: threading.Thread | None = None
        self.url = ""  # once started, with the port that was given if the site file asks for 0

        auth = Auth(settings, self._backend)
        layout = Layout(gateway.site, auth)
        self.app = web.Application(middlewares=[access_checks(auth, layout.error_page)], client_max_size=LARGEST_BODY)
        for part in (Api(self._backend), Pages(self._backend, layout), Forms(self._backend, auth, layout), layout):
            self.app.add_routes(part.routes())

    async def start(self) -> None:
        _shorten_thread_waits()
        bound: Future[Endpoint] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(bound)), name="web", daemon=True)
        self._thread.start()
        self.url = f"{'https' if self._settings.cert_file else 'http'}://{await asyncio.wrap_future(bound)}"

    def refresh(self) -> None:
        self._backend.cycled()

    async def stop(self) -> None:
        self._stop.set_result(None)
        if self._thread:
            await asyncio.to_thread(self._thread.join)

    async def _serve(self, bound: Future[Endpoint]) -> None:
        runner = web.AppRunner(
            self.app,
            access_log=None,
            logger=_SILENT_LOG,
            auto_decompress=False,
            keepalive_timeout=75,
            shutdown_timeout=1,
        )
        try:
            await runner.setup()
            listener = await self._listen(runner)
        except Exception as error:
            bound.set_exception(error)
        else:
            bound.set_result(Endpoint(*listener.sockets[0].getsockname()[:2]))
            await asyncio.wrap_future(self._stop)
            listener.close()
        finally:
            await runner.cleanup()
            self._backend.close()

    async def _listen(self, runner: web.AppRunner) -> asyncio.Server:
        server, listen, tls = runner.server, self._settings.listen, tls_context(self._settings)
        assert server is not None

        def connect() -> web.RequestHandler:
            """At the limit the oldest connection is closed, so that clients who say nothing cannot keep others out."""
            open_now = [each.transport for each in server.connections if each.transport]
            open_now = [each for each in open_now if not each.is_closing()]
            for transport in open_now[: max(len(open_now) + 1 - MOST_CONNECTIONS, 0)]:
                transport.abort()
            return server()

        return await asyncio.get_running_loop().create_server(
            connect, listen.host, listen.port, ssl=tls, ssl_handshake_timeout=_HANDSHAKE_S if tls else None
        )
