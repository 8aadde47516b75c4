"""A BACnet/IP controller as a device."""

import math
from collections.abc import Mapping, Sequence

from bacpypes3.basetypes import EngineeringUnits

from controller.devices.bacnet.connection import BacnetConnection
from controller.devices.bacnet.messages import GARBLED, Answer, Property, Refusal, refusal_in, write_property
from controller.devices.bacnet.property_reader import LACKING, PropertyReader
from controller.devices.bacnet.units import units_warning
from controller.devices.base import Device, DeviceDown, DeviceError, NoValue
from controller.model.points import ChannelValue, Priorities
from controller.settings.devices import Channel
from controller.settings.points import Point

Slots = dict[int, float]  # the filled ones of a priority array, highest priority first

_VALUE, _FLAGS, _ARRAY, _DEFAULT = "present-value", "status-flags", "priority-array", "relinquish-default"
_SLOTS = range(1, 17)
_TIMER_SLOT = 6
_BAD_FLAGS = {1: "faulty", 3: "out of service"}  # by bit. Such an object goes on showing some value
_REREADS = 3

# Octets in a reply to ReadPropertyMultiple. A point's allow for four filled slots.
_POINT_SIZE, _SENSOR_SIZE = 68, 28


class BacnetDevice(Device):
    def __init__(self, link: BacnetConnection, priority: int) -> None:
        self._link = link
        self._reader = PropertyReader(link)
        self._priority = priority

    @property
    def connections(self) -> int:
        return self._link.connections

    def blocks(self, channels: Sequence[Channel]) -> list[tuple[Channel, ...]]:
        blocks: list[tuple[Channel, ...]] = []
        room = 0
        for channel in channels:
            size = _POINT_SIZE if _is_point(channel) else _SENSOR_SIZE
            if size > room:
                blocks.append(())
                room = self._link.room
            blocks[-1] += (channel,)
            room -= size
        return blocks

    async def read_block(self, block: Sequence[Channel]) -> list[ChannelValue | DeviceError]:
        answers, together = await self._reader.read([each for channel in block for each in _properties(channel)])
        found: list[ChannelValue | DeviceError] = []
        for channel in block:
            try:
                if _is_point(channel):
                    found.append(await self._point(channel, answers, together))
                else:
                    found.append(ChannelValue(_value(channel, answers)))
            except DeviceDown:
                raise
            except DeviceError as error:
                found.append(error)
        return found

    async def read(self, channel: Channel) -> float:
        answers, _ = await self._reader.read([Property(channel.place, name) for name in (_VALUE, _FLAGS)])
        return _value(channel, answers)

    async def priority_array(self, channel: Channel) -> Slots | None:
        return await self._slots(channel, await self._property(channel, _ARRAY))

    async def write(self, channel: Channel, value: float) -> None:
        if not channel.writable:
            raise DeviceError(f"{channel.place} cannot be written")
        raw = channel.nearest(value) / channel.scale
        await self._command(channel, round(raw) if channel.resolution else raw)

    async def relinquish(self, channel: Channel) -> None:
        known = self._reader.has(Property(channel.place, _ARRAY))
        if channel.writable and (known or await self._property(channel, _ARRAY) != LACKING):
            await self._command(channel, None)

    async def check(self, channel: Channel) -> str | None:
        match await self._property(channel, "units"):
            case [int(number)]:
                units = str(EngineeringUnits(int(number)))
            case _:
                return None
        try:
            return units_warning(channel, units, await self.read(channel))
        except DeviceDown:
            raise
        except DeviceError:
            return units_warning(channel, units, None)

    async def close(self) -> None:
        await self._link.close()

    async def _point(self, channel: Channel, answers: Mapping[Property, Answer], together: bool) -> ChannelValue:
        """Separate reads can straddle a command. They stand once they agree, or the slots read the same again."""
        earlier = None
        for _ in range(1 + _REREADS):
            value = _value(channel, answers)
            array = answers[Property(channel.place, _ARRAY)]
            if (slots := await self._slots(channel, array)) is None:
                return ChannelValue(value)
            default = _number(channel, answers[Property(channel.place, _DEFAULT)])
            priorities = _priorities(value, slots, default, self._priority)
            whole = _is_whole(array) and (together or not priorities.stray)
            if whole or earlier == repr((slots, default)):  # as text, for NaN != NaN
                return ChannelValue(value, priorities)
            earlier = repr((slots, default))
            answers, together = await self._reader.read(_properties(channel))
        raise DeviceError(f"{channel.place} changes faster than it can be read")

    async def _slots(self, channel: Channel, array: Answer) -> Slots | None:
        if array == LACKING:
            return None
        elements: list[Answer] = []
        if isinstance(array, list) and _is_whole(array):
            elements += ([each] for each in array)
        else:  # too long for one reply, or only given out by index
            for half in (_SLOTS[:8], _SLOTS[8:]):  # a request for all is more than the smallest devices take
                answers, _ = await self._reader.read([Property(channel.place, _ARRAY, slot) for slot in half])
                elements += answers.values()
        slots = {}
        for slot, element in zip(_SLOTS, elements, strict=True):
            if isinstance(element, Refusal):
                raise _refused(channel, element)
            if element != [None]:
                slots[slot] = math.nan if (number := _number(channel, element)) is None else number
        return slots

    async def _property(self, channel: Channel, name: str) -> Answer:
        answers, _ = await self._reader.read([wanted := Property(channel.place, name)])
        return answers[wanted]

    async def _command(self, channel: Channel, raw: float | None) -> None:
        if refusal := refusal_in(await self._link.ask(write_property(channel.place, raw, self._priority))):
            raise _refused(channel, refusal)


