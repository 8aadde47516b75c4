"""The simulated building behind its Modbus server, and two twins that show what would have happened otherwise."""

import math
from copy import copy
from datetime import date, datetime, timedelta

from controller.control.targets import shed_value
from controller.model import DAY, HOUR, QUARTER_HOUR, Mode, Reading, Span, Temperature
from controller.model.spans import dates_in
from controller.settings.site import Site
from controller.simulation.building import SETPOINT_F, Office, occupancy, outdoor_f
from controller.simulation.demo.scenario import (
    CHANNELS,
    HOT_DAY,
    KWH_PER_PULSE,
    NEXT_HOT_DAY,
    STAYS_FROM,
    TZ,
    WHOLE_DAY,
    prices_of,
)
from controller.simulation.emcs import Emcs
from controller.store import Store

NORMAL = {"cooling_setpoint": SETPOINT_F, "lighting_level": 100}

_PAST = Span(WHOLE_DAY.start - 35 * DAY, WHOLE_DAY.start)
_HOT_DAYS = {HOT_DAY, NEXT_HOT_DAY, *(date(2026, 7, day) for day in (7, 8, 9, 15, 16))}


class DemoBuilding:
    def __init__(self) -> None:
        self.emcs = Emcs(CHANNELS, NORMAL | {"zone": SETPOINT_F})
        self._offices = {"controlled": Office(TZ)}
        self._pulses = 0.0
        self.load: dict[str, list[Reading]] = {"controlled": [], "uncontrolled": [], "unramped": []}
        self.warmest_f = dict.fromkeys(self.load, -math.inf)  # while it is fully occupied

    def fill_history(self, store: Store) -> None:
        """Five weeks with no control, so that the site has a baseline."""
        office = self._offices["controlled"]
        readings = [
            Reading(each.start, each.end, office.step(each.start, QUARTER_HOUR, _outdoor_f(each.start)).kw * each.hours)
            for each in _PAST.split(QUARTER_HOUR)
        ]
        hours = Span(_PAST.start, STAYS_FROM + DAY).split(HOUR)
        store.readings.add(readings, "file")
        store.temperatures.put(Temperature(each.start, _outdoor_f(each.start)) for each in hours)
        store.prices.put([price for day in dates_in(_PAST, TZ) for price in prices_of(day)], "utility", _PAST.end)
        self._offices = {name: copy(office) for name in self.load}

    def step(self, site: Site, at: datetime, length: timedelta, mode: Mode) -> None:
        """The building itself knows nothing of modes: it obeys its registers. The unramped twin jumps to each mode."""
        jumped = {name: shed_value(site.points[name], mode, normal) or normal for name, normal in NORMAL.items()}
        settings = {"controlled": self.points(), "uncontrolled": NORMAL, "unramped": jumped}
        for name, office in self._offices.items():
            cooling_f, lighting_pct = settings[name].values()
            moment = office.step(at, length, _outdoor_f(at), cooling_f, lighting_pct)
            self.load[name].append(Reading(at, at + length, moment.kw * (length / HOUR)))
            if occupancy(at.astimezone(TZ)) == 1:
                self.warmest_f[name] = max(self.warmest_f[name], moment.zone_f)
        self._pulses += self.load["controlled"][-1].kwh / KWH_PER_PULSE
        self.emcs.set("pulses", int(self._pulses))
        self.emcs.set("zone", self._offices["controlled"].zone_f)

    def points(self) -> dict[str, float]:
        return {name: self.emcs.get(name) for name in NORMAL}


def _outdoor_f(at: datetime) -> float:
    return outdoor_f(at, TZ, _HOT_DAYS)
