"""The site's points gathered into zones, and a zone or a group found by the name that a person gives."""

import difflib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from controller.model import BadInput
from controller.settings.site import Site


@dataclass(frozen=True)
class Zone:
    id: str  # its first point's name, which no other zone has
    name: str
    group: str | None
    points: tuple[str, ...]


def zones_of(site: Site) -> list[Zone]:
    """In the site file's order. Points with one `zone` and `group` are one zone, and any other point is its own."""
    members: defaultdict[object, list[str]] = defaultdict(list)
    for name, point in site.points.items():
        members[(point.group, point.zone) if point.zone else name].append(name)
    firsts = ((names, site.points[names[0]]) for names in members.values())
    return [Zone(names[0], p.zone or p.display_name or names[0], p.group, tuple(names)) for names, p in firsts]


def groups_of(zones: Iterable[Zone]) -> list[str]:
    return list(dict.fromkeys(zone.group for zone in zones if zone.group))


def zones_named(zones: Sequence[Zone], name: str | None, group: str | None) -> list[Zone]:
    """One zone, by its name or a point's; or with no name, the group's; or with neither, all."""
    if group is not None:
        groups = groups_of(zones)
        if not (wanted := [each for each in groups if each == group] or _alike(group, groups)):
            raise BadInput(f"there is no group {group!r}; {_nearest(group, groups)}")
        zones = [zone for zone in zones if zone.group in wanted]
    if name is None:
        return list(zones)
    found = (
        [zone for zone in zones if name in zone.points]
        or [zone for zone in zones if zone.name == name]
        or [zone for zone in zones if _alike(name, [zone.name])]
    )
    if not found:
        where = f" in group {group}" if group else ""
        raise BadInput(f"there is no zone {name!r}{where}; {_nearest(name, [zone.name for zone in zones])}")
    if len(found) > 1:
        raise BadInput(f"{len(found)} zones are named {name!r}; give its group too, or its id, such as {found[0].id!r}")
    return found


def say_zones(count: int) -> str:
    return f"{count} zone{'s' * (count != 1)}"


def _alike(typed: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if name.casefold() == typed.strip().casefold()]


def _nearest(typed: str, names: Sequence[str]) -> str:
    """Never the whole list, which may be hundreds long."""
    close = difflib.get_close_matches(typed, names, n=1)
    return f"did you mean {close[0]!r}?" if close else "`peakward zones` and the Zones page list them"
