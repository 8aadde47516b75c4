"""A building of many zones, each with a cooling setpoint and a sensor on one Modbus server."""

import csv

from controller.settings.devices import Channel
from tests.support.emcs import Emcs

ZONES = """
[zones.vav]
file = "zones.csv"
device = "vavs"
setpoint = { preset = "cooling-setpoint", type = "float32" }
temperature = { type = "float32" }

[devices.vavs]
kind = "modbus-tcp"
host = "127.0.0.1"
timeout = "5s"
"""


def floors(count, to_a_floor=20):
    """Names and groups, as ("Room 301", "Floor 3")."""
    places = (divmod(number, to_a_floor) for number in range(count))
    return [(f"Room {floor + 1}{room + 1:02}", f"Floor {floor + 1}") for floor, room in places]


class ZonedBuilding(Emcs):
    """A zone's setpoint has the zone's name, and its sensor "NAME air". Entering it writes the zones file."""

    def __init__(self, folder, zones, setpoint=72, air=73):
        self.folder, self.zones = folder, zones
        names = [name + suffix for name, _ in zones for suffix in ("", " air")]
        channels = {name: Channel(address=2 * number, type="float32") for number, name in enumerate(names)}
        super().__init__(channels, dict(zip(names, [setpoint, air] * len(zones), strict=True)))

    @property
    def toml(self):
        return f"{ZONES}port = {self.port}\n"

    @property
    def setpoints(self):
        return [round(self.get(name), 3) for name, _ in self.zones]

    async def __aenter__(self):
        rows = [(name, group, 4 * number, 4 * number + 2) for number, (name, group) in enumerate(self.zones)]
        with (self.folder / "zones.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([("name", "group", "setpoint", "temperature"), *rows])
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()
