"""What every part of the daemon is given."""

from dataclasses import dataclass

from controller.daemon.runtime.alert_board import AlertBoard
from controller.daemon.runtime.storage import Storage
from controller.model import Clock
from controller.settings.site import Site


@dataclass(frozen=True)
class Runtime:
    site: Site
    clock: Clock
    storage: Storage
    board: AlertBoard
    dry_run: bool = False


class DaemonPart:
    def __init__(self, runtime: Runtime) -> None:
        self._site, self._clock, self._dry_run = runtime.site, runtime.clock, runtime.dry_run
        self._storage, self._board = runtime.storage, runtime.board
