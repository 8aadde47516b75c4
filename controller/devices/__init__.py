"""The building's controllers, behind one interface."""

from collections.abc import Mapping
from importlib.util import find_spec

from controller.devices.base import Device
from controller.model import BadInput
from controller.settings.devices import Bacnet, DeviceSettings


def open_devices(settings: Mapping[str, DeviceSettings]) -> dict[str, Device]:
    """Nothing is sent until a device is used, and a protocol's library is loaded only if the site speaks it."""
    devices: dict[str, Device] = {}
    if modbus := {name: each for name, each in settings.items() if not isinstance(each, Bacnet)}:
        from controller.devices.modbus.device import open_modbus

        devices |= open_modbus(modbus)
    if bacnet := {name: each for name, each in settings.items() if isinstance(each, Bacnet)}:
        require_bacnet(f"devices.{min(bacnet)}")
        from controller.devices.bacnet import open_bacnet

        devices |= open_bacnet(bacnet)
    return {name: devices[name] for name in settings}


def require_bacnet(place: str) -> None:
    if find_spec("bacpypes3") is None:
        raise BadInput(f"{place}: BACnet needs an extra; run: pip install 'peakward[bacnet]'")
