"""Zones for a spreadsheet: a row for each point."""

import io
from collections.abc import Iterable, Iterator
from datetime import tzinfo

from controller.files.formats.csv_writer import Cell, write_csv
from controller.model.words import iso
from controller.service.operations.zone_status import ZoneStatus

_HEADER = (
    *("zone", "group", "state", "temperature", "temperature_units"),
    *("point", "value", "original", "units", "released_until", "released_by", "reason"),
)


def zones_csv(zones: Iterable[ZoneStatus], tz: tzinfo) -> str:
    text = io.StringIO()
    write_csv(text, _HEADER, (row for zone in zones for row in _rows(zone, tz)))
    return text.getvalue()


def _rows(zone: ZoneStatus, tz: tzinfo) -> Iterator[tuple[Cell, ...]]:
    sensor, release = zone.temperature, zone.release
    temperature = (sensor.value, sensor.units) if sensor else (None, None)
    released = (iso(release.end, tz), release.who, release.reason) if release else (None, None, None)
    for each in zone.points:
        point = each.name, each.value, each.original, each.units
        yield zone.name, zone.group, zone.state, *temperature, *point, *released
