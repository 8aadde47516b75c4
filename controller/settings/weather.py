"""Where outdoor temperature comes from."""

from controller.settings.base import Section, SitePath, Url
from controller.settings.devices import DeviceChannel

OUTDOOR_F = (-60, 130)  # any reading outside this is false


class OutdoorSensor(DeviceChannel):
    """In degrees Fahrenheit."""


class WeatherSettings(Section):
    sensor: OutdoorSensor | None = None
    file: SitePath | None = None
    nws_url: Url | None = None  # of a point, or of its hourly forecast
