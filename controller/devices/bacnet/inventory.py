"""Lists devices and their objects. It only reads."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace

from bacpypes3.basetypes import EngineeringUnits

from controller.devices.bacnet.bulk_reader import SILENT, BulkReader
from controller.devices.bacnet.connection import WHO_ARE_YOU, BacnetConnection
from controller.devices.bacnet.finder import Location
from controller.devices.bacnet.frames import Address
from controller.devices.bacnet.messages import Answer, Property, Refusal, first_answer
from controller.devices.bacnet.property_reader import LACKING
from controller.devices.bacnet.station import MSTP_APDU
from controller.devices.bacnet.stations import Stations
from controller.devices.bacnet.tags import Identifier
from controller.devices.base import DeviceDown
from controller.model import Failure
from controller.model.inventory import FoundDevice, FoundObject
from controller.settings.devices import Bacnet

NameFilter = Callable[[str], bool]

_DEVICES_AT_ONCE = 16
_MOST_OBJECTS = 100_000
_ELEMENT_SIZE, _NAME_SIZE, _DETAIL_SIZE = 12, 40, 14  # octets in a reply
_WITH_UNITS = ("analog", "large-analog", "integer", "positive-integer", "accumulator", "pulse-converter")
_WITH_VALUE = ("-input", "-output", "-value", "accumulator", "pulse-converter", "loop", "schedule")


async def take_inventory(
    settings: Bacnet, instances: range, keep: NameFilter, progress: Callable[[float], None]
) -> list[FoundDevice]:
    """The device at the settings' address, or else each that answers a Who-Is.

    An object is listed if `keep` likes its name or its device's.
    """
    stations, few, done = Stations(), asyncio.Semaphore(_DEVICES_AT_ONCE), 0

    async def visit(instance: int, location: Location) -> FoundDevice:
        nonlocal done
        link = BacnetConnection(settings, stations, location)
        try:
            async with nullcontext() if location.address.network else few:  # a trunk has its own limit
                return await _device(BulkReader(link), instance, location.address, keep)
        finally:
            await link.close()
            done += 1
            if done < len(found):
                progress(done / len(found))

    try:
        found = await _locate(settings, stations, instances)
        devices = await asyncio.gather(*(visit(*each) for each in found))
    finally:
        stations.leave(stations)
    copies = Counter(each.instance for each in devices)
    twin = "another device has the same instance; give each its own"
    return [replace(each, problem=twin) if copies[each.instance] > 1 else each for each in devices]


async def _locate(settings: Bacnet, stations: Stations, instances: range) -> list[tuple[int, Location]]:
    try:
        _, address, finder = await stations.join(stations, settings)
        if finder and not address:
            if found := await finder.survey(instances):
                return found
            raise DeviceDown(f"no device answers a Who-Is{finder.hint}")
    except DeviceDown as error:
        raise Failure(f"{settings.place}: {error}") from None
    assert address
    link = BacnetConnection(settings, stations, location := Location(address, MSTP_APDU))
    try:
        answer = first_answer(await link.ask(WHO_ARE_YOU))
    finally:
        await link.close()
    if isinstance(answer, list) and answer and isinstance(answer[0], Identifier):
        return [(answer[0].instance, location)]
    if len(instances) == 1:
        return [(instances[0], location)]
    raise Failure(f"{settings.place} answers, but will not say which device it is; give its --instance")


async def _device(reader: BulkReader, instance: int, address: Address, keep: NameFilter) -> FoundDevice:
    own_name = Property(f"device,{instance}", "object-name")
    name = _text(await reader.one(own_name))
    if not reader.lost:
        await reader.try_multiple(Property(own_name.object, "object-identifier"))
    identifiers, problem = await _object_list(reader, own_name.object)
    named = await reader.read([Property(str(each), "object-name") for each in identifiers], _NAME_SIZE)
    names = dict(zip(identifiers, map(_text, named.values()), strict=True))
    kept = [each for each in identifiers if keep(names[each] or "") or keep(name or "")]
    answers = await reader.read([wanted for each in kept for wanted in _details(each)], _DETAIL_SIZE)
    # Some give a priority array only whole, and a small device only by the element.
    doubts = [each for each, answer in answers.items() if each.element and _has(answer) is None and answer != SILENT]
    answers |= await reader.read([each._replace(element=None) for each in doubts], MSTP_APDU)
    objects = tuple(_object(each, names[each], answers) for each in kept)
    unanswered = sum(each == SILENT for each in (named | answers).values())
    silence = f"{unanswered} of its properties got no answer" if unanswered else None
    return FoundDevice(
        instance, name, str(address.ip), address.network, address.mac, objects, reader.lost or problem or silence
    )


async def _object_list(reader: BulkReader, device: str) -> tuple[list[Identifier], str | None]:
    """A list that does not fit in one reply is read by index."""
    listed, problem = await reader.one(Property(device, "object-list")), None
    if isinstance(listed, Refusal):
        match await reader.one(Property(device, "object-list", 0)):
            case [int(count)] if 0 <= count <= _MOST_OBJECTS:
                places = [Property(device, "object-list", index + 1) for index in range(count)]
            case _:
                return [], f"asked for its list of objects, it answers {listed.reason}"
        elements = (await reader.read(places, _ELEMENT_SIZE)).values()
        listed = [each for element in elements if isinstance(element, list) for each in element]
        if len(listed) < count:
            problem = f"it gives only {len(listed)} of the {count} entries in its list of objects"
    return list(
        dict.fromkeys(each for each in listed if isinstance(each, Identifier) and each.type != "device")
    ), problem


def _details(identifier: Identifier) -> list[Property]:
    """Only what the standard gives that type of object."""
    name, kind = str(identifier), identifier.type
    wanted = {
        Property(name, "present-value"): kind.endswith(_WITH_VALUE),
        Property(name, "units"): kind.startswith(_WITH_UNITS),
        Property(name, "priority-array", 16): kind.endswith(("-output", "-value")),
    }
    return [each for each, applies in wanted.items() if applies]


def _object(identifier: Identifier, name: str | None, answers: Mapping[Property, Answer]) -> FoundObject:
    place = str(identifier)
    value, units = (_single(answers.get(Property(place, each), LACKING)) for each in ("present-value", "units"))
    if isinstance(value, float) and identifier.type != "large-analog-value":
        value = float(f"{value:.7g}") if abs(value) < 1e7 else value  # all that single precision holds
    array = answers.get(Property(place, "priority-array"), answers.get(Property(place, "priority-array", 16), LACKING))
    units_name = str(EngineeringUnits(units)) if isinstance(units, int) and 0 <= units <= 65535 else None
    return FoundObject(place, name, units_name, value, _has(array))


def _has(answer: Answer) -> bool | None:
    return True if isinstance(answer, Sequence) else False if answer == LACKING else None


def _single(answer: Answer) -> float | str | None:
    match answer:
        case [str(text)]:
            return text
        case [int(number) | float(number)] if math.isfinite(number):
            return number
    return None


def _text(answer: Answer) -> str | None:
    return text if isinstance(text := _single(answer), str) else None
