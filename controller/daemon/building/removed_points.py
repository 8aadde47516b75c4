"""Points that are in the journal, and that the site file has since dropped, changed or moved to another address."""

from collections.abc import Mapping
from itertools import chain

from controller.control.hold import Hold, HoldState
from controller.control.ownership import PointReading, as_ours
from controller.control.targets import equal
from controller.daemon.runtime.alert_board import AlertBoard
from controller.settings.devices import Bacnet, Channel, DeviceSettings
from controller.settings.points import Point
from controller.settings.site import Site
from controller.store.journal import REMOVED, JournalEntry

_WHERE = set(Channel.model_fields) - {"no_value"}


def matched(site: Site, entries: Mapping[str, JournalEntry]) -> dict[str, JournalEntry]:
    """Each entry under the name that its point has today, or else under one that no point can take."""
    today: dict[str, JournalEntry] = {}
    for name, entry in entries.items():
        candidates = chain([(name, site.points[name])] if name in site.points else [], site.points.items())
        key = next((key for key, point in candidates if _is_same_point(entry, point, site.devices[point.device])), None)
        if key is None or key in today:
            key = name if name.endswith(REMOVED) else name + REMOVED
            while key in today or (key != name and key in entries):
                key += REMOVED
        today[key] = entry
    return today


def device_for(entry: JournalEntry, devices: dict[str, DeviceSettings]) -> str:
    """The name of the device that reaches an entry's point. If the site has none left, one is added."""
    for name, device in devices.items():
        if _is_same_device(device, entry.device):
            return name
    name = entry.point.device + REMOVED
    while name in devices:
        name += REMOVED
    devices[name] = entry.device.model_copy(update={"heartbeat": None})
    return name


def must_wait(
    name: str, point: Point, device: DeviceSettings, retired: Mapping[str, JournalEntry], board: AlertBoard
) -> bool:
    """What left the site file goes back first. Until it has, nothing may take its shed value for normal."""
    if name.endswith(REMOVED):
        return True
    for key, entry in retired.items():
        if entry.hold.state is not HoldState.FOREIGN:
            if entry.device.place == device.place and point.overlaps(entry.point):
                return True
            # A new address may lead to the same controller. One that no longer answers holds nothing up.
            if key == name + REMOVED and not board.is_raised("left", key):
                return True
    return False


def inherited(name: str, point: Point, reading: PointReading, retired: Mapping[str, JournalEntry]) -> Hold | None:
    """A controller that has moved to a new address still holds our shed."""
    entry = retired.get(name + REMOVED)
    if entry is None or not entry.hold.moved or _where(entry.point) != _where(point):
        return None
    value = reading.priorities.ours if reading.priorities else reading.value
    ours = value is not None and not equal(value, entry.hold.home) and as_ours(point, entry.hold, value)
    return entry.hold if ours else None


def _is_same_point(entry: JournalEntry, point: Point, device: DeviceSettings) -> bool:
    if point.critical or (point.address, point.object) != (entry.point.address, entry.point.object):
        return False
    return _where(point) == _where(entry.point) and _is_same_device(device, entry.device)


def _is_same_device(one: DeviceSettings, other: DeviceSettings) -> bool:
    """With another BACnet priority, the old slot would stay filled."""
    priorities = [each.priority if isinstance(each, Bacnet) else None for each in (one, other)]
    return (one.kind, one.place, priorities[0]) == (other.kind, other.place, priorities[1])


def _where(point: Point) -> dict[str, object]:
    return point.model_dump(include=_WHERE)
