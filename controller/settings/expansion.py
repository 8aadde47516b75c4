"""Writes a site file out in full: zones become points, guards and devices, and presets become keys."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from controller.model import BadInput
from controller.settings.bacnet_keys import LAST_INSTANCE
from controller.settings.base import ValidationContext
from controller.settings.devices import Bacnet
from controller.settings.strategies import Keys, Strategies
from controller.settings.units import FAHRENHEIT
from controller.settings.zones import ROLES, ZoneReader, ZoneRow, Zones

_MOST_ROWS_NAMED = 20


@dataclass(frozen=True)
class _Origin:
    section: str
    role: str
    row: ZoneRow

    def gives(self, key: str) -> bool:
        """Whether the row has a cell for this key, and does not take it from its section."""
        cells = ["address", "object", *self.row.keys[self.role], *(["device"] if self.row.device else [])]
        return any(f"{each}.".startswith(f"{key}.") for each in cells)


class Expansion:
    """Changes `raw` in place. Whatever is of the wrong shape is passed over, for validation to report."""

    def __init__(self, raw: Keys, folder: Path, read_zones: ZoneReader | None) -> None:
        self._raw, self._folder, self._read_zones = raw, folder, read_zones
        self._strategies = Strategies(folder, self._table("site").get("temperature_units"))
        self._origins: dict[str, _Origin] = {}  # by the place that a fault would name, such as "points.vav.Room 1"
        self._problems: list[str] = []
        self._row_problems: list[str] = []
        self.dropped: set[str] = set()
        for name, keys in self._entries("points"):
            try:
                raw["points"][name] = self._strategies.of(keys).point
            except ValueError as problem:
                self._problems.append(f"points.{name}.preset: {problem}")
                self.dropped.add(f"points.{name}.preset")
        for name, keys in self._entries("comfort"):
            raw["comfort"][name] = self._strategies.guard(keys)
        if isinstance(sensor := self._table("weather").get("sensor"), dict):
            sensor.setdefault("units", self._table("site").get("temperature_units", FAHRENHEIT))
        for name, keys in self._entries("zones"):
            with suppress(ValidationError):
                self._add_zones(name, Zones.model_validate(keys, context=ValidationContext(folder)))

    def problems(self, found: Sequence[str]) -> list[str]:
        """Its own, and those `found` in the full form, each put down to its row or said once for its section."""
        plain, rows = [*self._problems], [*self._row_problems]
        alike: defaultdict[tuple[str, str, str], list[_Origin]] = defaultdict(list)
        for problem in found:
            cuts = (each.start() for each in re.finditer("[.:]", problem))
            if place := max((problem[:cut] for cut in cuts if problem[:cut] in self._origins), key=len, default=None):
                origin = self._origins[place]
                alike[origin.section, origin.role, problem.removeprefix(place)].append(origin)
            else:
                plain.append(problem)
        for (section, role, rest), origins in alike.items():
            key = rest.partition(":")[0].lstrip(".")
            size = sum((each.section, each.role) == (section, role) for each in self._origins.values())
            if key in ("", "device"):
                inherited = len(origins) == size > 1 and not any(key and each.gives(key) for each in origins)
            else:
                inherited = not any(each.gives(key) for each in origins)
            if inherited:
                plain.append(f"zones.{section}{rest}" if key == "device" else f"zones.{section}.{role}{rest}")
            else:
                what = rest[1:] if key == "device" else role + rest
                rows += [f"{each.row.place} ({each.row.name}): {what}" for each in origins]
        rows = list(dict.fromkeys(rows))
        more = [f"and {len(rows) - _MOST_ROWS_NAMED} more in the zones' rows"] * (len(rows) > _MOST_ROWS_NAMED)
        return [*dict.fromkeys(plain), *rows[:_MOST_ROWS_NAMED], *more]

    def _table(self, name: str) -> Keys:
        table = self._raw.get(name)
        return table if isinstance(table, dict) else {}

    def _entries(self, table: str) -> list[tuple[str, Keys]]:
        return [(name, keys) for name, keys in self._table(table).items() if isinstance(keys, dict)]

    def _add_zones(self, section: str, zones: Zones) -> None:
        assert self._read_zones, "a site with zones is loaded through service.site_file"
        try:
            guarded = bool(self._strategies.of(zones.setpoint).comfort or zones.temperature)
            table = self._read_zones(zones, guarded)
        except (ValueError, BadInput) as problem:
            key = "file" if isinstance(problem, BadInput) else "setpoint.preset"
            self._problems.append(f"zones.{section}.{key}: {problem}")
            return
        self._raw["zones"][section] = zones.with_warnings(table.warnings)
        self._row_problems += table.problems
        for row in table.rows:
            try:
                self._add_zone(section, zones, row)
            except ValidationError:  # of the section's device, which is reported under its own name
                return
            except ValueError as problem:
                self._row_problems.append(f"{row.place} ({row.name}): {problem}")

    def _add_zone(self, section: str, zones: Zones, row: ZoneRow) -> None:
        name = f"{section}.{row.name}"
        for role, keys in self._keys_of(zones, row):
            device = row.keys[role].get("device") or row.device
            usual = getattr(zones, role).get("device", zones.device)
            keys |= {"device": self._device(device, usual)} if device else {"device": usual} if usual else {}
            if role == "setpoint":
                keys = {"display_name": row.name} | keys | {"zone": row.name, "group": row.group or section}
            else:
                keys = {"points": [name]} | keys
            if name in self._table(ROLES[role]):
                raise ValueError(f"{ROLES[role]}.{name} has this name already; rename one")
            self._put(ROLES[role], name, keys)
            self._origins[f"{ROLES[role]}.{name}"] = _Origin(section, role, row)

    def _keys_of(self, zones: Zones, row: ZoneRow) -> Iterator[tuple[str, Keys]]:
        """The row's keys over the section's, over the preset's."""
        cells = row.keys["setpoint"]
        strategy = self._strategies.of(zones.setpoint | {key: each for key, each in cells.items() if "." not in key})
        point = dict(strategy.point)
        for key, figure in cells.items():
            table, _, mode = key.partition(".")
            if mode and isinstance(others := point.get(table, {}), dict):
                point[table] = others | {mode: figure}
        yield "setpoint", point
        if row.keys["temperature"]:
            yield "temperature", self._strategies.guard(zones.temperature | dict(row.keys["temperature"]), strategy)

    def _device(self, cell: str, usual: object) -> str:
        """A name in `[devices]`, or the instance of a BACnet device that is found as the `usual` one says."""
        devices = self._table("devices")
        if named := next((each for each in (cell, *devices) if each in devices and each.lower() == cell.lower()), None):
            return named
        if not (number := re.fullmatch(r"(?:device[ ,:]*)?([0-9]{1,9})", cell.lower())):
            return cell
        keys, instance = devices.get(str(usual)), int(number[1])
        if not (isinstance(keys, dict) and keys.get("kind") == "bacnet"):
            raise ValueError(f"device: {cell} is not in [devices]; an instance needs the section's to be BACnet")
        if instance > LAST_INSTANCE:
            raise ValueError(f"device: an instance is at most {LAST_INSTANCE}")
        way = Bacnet.model_validate(keys)
        if way.instance == instance:
            return str(usual)
        if not way.can_search:
            raise ValueError(f"device: to find device {instance}, devices.{usual} needs broadcast, bbmd or network")
        if (name := f"{usual}.{instance}") not in devices:
            self._put("devices", name, way.with_instance(instance))
        return name

    def _put(self, table: str, name: str, entry: Any) -> None:
        if isinstance(entries := self._raw.setdefault(table, {}), dict):
            entries[name] = entry
