"""Whatever shows the daemon to others. None of them is needed for control, so none may stop it."""

from collections.abc import Callable
from typing import Protocol

from controller.daemon.runtime.alert_board import AlertBoard
from controller.daemon.runtime.storage import Storage
from controller.model import BadInput, Failure
from controller.service.operations.running_daemon import RunningDaemon


class Output(Protocol):
    async def start(self) -> None:
        """Returns at once, and never waits for a remote host."""

    def refresh(self) -> None:
        """Called after each cycle, on the loop. It must be quick."""

    async def stop(self) -> None: ...


def _wanted(daemon: RunningDaemon, storage: Storage, board: AlertBoard) -> dict[str, Callable[[], Output]]:
    """By the site file's section. Each is imported only if it is wanted."""
    wanted: dict[str, Callable[[], Output]] = {}
    if server := daemon.site.modbus_server:
        from controller.daemon.outputs.modbus_server import ModbusOutput

        wanted["modbus_server"] = lambda: ModbusOutput(server, daemon, storage)
    if web := daemon.site.web:
        from controller.web.server import WebServer

        wanted["web"] = lambda: WebServer(web, daemon)
    if broker := daemon.site.mqtt:
        from controller.daemon.outputs.mqtt.connection import MqttOutput

        wanted["mqtt"] = lambda: MqttOutput(broker, daemon, storage, board)
    if alerts := daemon.site.alerts:
        from controller.daemon.outputs.alerts.dispatcher import AlertOutput

        wanted["alerts"] = lambda: AlertOutput(alerts, daemon, storage, board)
    return wanted


class Outputs:
    def __init__(self, daemon: RunningDaemon, storage: Storage, board: AlertBoard) -> None:
        self._board = board
        self._makers = _wanted(daemon, storage, board)
        self.running: dict[str, Output] = {}

    async def start(self) -> None:
        """Starts those that are not running, so calling it again retries any that failed."""
        for name in [name for name in self._makers if name not in self.running]:
            try:
                output = self._makers[name]()
                await output.start()
            except (OSError, Failure, BadInput) as error:
                self._board.set("output", name, f"[{name}] could not start: {error}")
            else:
                self.running[name] = output
                self._board.set("output", name, None)

    def refresh(self) -> None:
        for output in self.running.values():
            output.refresh()

    async def stop(self) -> None:
        while self.running:
            await self.running.popitem()[1].stop()
