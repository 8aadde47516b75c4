"""Putting every point back with the daemon down. It needs the journal, and neither the database nor a server."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from controller.control.shed_and_restore import Command
from controller.daemon.building.drivers import Drivers
from controller.daemon.runtime.alert_board import AlertBoard
from controller.daemon.runtime.part import Runtime
from controller.daemon.runtime.storage import Storage
from controller.model import Clock, Mode
from controller.service.operations.status import PointStatus
from controller.settings.site import Site
from controller.store.journal import REMOVED

# It has the time of a stop, and more for each point past the first few, since an MS/TP trunk is slow.
_FEW_POINTS, _EACH_S = 10, 1.0
_MOST_MORE_S = 80  # systemd allows this command two minutes


@dataclass(frozen=True)
class _ReleaseAll:
    clock: Clock

    def commands(self, points: Sequence[str]) -> Mapping[str, Command]:
        release = Command(self.clock.now(), Mode.NORMAL, reason="restore", suspended=True, last_chance=True)
        return dict.fromkeys(points, release)

    def obeyed(self, point: str) -> None:
        """It passes on no ruling."""


async def restore(site: Site, clock: Clock) -> tuple[list[PointStatus], list[str]]:
    """Returns each point that was held, as it now stands, and whatever went wrong."""
    board = AlertBoard(clock)
    storage = Storage(site, clock, board)
    drivers = Drivers(Runtime(clock, storage, board), [], _ReleaseAll(clock))
    held = dict(storage.journal.entries)
    await drivers.release(min(max(len(held) - _FEW_POINTS, 0) * _EACH_S, _MOST_MORE_S))
    await drivers.close()
    values = {name: each.value for driver in drivers for name, each in driver.points.items()}
    after, changed = storage.journal.entries, drivers.changed
    points = []
    for name, each in (held | after).items():
        point = PointStatus.of(name.replace(REMOVED, ""), each.point.device, after.get(name), values.get(name))
        points.append(replace(point, holder="person", target=None) if name in changed else point)
    if not (drivers.stranded or storage.journal.lost):
        return points, []
    causes = [alert.message for alert in board.active if alert.kind in ("storage", "device", "point", "write")]
    return points, causes + ([f"could not put back {drivers.describe(drivers.stranded)}"] if drivers.stranded else [])
