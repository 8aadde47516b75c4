"""Strategy presets: the usual ways to shed with a point, each in the units that it is met in.

They are laid under a point's own keys before it is validated, so that the journal never needs a preset's file.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.settings.tomlfile import read_preset
from controller.settings.units import CELSIUS, FAHRENHEIT, METRIC, symbol

Keys = dict[str, Any]


@dataclass(frozen=True)
class Strategy:
    point: Keys
    comfort: Keys  # a zone's limits, for a guard that names none


class Strategies:
    def __init__(self, folder: Path, temperature_units: object) -> None:
        """`temperature_units` is the site's, or None where it names none."""
        self._folder, self._site_units = folder, symbol(temperature_units)
        self._presets: dict[str, Keys] = {}

    def of(self, own: Keys) -> Strategy:
        """A point's keys over those of its preset. Raises ValueError."""
        if "preset" not in own:
            return Strategy(own, {})
        name = str(own["preset"])
        if name not in self._presets:
            self._presets[name] = read_preset("strategies", name, self._folder)
        tables = self._presets[name].get("in")
        if not (tables and isinstance(tables, dict) and all(isinstance(each, dict) for each in tables.values())):
            raise ValueError(f'{name} needs a table for each of its units, such as [in."°F"]')
        by_units = {symbol(units): keys for units, keys in tables.items()}
        units = symbol(own.get("units") or self._usual(list(by_units)))
        if not isinstance(units, str) or units not in by_units:
            raise ValueError(f"{name} has figures in {' and '.join(tables)}, and none in {units}")
        preset = dict(by_units[units])
        comfort = preset.pop("comfort", {})
        if not isinstance(comfort, dict):
            raise ValueError(f"comfort in {name} must be a table of keys")
        if own.keys() & {"offset", "value"}:
            preset = {key: each for key, each in preset.items() if key not in ("offset", "value")}
        return Strategy(preset | own | {"units": units}, comfort)

    def guard(self, own: Keys, strategy: Strategy | None = None) -> Keys:
        """A guard's keys over what its units call for. In a zone, `strategy` is that of the setpoint."""
        of_point = symbol(strategy.point.get("units")) if strategy else None
        units = symbol(own.get("units") or (of_point if of_point in (FAHRENHEIT, CELSIUS) else self._site_units))
        limits = strategy.comfort if strategy and units == of_point else {}
        return ({"units": units} if units else {}) | ({"hysteresis": 0.5} if units == CELSIUS else {}) | limits | own

    def _usual(self, offered: list[object]) -> object:
        """A temperature is in the site's units or not at all, so that °F are never taken for °C."""
        if offered[0] in (FAHRENHEIT, CELSIUS):
            return CELSIUS if self._site_units == CELSIUS else FAHRENHEIT
        return next((each for each in offered if (each in METRIC) == (self._site_units == CELSIUS)), offered[0])
