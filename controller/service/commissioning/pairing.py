"""Pairs each zone's setpoint with its temperature, by their names. Whatever is in doubt is said, or left out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from io import StringIO
from typing import Literal

from controller.files.formats.csv_writer import Cell, write_csv
from controller.model.inventory import FoundDevice, FoundObject
from controller.model.words import one_line
from controller.service.commissioning.point_names import PointName, read_name

Side = Literal["cooling", "heating"]

_ROOM_SETPOINTS = {"degrees-fahrenheit": (59, 90), "degrees-celsius": (15, 32), "degrees-kelvin": (288, 305)}
_NOT_FOR_A_SHED = {
    "elsewhere": "its name is not that of a room's air",
    "unoccupied": "it is for unoccupied or standby hours",
    "adjustment": "it is a limit or an adjustment",
    "effective": "the controller works it out from other points",
}


@dataclass(frozen=True)
class Pair:
    name: str
    device: FoundDevice
    setpoint: FoundObject
    temperature: FoundObject
    doubts: tuple[str, ...]

    @property
    def units(self) -> str | None:
        return next((each.units for each in (self.setpoint, self.temperature) if each.units in _ROOM_SETPOINTS), None)


@dataclass(frozen=True)
class Unpaired:
    device: FoundDevice
    found: FoundObject
    reason: str


@dataclass(frozen=True)
class _Candidate:
    found: FoundObject
    name: PointName

    @property
    def is_setpoint(self) -> bool:
        return "setpoint" in self.name.roles


def pair_zones(devices: Sequence[FoundDevice], side: Side) -> tuple[list[Pair], list[Unpaired]]:
    """Every temperature and temperature setpoint is in one list or the other."""
    pairs: list[Pair] = []
    unpaired: list[Unpaired] = []
    for device in devices:
        zones: defaultdict[tuple[str, ...], list[_Candidate]] = defaultdict(list)
        for each in _candidates(device):
            if reason := _unfit(each, side):
                unpaired.append(Unpaired(device, each.found, reason))
            else:
                zones[each.name.zone].append(each)
        for candidates in zones.values():
            for outcome in _pair(device, candidates, side):
                pairs.append(outcome) if isinstance(outcome, Pair) else unpaired.append(outcome)
    return _named(pairs), unpaired


def zones_file(pairs: Sequence[Pair], *, with_device: bool) -> bytes:
    columns: dict[str, list[Cell]] = {
        "name": [each.name for each in pairs],
        "setpoint": [each.setpoint.object for each in pairs],
        "temperature": [each.temperature.object for each in pairs],
    }
    if with_device:
        columns["device"] = [each.device.instance for each in pairs]
    if len(units_of(pairs)) > 1:
        columns["units"] = [each.units for each in pairs]
    write_csv(text := StringIO(), list(columns), zip(*columns.values(), strict=True))
    return text.getvalue().encode("utf-8-sig")  # a spreadsheet takes it for UTF-8 only if it begins with the mark


def units_of(pairs: Sequence[Pair]) -> set[str]:
    return {each.units for each in pairs if each.units}


def _candidates(device: FoundDevice) -> Iterator[_Candidate]:
    for found in device.objects:
        if found.object.startswith("analog-"):
            name = read_name(found.name or "")
            by_name = name.roles & {"temperature", "setpoint"} and "quantity" not in name.roles
            if found.units in _ROOM_SETPOINTS or (found.units in (None, "no-units") and by_name):
                yield _Candidate(found, name)


def _unfit(candidate: _Candidate, side: Side) -> str | None:
    roles, found = candidate.name.roles, candidate.found
    if reason := next((reason for role, reason in _NOT_FOR_A_SHED.items() if role in roles), None):
        return reason
    if not candidate.is_setpoint:
        is_sensor = "temperature" in roles and not roles & {"cooling", "heating", "occupied", "quantity"}
        return None if is_sensor else "its name is that of neither a setpoint nor a room's temperature"
    if (other := "heating" if side == "cooling" else "cooling") in roles:
        return f"it is a {other} setpoint"
    if found.object.startswith("analog-input"):
        return "it is an input, which cannot be written"
    ranges = [_ROOM_SETPOINTS[found.units]] if found.units in _ROOM_SETPOINTS else _ROOM_SETPOINTS.values()
    if isinstance(found.value, float | int) and not any(low <= found.value <= high for low, high in ranges):
        return "its value is not that of a room's setpoint"
    return None


def _pair(device: FoundDevice, candidates: Sequence[_Candidate], side: Side) -> Iterator[Pair | Unpaired]:
    """The candidates are those of one zone."""
    setpoints = _best([each for each in candidates if each.is_setpoint], side, "occupied")
    sensors = _best([each for each in candidates if not each.is_setpoint], "zone")
    chosen: list[_Candidate] = []
    if not setpoints or not sensors:
        reason = f"no {'temperature' if setpoints else f'{side} setpoint'} has a name to match"
    elif len(setpoints) > 1 or len(sensors) > 1:
        reason = f"its zone has several {'setpoints' if len(setpoints) > 1 else 'temperatures'} with names as good"
    elif len({each.found.units for each in setpoints + sensors} & set(_ROOM_SETPOINTS)) > 1:
        reason = "its zone's setpoint and temperature are in different units"
    else:
        (setpoint,), (sensor,) = setpoints, sensors
        doubts = {
            f"the setpoint's name does not say that it is for {side}": side not in setpoint.name.roles,
            "the temperature's name does not say that it is a room's": "zone" not in sensor.name.roles,
            "the setpoint is not commandable, and may take no write": not setpoint.found.commandable,
        }
        yield Pair(sensor.name.label, device, setpoint.found, sensor.found, tuple(filter(doubts.get, doubts)))
        chosen, reason = [setpoint, sensor], "its zone has a point with a better name"
    yield from (Unpaired(device, each.found, reason) for each in candidates if each not in chosen)


def _best(candidates: Sequence[_Candidate], *roles: str) -> list[_Candidate]:
    """Those whose names say the most, the first role counting before the second."""
    scores = [[role in each.name.roles for role in roles] for each in candidates]
    return [each for each, score in zip(candidates, scores, strict=True) if score == max(scores)]


def _named(pairs: Sequence[Pair]) -> list[Pair]:
    """Each gets the shortest of its names that no other has."""
    zones_on = Counter(each.device.instance for each in pairs)
    choices = [list(_names(each, alone=zones_on[each.device.instance] == 1)) for each in pairs]
    uses = Counter(name for names in choices for name in {each.casefold() for each in names})
    return [
        replace(pair, name=next((each for each in names if uses[each.casefold()] == 1), names[-1]))
        for pair, names in zip(pairs, choices, strict=True)
    ]


def _names(pair: Pair, *, alone: bool) -> Iterator[str]:
    """One with no letter is passed over: a spreadsheet would turn it into a number or a date."""
    label, device, instance = pair.name, pair.device.name or "", pair.device.instance
    names = (label, device if alone else "", f"Zone {label}" if label else "", f"{device} {label}")
    for name in (*names, f"Device {instance} {label}", f"Device {instance} {pair.setpoint.object}"):
        if any(map(str.isalpha, name)):
            yield " ".join(one_line(name).split())
