"""The whole site file."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, PlainValidator, PrivateAttr

from controller.settings.base import Section, SitePath, Text, suggestion
from controller.settings.coincident_peaks import CoincidentPeaks, PeakRule
from controller.settings.control import Control, DemandSettings, Limits
from controller.settings.devices import DeviceSettings, ModbusServer
from controller.settings.energyplus import EnergyPlus
from controller.settings.load_feeds import AnyLoadSource
from controller.settings.manager import ChangedSetting, Manager
from controller.settings.meters import Meter
from controller.settings.outputs import Alerts, Mqtt
from controller.settings.points import ComfortGuard, Point
from controller.settings.policy import BaselineSettings, Policy, Shed
from controller.settings.programs import Program
from controller.settings.sources import SourceSettings
from controller.settings.tariffs import Billing, NamedTariff
from controller.settings.units import TemperatureUnits
from controller.settings.weather import WeatherSettings
from controller.settings.web import Web
from controller.settings.windows import Window
from controller.settings.zones import Zones


def parse_timezone(value: object) -> ZoneInfo:
    name = str(value).strip()
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {each.lower(): each for each in available_timezones()}
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    hint = suggestion(name, known.values())
    raise ValueError(f"unknown time zone {name!r}; {hint if '?' in hint else 'use one like America/New_York'}")


class Building(Section):
    name: Text
    timezone: Annotated[ZoneInfo, PlainValidator(parse_timezone)]
    data_dir: SitePath = Field(Path("state"), validate_default=True)
    tariff: NamedTariff | None = None
    zone: Text = "N.Y.C."
    temperature_units: TemperatureUnits = "°F"
    occupied: Window = Field(default_factory=lambda: Window.model_validate({"days": "Mon-Fri", "hours": "08:00-18:00"}))


class Site(Section):
    version: Literal[1] = 1
    building: Building = Field(alias="site")
    sources: dict[str, SourceSettings] = Field(default_factory=dict)  # the first to give a price wins
    programs: dict[str, Program] = Field(default_factory=dict)
    policy: Policy = Field(default_factory=Policy)
    baseline: BaselineSettings = Field(default_factory=BaselineSettings)
    shed: Shed = Field(default_factory=Shed)
    control: Control = Field(default_factory=Control)
    limits: Limits = Field(default_factory=Limits)
    demand: DemandSettings = Field(default_factory=DemandSettings)
    manager: Manager = Field(default_factory=Manager)
    billing: Billing = Field(default_factory=Billing)
    coincident_peaks: CoincidentPeaks | None = None
    devices: dict[str, DeviceSettings] = Field(default_factory=dict)
    points: dict[str, Point] = Field(default_factory=dict)
    comfort: dict[str, ComfortGuard] = Field(default_factory=dict)
    zones: dict[str, Zones] = Field(default_factory=dict)  # their rows are among the points and guards already
    meter: Meter | None = None
    meters: dict[str, Meter] = Field(default_factory=dict)
    weather: WeatherSettings = Field(default_factory=WeatherSettings)
    modbus_server: ModbusServer | None = None
    web: Web | None = None
    alerts: Alerts | None = None
    mqtt: Mqtt | None = None
    energyplus: EnergyPlus = Field(default_factory=EnergyPlus)
    _written: "Site | None" = PrivateAttr(None)
    _changed: tuple[ChangedSetting, ...] = PrivateAttr(())

    @property
    def as_written(self) -> "Site":
        """The site file alone, without a manager's settings."""
        return self._written or self

    @property
    def changed_settings(self) -> tuple[ChangedSetting, ...]:
        return self._changed

    def standing_for(self, written: "Site", changed: Iterable[ChangedSetting]) -> "Site":
        copy = self.model_copy()
        copy._written, copy._changed = written, tuple(changed)
        return copy

    @property
    def tz(self) -> ZoneInfo:
        return self.building.timezone

    @property
    def data_dir(self) -> Path:
        return self.building.data_dir

    @property
    def load_sources(self) -> list[str]:
        """The names of those that give the grid's load."""
        return [name for name, each in self.sources.items() if isinstance(each, AnyLoadSource)]

    @property
    def peak_rule(self) -> PeakRule:
        """For a source of the grid's load, which a valid site has only with a rule."""
        assert self.coincident_peaks
        return self.coincident_peaks.rule

    @property
    def has_signals(self) -> bool:
        """Whether any source may give prices or events."""
        return len(self.sources) > len(self.load_sources)

    @cached_property
    def counters(self) -> dict[str, Meter]:
        """`[meter]` and every `[meters.NAME]`, by name."""
        return ({"meter": self.meter} if self.meter else {}) | self.meters
