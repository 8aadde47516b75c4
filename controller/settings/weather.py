"""Where outdoor temperature comes from."""

from controller.settings.base import Section, SitePath, Url
from controller.settings.devices import DeviceChannel
from controller.settings.units import CELSIUS, TemperatureUnits

OUTDOOR_F = (-60, 130)  # any reading outside this is false
OUTDOOR_C = (-51, 54)


class OutdoorSensor(DeviceChannel):
    units: TemperatureUnits = "°F"  # left out: the site's

    def in_fahrenheit(self, value: float) -> float:
        return value * 1.8 + 32 if self.units == CELSIUS else value


class WeatherSettings(Section):
    sensor: OutdoorSensor | None = None
    file: SitePath | None = None
    nws_url: Url | None = None  # of a point, or of its hourly forecast