def _is_point(channel: Channel) -> bool:
    return isinstance(channel, Point) and channel.writable


def _is_whole(array: Answer) -> bool:
    return isinstance(array, list) and len(array) == len(_SLOTS)


def _properties(channel: Channel) -> list[Property]:
    """The flags follow the value, so that a fault that spoilt it is seen."""
    names = (_VALUE, _FLAGS, _DEFAULT, _ARRAY) if _is_point(channel) else (_VALUE, _FLAGS)
    return [Property(channel.place, name) for name in names]


def _priorities(value: float, slots: Slots, default: float | None, ours: int) -> Priorities:
    stray = value != next(iter(slots.values()), default)
    if default is None and not slots:
        default = value
    above = next((command for slot, command in slots.items() if slot < ours and slot != _TIMER_SLOT), None)
    beneath = next((command for slot, command in slots.items() if slot > ours and slot != _TIMER_SLOT), default)
    return Priorities(above, slots.get(ours), None if beneath is None or math.isnan(beneath) else beneath, stray)


def _value(channel: Channel, answers: Mapping[Property, Answer]) -> float:
    value, flags = (answers[Property(channel.place, name)] for name in (_VALUE, _FLAGS))
    if isinstance(value, Refusal):
        raise _refused(channel, value)
    match flags:
        case [[_, _, _, _, *_] as bits]:
            if bad := [meaning for bit, meaning in _BAD_FLAGS.items() if bits[bit]]:
                raise DeviceError(f"{channel.place} is flagged as {' and '.join(bad)}")
        case _ if flags != LACKING:
            raise _refused(channel, flags if isinstance(flags, Refusal) else GARBLED)
    if (number := _number(channel, value)) is None:
        raise DeviceError(f"{channel.place} holds no number")
    if channel.no_value and channel.is_no_value(raw := channel.raw(number)):
        raise NoValue(f"{channel.place} holds {raw:g}, a code for no value")
    return number


def _number(channel: Channel, answer: Answer) -> float | None:
    match answer:
        case [int(raw) | float(raw)] if math.isfinite(raw):
            return float(raw) * channel.scale
    return None


def _refused(channel: Channel, refusal: Refusal) -> DeviceError:
    return DeviceError(f"{channel.place}: the device answers {refusal.reason}")
