"""A host and port, or a serial line, and the one link to it that all its units share."""

import asyncio
import time
from collections.abc import Sequence

from controller.devices.base import DeviceDown, NoAnswer
from controller.devices.modbus.connection import ModbusConnection, ModbusReply, NoConnection, TurnedAway
from controller.devices.modbus.pdu import ModbusRequest, exception_code
from controller.devices.request_queue import RequestPriority, RequestQueue
from controller.settings.devices import ModbusRtu, ModbusTcp

Unit = ModbusTcp | ModbusRtu

_BEYOND_GATEWAY = (10, 11)  # exception codes: no path to the unit, and no answer from it
_BITS_PER_CHARACTER = 11
_LEAST_SILENCE_S = 0.00175
_OVERDUE_TIMEOUTS = 10  # for how long a request that timed out may yet be answered
_RECONNECT_S = 0.1
_STALE_LINK_S = 60


class ModbusLine:
    """Connects when asked. A timeout leaves the link open, since a gateway may be slow to allow another."""

    def __init__(self, units: Sequence[Unit]) -> None:
        self.connections = 0  # rises at the first answer, and at the first after each loss that was not our doing
        self._connect_delay_s = max(each.connect_delay for each in units).total_seconds()
        self._queue = RequestQueue()
        self._link: ModbusConnection | None = None
        self._lost = True
        self._answering: dict[int, bool] = {}  # for each unit in use, whether its last request was answered
        self._overdue: list[tuple[ModbusRequest, float]] = []  # unanswered requests, and when each can be forgotten
        self._misses = 0  # timeouts since the last reply that a silent unit does not explain
        self._heard_at = 0.0
        self._last_request = 0.0, 0.0  # when it ended, and the gap that its unit needs
        self._reconnect_until = 0.0
        self._failed_connect = 0.0, DeviceDown()

    async def exchange(self, unit: Unit, request: ModbusRequest) -> bytes:
        """The reply, which may be a refusal."""
        while (reply := await self._in_turn(unit, request)) is None:
            # Late replies are on their way. They pass while other units use the line.
            await asyncio.sleep(unit.timeout.total_seconds())
            self._overdue = [each for each in self._overdue if each[0].unit != unit.unit]
        return reply

    def leave(self, unit: Unit) -> None:
        """The last to leave hangs up."""
        self._answering.pop(unit.unit, None)
        if not self._answering:
            self._hang_up()

    async def _in_turn(self, unit: Unit, request: ModbusRequest) -> bytes | None:
        asked_at = time.monotonic()
        rank = RequestPriority.WRITE if request.is_write else RequestPriority.READ
        if not self._answering.setdefault(unit.unit, True) and any(self._answering.values()):
            rank = RequestPriority.SILENT_UNIT
        async with self._queue.take(rank):
            failed_at, error = self._failed_connect
            if failed_at > asked_at:  # one attempt to connect speaks for all who waited on it
                raise error
            reply = await self._ask(unit, request)
            # An RTU reply does not say what it answers. If it could be a late one, asking again costs far less
            # than waiting: of one reply more than are overdue, one at least is to this request.
            for _ in range(0 if reply.certain else self._rivals(unit, reply.pdu)):
                if await self._ask(unit, request) != reply:
                    return None
            return reply.pdu

    async def _ask(self, unit: Unit, request: ModbusRequest) -> ModbusReply:
        while True:
            try:
                return await self._send(await self._connected(unit), unit, request)
            except NoAnswer:
                raise
            except DeviceDown as error:
                self._hang_up()
                now = time.monotonic()
                if not (isinstance(error, NoConnection | TurnedAway) and now < self._reconnect_until):
                    self._lost = True
                    if isinstance(error, NoConnection):
                        self._failed_connect = now, error
                    raise
            await asyncio.sleep(_RECONNECT_S)  # the gateway has not yet freed the connection that we closed

    async def _connected(self, unit: Unit) -> ModbusConnection:
        if self._link and self._link.lost:
            self._lost |= self._link.answered
            self._hang_up()
        if self._link is None:
            self._link = await ModbusConnection.open(unit, unit.timeout.total_seconds())
            self._misses, self._heard_at = 0, time.monotonic()
            self._last_request = time.monotonic(), self._connect_delay_s
        return self._link

    async def _send(self, link: ModbusConnection, unit: Unit, request: ModbusRequest) -> ModbusReply:
        timeout_s, gap_s = unit.timeout.total_seconds(), _gap_s(unit)
        ended_at, last_gap_s = self._last_request
        if (wait_s := ended_at + max(gap_s, last_gap_s) - time.monotonic()) > 0:
            await asyncio.sleep(wait_s)
        try:
            reply = await link.ask(request, timeout_s, lambda pdu: self._is_stale(unit, request, pdu))
        except (TimeoutError, asyncio.CancelledError) as error:
            self._overdue.append((request, time.monotonic() + _OVERDUE_TIMEOUTS * timeout_s))
            if isinstance(error, asyncio.CancelledError):
                raise
            self._note_silence(unit)
            raise NoAnswer(f"no answer in {timeout_s:g} s") from None
        finally:
            now = time.monotonic()
            self._last_request = now, gap_s
            self._overdue = [each for each in self._overdue if each[1] > now]
        self.connections += self._lost
        self._lost, self._misses, self._heard_at, self._reconnect_until = False, 0, now, 0
        self._answering[unit.unit] = exception_code(reply.pdu) not in _BEYOND_GATEWAY
        if not self._answering[unit.unit]:
            raise NoAnswer("the gateway gets no answer from the unit")
        return reply

    def _rivals(self, unit: Unit, reply: bytes) -> int:
        return sum(request.unit == unit.unit and request.fits(reply) for request, _ in self._overdue)

    def _is_stale(self, unit: Unit, request: ModbusRequest, reply: bytes) -> bool:
        return not request.fits(reply) and self._rivals(unit, reply) > 0

    def _note_silence(self, unit: Unit) -> None:
        """Hangs up once the link itself is the likelier cause, as when a firewall has forgotten it."""
        self._misses += self._answering.get(unit.unit, True) or not any(self._answering.values())
        self._answering[unit.unit] = False
        now = time.monotonic()
        if self._misses > 1 or now - self._heard_at > _STALE_LINK_S:
            self._hang_up()
            self._reconnect_until = now + unit.timeout.total_seconds()

    def _hang_up(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()


def _gap_s(unit: Unit) -> float:
    gap_s = unit.request_gap.total_seconds()
    if isinstance(unit, ModbusRtu) and unit.serial_port:  # RTU frames are set apart by 3.5 characters
        return max(gap_s, 3.5 * _BITS_PER_CHARACTER / unit.baud, _LEAST_SILENCE_S)
    return gap_s
