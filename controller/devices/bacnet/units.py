"""Whether the site file's figures for an object are in the object's units."""

from collections.abc import Callable

from controller.settings.devices import Channel
from controller.settings.points import ComfortGuard, Point
from controller.settings.units import CELSIUS, FAHRENHEIT, WATERSHED
from controller.settings.weather import OutdoorSensor

# For each scale of temperature: its symbol, the one that it gets mistaken for, and the way to that one.
_MISTAKES: dict[str, tuple[str, str, Callable[[float], float]]] = {
    "degrees-celsius": ("°C", "°F", lambda celsius: celsius * 1.8 + 32),
    "degrees-kelvin": ("kelvin", "°F", lambda kelvin: kelvin * 1.8 - 459.67),
    "degrees-fahrenheit": ("°F", "°C", lambda fahrenheit: (fahrenheit - 32) / 1.8),
}


def figures_of(channel: Channel) -> list[float]:
    """Those that stand for a value of the object. An offset looks the same in any unit."""
    if not isinstance(channel, Point | ComfortGuard):
        return []
    values = channel.value.given if isinstance(channel, Point) and channel.value else []
    return [each for each in (channel.min, channel.max, *values) if each is not None]


def units_warning(channel: Channel, units: str, value: float | None) -> str | None:
    shown, declared = _MISTAKES[units][0] if units in _MISTAKES else units, getattr(channel, "units", None)
    if isinstance(channel, OutdoorSensor) and shown not in (declared, "no-units"):
        return f"{channel.place} is in {shown}, and the outdoor sensor must be in {declared}, or have its own units"
    if units in _MISTAKES and declared in (FAHRENHEIT, CELSIUS) and shown != declared:
        return f"{channel.place} is in {shown}, and the site file has it in {declared}; set its units"
    if not (figures := figures_of(channel)):
        return None
    low, high = min(figures), max(figures)
    span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    if units == "percent" and max(-low, high) > 100 * max(channel.scale, 1):
        return f"{channel.place} is in percent, and the site file's figures for it ({span}) go beyond 100"
    if units in _MISTAKES and _mistaken(units, low, high, value):
        real, supposed, _ = _MISTAKES[units]
        return f"{channel.place} is in {real}, and the site file's figures for it ({span}) look like {supposed}"
    return None


def _mistaken(units: str, low: float, high: float, value: float | None) -> bool:
    """Hot water at 70 °C has the figures of a room in °F, and a cold store the reverse. The value tells them apart."""
    _, supposed, convert = _MISTAKES[units]
    like_a_room = WATERSHED < high < 200 if supposed == "°F" else high < WATERSHED
    if value is None:
        return like_a_room
    miss, converted_miss = (max(low - each, each - high, 0) for each in (value, convert(value)))
    return converted_miss < miss and (like_a_room or converted_miss == 0)
