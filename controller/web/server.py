"""The HTTP server, as one of the daemon's outputs."""

from aiohttp import web

from controller.service.gateway import Gateway
from controller.settings.base import Endpoint
from controller.settings.web import Web
from controller.web import metrics


class WebServer:
    def __init__(self, settings: Web, gateway: Gateway) -> None:
        self._settings, self._gateway = settings, gateway
        app = web.Application()
        app.router.add_get("/metrics", self._metrics)
        self._runner = web.AppRunner(app, access_log=None)

    @property
    def url(self) -> str:
        return f"http://{Endpoint(*self._runner.addresses[0][:2])}"

    async def start(self) -> None:
        await self._runner.setup()
        await web.TCPSite(self._runner, self._settings.listen.host, self._settings.listen.port).start()

    def refresh(self) -> None:
        pass

    async def stop(self) -> None:
        await self._runner.cleanup()

    async def _metrics(self, _: web.Request) -> web.Response:
        body = metrics.exposition(self._gateway.status(), self._gateway.healthy())
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})
