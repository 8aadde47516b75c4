"""What every part of the daemon is given."""

from dataclasses import dataclass

from controller.daemon.runtime.alert_board import AlertBoard
from controller.daemon.runtime.storage import Storage
from controller.model import Clock
from controller.settings.site import Site


@dataclass(frozen=True)
class Runtime:
    clock: Clock
    storage: Storage
    board: AlertBoard
    dry_run: bool = False

    @property
    def site(self) -> Site:
        return self.storage.site


class DaemonPart:
    def __init__(self, runtime: Runtime) -> None:
        self._clock, self._dry_run = runtime.clock, runtime.dry_run
        self._storage, self._board = runtime.storage, runtime.board

    @property
    def _site(self) -> Site:
        """Its policy, limits and comfort limits follow a manager's changes, so no part keeps a copy of those."""
        return self._storage.site
