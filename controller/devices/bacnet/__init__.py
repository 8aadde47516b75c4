"""BACnet/IP controllers. Importing this loads bacpypes3."""

from collections.abc import Mapping

from controller.devices.bacnet.connection import BacnetConnection
from controller.devices.bacnet.device import BacnetDevice
from controller.devices.bacnet.stations import Stations
from controller.settings.devices import Bacnet


def open_bacnet(settings: Mapping[str, Bacnet]) -> dict[str, BacnetDevice]:
    stations = Stations()
    return {name: BacnetDevice(BacnetConnection(each, stations), each.priority) for name, each in settings.items()}
