"""Each zone's temperature and state, from the status. The fields are the keys of `peakward zones --json`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from controller.model import BadInput
from controller.service.operations.status import ComfortStatus, PointStatus, Release, Status
from controller.service.operations.zones import Zone, zones_named, zones_of
from controller.settings.site import Site


class ZoneState(StrEnum):
    """A zone is in the first that applies."""

    CHANGED = "changed"  # a point holds somebody else's value
    UNREACHABLE = "unreachable"
    RELEASED = "released"  # by a manager
    NO_READING = "no-reading"  # a guard's sensor is stale, so the guard keeps it out of any shed
    OUT_OF_RANGE = "out-of-range"
    RECOVERING = "recovering"
    SHED = "shed"
    NORMAL = "normal"
    UNKNOWN = "unknown"  # the daemon is down, or has yet to read it

    @property
    def words(self) -> str:
        return {self.CHANGED: "changed by hand", self.RECOVERING: "easing back"}.get(self, self.replace("-", " "))


@dataclass(frozen=True, kw_only=True)
class ZoneSensor:
    guard: str
    value: float | None
    units: str | None
    min: float | None
    max: float | None
    shared: bool  # it guards other zones too


@dataclass(frozen=True, kw_only=True)
class ZonePoint:
    name: str
    value: float | None
    original: float | None
    units: str | None
    changed: bool  # a manager can accept its value
    restorable: bool


@dataclass(frozen=True, kw_only=True)
class ZoneStatus:
    id: str
    name: str
    group: str | None
    state: ZoneState
    temperature: ZoneSensor | None
    points: tuple[ZonePoint, ...]
    release: Release | None


def zone_statuses(site: Site, status: Status) -> list[ZoneStatus]:
    survey = _Survey(site, status)
    return [survey.of(zone) for zone in zones_of(site)]


def matching(
    site: Site, zones: Iterable[ZoneStatus], search: str | None, group: str | None, state: str | None
) -> list[ZoneStatus]:
    """Each word of `search` is somewhere in the zone's name, its group or a point's name. A blank asks nothing."""
    if state and state not in list(ZoneState):
        raise BadInput(f"there is no state {state!r}; choose from {', '.join(ZoneState)}")
    in_group = {zone.id for zone in zones_named(zones_of(site), None, group)} if group else None
    words = (search or "").casefold().split()

    def has_words(zone: ZoneStatus) -> bool:
        text = " ".join([zone.name, zone.group or "", *(point.name for point in zone.points)]).casefold()
        return all(word in text for word in words)

    return [
        zone
        for zone in zones
        if (in_group is None or zone.id in in_group) and (not state or state in _states(zone)) and has_words(zone)
    ]


def count_by_state(zones: Iterable[ZoneStatus]) -> dict[ZoneState, int]:
    counts = Counter(state for zone in zones for state in _states(zone))
    return {state: counts[state] for state in ZoneState if counts[state]}


def _states(zone: ZoneStatus) -> set[ZoneState]:
    """A release counts whatever else is so of the zone, or it could not be found and ended."""
    return {zone.state, ZoneState.RELEASED} if zone.release else {zone.state}


class _Survey:
    """The status by name, so that hundreds of zones take one pass."""

    def __init__(self, site: Site, status: Status) -> None:
        self._site = site
        self._points = {each.name: each for each in status.points}
        self._comfort = {each.name: each for each in status.comfort}
        self._releases = {each.point: each for each in status.releases}
        self._down = {each.name for each in status.devices if each.error}
        self._up = {each.name for each in status.devices if each.ok}
        self._guarded = {name: set(site.points if g.points is None else g.points) for name, g in site.comfort.items()}
        self._guards: defaultdict[str, list[str]] = defaultdict(list)  # by point
        for name, points in self._guarded.items():
            for point in points:
                self._guards[point].append(name)

    def of(self, zone: Zone) -> ZoneStatus:
        names = {guard for point in zone.points for guard in self._guards[point]}
        guards = sorted(names, key=lambda name: (len(self._guarded[name]), name))  # its own sensor comes first
        release = next((self._releases[name] for name in zone.points if name in self._releases), None)
        points = [self._points[name] for name in zone.points if name in self._points]
        comfort = [self._comfort[name] for name in guards if name in self._comfort]
        return ZoneStatus(
            id=zone.id,
            name=zone.name,
            group=zone.group,
            state=self._state(points, comfort, released=release is not None),
            temperature=self._sensor(guards[0], zone) if guards else None,
            points=tuple(map(self._point, zone.points)),
            release=release,
        )

    def _state(self, points: Sequence[PointStatus], comfort: Sequence[ComfortStatus], *, released: bool) -> ZoneState:
        applies = {
            ZoneState.CHANGED: any(map(_is_changed, points)),
            ZoneState.UNREACHABLE: any(
                each.device in self._down or (each.value is None and each.device in self._up) for each in points
            ),
            ZoneState.RELEASED: released,
            ZoneState.NO_READING: any(each.stale for each in comfort),
            ZoneState.OUT_OF_RANGE: any(each.tripped for each in comfort),
            ZoneState.RECOVERING: any(each.recovering for each in points),
            ZoneState.SHED: any(each.holder == "peakward" for each in points),
            ZoneState.NORMAL: any(each.value is not None for each in points),
        }
        return next((state for state, so in applies.items() if so), ZoneState.UNKNOWN)

    def _sensor(self, name: str, zone: Zone) -> ZoneSensor:
        guard, seen = self._site.comfort[name], self._comfort.get(name)
        return ZoneSensor(
            guard=name,
            value=round(seen.value, 2) if seen and seen.value is not None and not seen.stale else None,
            units=guard.units,
            min=guard.min,
            max=guard.max,
            shared=not self._guarded[name] <= set(zone.points),
        )

    def _point(self, name: str) -> ZonePoint:
        seen = self._points.get(name)
        changed = seen is not None and _is_changed(seen)
        return ZonePoint(
            name=name,
            value=seen.value if seen else None,
            original=seen.original if seen else None,
            units=self._site.points[name].units,
            changed=changed,
            restorable=bool(seen and changed and seen.restorable),
        )


def _is_changed(point: PointStatus) -> bool:
    """A point that Peakward holds is also `left` when it cannot be put back, but its value is our own."""
    return point.holder == "person" or (point.left and point.holder != "peakward")
