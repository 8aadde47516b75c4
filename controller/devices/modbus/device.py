"""A Modbus unit as a device: over TCP, on a serial line, or behind a serial gateway."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from pymodbus.constants import ExcCodes

from controller.devices.base import Device, DeviceDown, DeviceError, NoAnswer
from controller.devices.modbus.line import ModbusLine, Unit
from controller.devices.modbus.pdu import (
    WRITE_FUNCTIONS,
    ModbusRequest,
    exception_code,
    read_request,
    words_in,
    write_request,
)
from controller.devices.modbus.registers import encode, first_address, in_blocks, reading
from controller.model.points import ChannelValue
from controller.settings.devices import Channel, Table

_MOST_WRITTEN = 120  # registers in one request, of the 123 that Modbus allows
_REFUSALS: dict[int, str] = {
    ExcCodes.ILLEGAL_FUNCTION: "the device does not offer this function",
    ExcCodes.ILLEGAL_ADDRESS: "the device refuses this address",
    ExcCodes.ILLEGAL_VALUE: "the device refuses this value",
    ExcCodes.DEVICE_FAILURE: "the device reports a fault",
    ExcCodes.DEVICE_BUSY: "the device is busy",
}


class ExceptionReply(DeviceError):
    def __init__(self, place: str, code: int) -> None:
        super().__init__(f"{place}: {_REFUSALS.get(code, 'refused')} (exception {code})")
        self.code = code


class ModbusDevice(Device):
    def __init__(self, settings: Unit, line: ModbusLine) -> None:
        self._settings = settings
        self._line = line
        self._working_function: dict[Table, int] = {}  # the last that wrote one register, or one coil
        self._takes_runs = settings.write_function != 6

    @property
    def connections(self) -> int:
        return self._line.connections

    def blocks(self, channels: Sequence[Channel]) -> list[tuple[Channel, ...]]:
        return in_blocks(channels, self._settings.max_registers)

    async def read_block(self, block: Sequence[Channel]) -> list[ChannelValue | DeviceError]:
        first = min(block, key=first_address)
        start = first_address(first)
        count = max(first_address(each) + each.words for each in block) - start
        place = first.place if len(block) == 1 else f"{first.place} to {start + count - 1}"
        reply = await self._ask(place, read_request(self._settings.unit, first.table, start, count))
        words = words_in(reply, bits=first.is_bit)
        if len(words) < count or (len(words) > count and not first.is_bit):
            raise DeviceError(f"{place}: asked for {count} words and got {len(words)}")
        return [reading(each, words[first_address(each) - start :][: each.words]) for each in block]

    async def write(self, channel: Channel, value: float) -> None:
        """Some devices take one register only by function 16, or one coil only by 15, and each says so its own way."""
        if not channel.writable:  # the request would land on another table's register
            raise DeviceError(f"{channel.place} cannot be written")
        target = channel.write_target
        single, multiple = WRITE_FUNCTIONS[target.table]
        forced = self._settings.coil_function if channel.is_bit else self._settings.write_function
        if forced or channel.words > 1:
            return await self._write(target, value, forced if forced and channel.words == 1 else multiple)
        known = self._working_function.get(target.table)
        function = known or single
        try:
            await self._write(target, value, function)
        except (ExceptionReply, NoAnswer) as error:
            if not _may_be_the_function(error, proven=bool(known)):
                raise
            function = multiple if function == single else single
            try:  # the same value at the same address, so it does no harm if the first was carried out after all
                await self._write(target, value, function)
            except ExceptionReply as second:
                raise (error if second.code == ExcCodes.ILLEGAL_FUNCTION else second) from None
        self._working_function[target.table] = function
        return None

    async def write_together(self, values: Mapping[Channel, float]) -> set[Channel]:
        """Registers that adjoin, with no unnamed one between. After one refusal it is not tried again."""
        plain = [each for each in values if each.table == "holding" and each.write_address is None]
        written: set[Channel] = set()
        for run in in_blocks(plain, min(self._settings.max_registers, _MOST_WRITTEN), longest_gap=0):
            if len(run) > 1 and self._takes_runs:
                words = [word for each in run for word in encode(each, values[each])]
                try:
                    await self._ask(run[0].place, write_request(self._settings.unit, 16, first_address(run[0]), words))
                    written.update(run)
                except (ExceptionReply, NoAnswer):
                    self._takes_runs = False
        return written

    async def read(self, channel: Channel) -> float:
        (found,) = await self.read_block([channel])
        if isinstance(found, DeviceError):
            raise found
        return found.value

    async def close(self) -> None:
        self._line.leave(self._settings)

    async def _write(self, target: Channel, value: float, function: int) -> None:
        request = write_request(self._settings.unit, function, first_address(target), encode(target, value))
        await self._ask(target.place, request)

    async def _ask(self, place: str, request: ModbusRequest) -> bytes:
        try:
            reply = await self._line.exchange(self._settings, request)
        except DeviceDown as error:
            raise type(error)(f"{self._settings.place}: {error}") from None
        if (code := exception_code(reply)) is not None:
            raise ExceptionReply(place, code)
        return reply


def _may_be_the_function(error: ExceptionReply | NoAnswer, *, proven: bool) -> bool:
    """A function that has worked on this device can still be the wrong one for some of its registers."""
    code = error.code if isinstance(error, ExceptionReply) else None
    return code in (ExcCodes.ILLEGAL_FUNCTION, ExcCodes.ILLEGAL_ADDRESS) if proven else code != ExcCodes.DEVICE_BUSY


def open_modbus(settings: Mapping[str, Unit]) -> dict[str, ModbusDevice]:
    units: dict[tuple[str, str], list[Unit]] = defaultdict(list)
    for each in settings.values():
        units[each.kind, each.line].append(each)
    lines = {line: ModbusLine(sharing) for line, sharing in units.items()}
    return {name: ModbusDevice(each, lines[each.kind, each.line]) for name, each in settings.items()}
