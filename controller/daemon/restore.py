"""Putting every point back with the daemon down. It needs the journal, and neither the database nor a server."""

from collections.abc import Mapping, Sequence

from controller.control.steering import Orders
from controller.daemon.alerts import AlertBoard
from controller.daemon.driver import REMOVED, Wiring
from controller.daemon.plant import Plant
from controller.daemon.storage import Storage
from controller.model import Clock, Mode
from controller.service.status import point_view
from controller.settings.site import Site


async def restore(site: Site, clock: Clock) -> tuple[list[dict[str, object]], list[str]]:
    """Returns each point that was held, as it now stands, and whatever went wrong."""

    def orders(points: Sequence[str]) -> Mapping[str, Orders]:
        return dict.fromkeys(points, Orders(clock.now(), Mode.NORMAL, reason="restore", suspended=True))

    board = AlertBoard(clock)
    storage = Storage(site, clock, board)
    plant = Plant(site, [], Wiring(clock, board, storage, site.control.cycle.total_seconds(), orders))
    held = dict(storage.journal.entries)
    await plant.last_pass()
    await plant.close()
    values = {name: value for driver in plant.drivers for name, value in driver.values.items()}
    after = storage.journal.entries
    points = [
        point_view(name.replace(REMOVED, ""), each.point.device, after.get(name), values.get(name))
        for name, each in held.items()
    ]
    failed = plant.still_moved or storage.journal.lost
    return points, [alert.message for alert in board.active] or ["a device did not answer in time"] if failed else []
