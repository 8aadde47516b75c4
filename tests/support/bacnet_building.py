"""A simulated office building on BACnet, whose zones are named as four makers' controllers name them.

A fifth of the zones are on one supervisory controller, a fifth have a controller each on IP, and the rest have one each
on MS/TP behind a router. `python -m tests.support.bacnet_building` serves it, to try the commands by hand.
"""

import asyncio
from dataclasses import dataclass

from tests.support.bacnet_network import Controller, Internetwork

FAHRENHEIT = "degrees-fahrenheit"
COOLING_F, HEATING_F, ROOM_F = 74, 70, 73.5
PLANT = 100  # the instance of the controller that has the air handler and the meter, whose kW is analog-input,2
BASE_KW, KW_PER_ZONE, KW_PER_ZONE_DEGREE = 100, 3, 0.2
_ON_A_TRUNK = 30

# The cooling setpoint, the room's temperature, and then what a careless match would take for them.
_POINTS = (
    ("analog-value", COOLING_F),
    ("analog-input", ROOM_F),
    ("analog-value", HEATING_F),
    ("analog-value", 85),
    ("analog-input", 55),
)
_SUPERVISORY = ("{}_CSP", "{}_RMT", "{}_HSP", "{}_UNOCC_CSP", "{}_SAT")
_ON_IP = ("OccCoolSP", "SpaceTemp", "OccHeatSP", "UnoccCoolSP", "DischAirTemp")
_ON_MSTP = (
    ("CLGOCC-SP", "ZN-T", "HTGOCC-SP", "CLGUNOCC-SP", "DA-T"),
    ("DAY CLG STPT", "ROOM TEMP", "DAY HTG STPT", "NGT CLG STPT", "AUX TEMP"),
)


@dataclass(frozen=True)
class Zone:
    controller: Controller
    setpoint: str  # the names of its objects
    temperature: str

    @property
    def setpoint_f(self):
        return self.controller.get(self.setpoint)

    def warm_to(self, degrees_f):
        self.controller.describe(self.temperature, default=degrees_f)

    def lock(self):
        """Its setpoint takes no write."""
        self.controller.locked.add(self.setpoint)


class BacnetBuilding(Internetwork):
    """`zones` has each under its name, from "VAV-1-01". Those in `locked` take no write."""

    def __init__(self, zones=200, delay_s=0.0, locked=()):
        super().__init__(delay_s)
        self.zones = {}
        names = [f"VAV-{1 + index // 20}-{1 + index % 20:02}" for index in range(zones)]
        fifth = zones // 5
        self._add_supervisory(names[:fifth])
        for index, name in enumerate(names[fifth : 2 * fifth]):
            self.add(self._vav(1001 + index, name, _ON_IP))
        for index, name in enumerate(names[2 * fifth :]):
            trunk, mac = 1 + index // _ON_A_TRUNK, 4 + index % _ON_A_TRUNK
            # Every other trunk has small controllers, and one on each of those lacks ReadPropertyMultiple.
            limits = {"max_apdu": 480} if trunk % 2 else {"max_apdu": 206, "multiple": mac != 4}
            vav = self._vav(20_000 + 1000 * trunk + mac, name, _ON_MSTP[1 - trunk % 2], **limits)
            self.add(vav, network=2000 + trunk, mac=mac)
        self._add_plant()
        for name in locked:
            self.zones[name].lock()

    @property
    def kw(self):
        raised = sum(each.setpoint_f - COOLING_F for each in self.zones.values())
        return BASE_KW + KW_PER_ZONE * len(self.zones) - KW_PER_ZONE_DEGREE * raised

    @property
    def held(self):
        """Each filled slot of every priority array, by instance and name."""
        arrays = ((each.instance, *array) for each in self.controllers for array in each.priority_arrays.items())
        return {(instance, name): slots for instance, name, slots in arrays if slots}

    def _vav(self, instance, zone, names, **limits):
        controller = Controller(instance, zone, _points(names, 0), **limits)
        self.zones[zone] = Zone(controller, *names[:2])
        return controller

    def _add_supervisory(self, zones):
        names = {zone: [each.format(zone) for each in _SUPERVISORY] for zone in zones}
        points = {}
        for index, each in enumerate(names.values()):
            points |= _points(each, 10 * index)
        controller = self.add(Controller(1000, "Supervisor", points))
        self.zones |= {zone: Zone(controller, *each[:2]) for zone, each in names.items()}

    def _add_plant(self):
        points = {
            "AHU-1 Supply Air Temp": ("analog-input,1", 55, FAHRENHEIT),
            "AHU-1 Supply Air Temp Setpoint": ("analog-value,1", 55, FAHRENHEIT),
            "Building Demand": ("analog-input,2", 0, "kilowatts"),
        }
        plant = self.add(Controller(PLANT, "Plant", points))
        plant.on_read = lambda _: plant.describe("Building Demand", default=self.kw)


def _points(names, first):
    numbered = enumerate(zip(names, _POINTS, strict=True), first + 1)
    return {name: (f"{kind},{number}", value, FAHRENHEIT) for number, (name, (kind, value)) in numbered}


async def _serve():
    async with BacnetBuilding(delay_s=0.02) as building:
        print(f"peakward discover --broadcast {building.broadcast}", flush=True)
        await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve())
