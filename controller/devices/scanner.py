"""Reads a device's channels in blocks, so that one which is refused or gives no answer hides and delays no other."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from controller.devices.base import Device, DeviceDown, DeviceError, NoAnswer
from controller.model import Clock
from controller.model.points import ChannelValue
from controller.settings.devices import Channel

Block = tuple[Channel, ...]
Results = dict[Channel, ChannelValue | DeviceError]

_FAILURES_TO_SPLIT = 2  # one may be chance
_MOST_TIMEOUTS = 5  # in one read. A dead trunk can silence hundreds of channels, which later passes sort out


@dataclass(frozen=True)
class _Silence:
    error: DeviceError
    since_s: float
    retry_at_s: float


class Scanner:
    def __init__(self, device: Device, channels: Sequence[Channel], clock: Clock, longest_rest_s: float) -> None:
        self.device, self._clock, self._longest_rest_s = device, clock, longest_rest_s
        self._witnesses = deque(reversed(channels))  # after a silence, the first is asked until it fails
        self._answering: deque[Channel] = deque(maxlen=2)  # the last to answer, which are asked first
        self._down = False
        self._proof: Channel | None = None  # the one that showed, in this read, that the device is back
        self._silent: dict[Channel, _Silence] = {}  # each would cost a timeout, so it is left out
        self._refused: set[Channel] = set()  # each would spoil its block, so it is read alone
        self._failures: Counter[Block] = Counter()  # in a row
        self._timeouts = 0

    async def read(self, channels: Sequence[Channel]) -> Results:
        """Raises DeviceDown only if the device as a whole is out of reach."""
        self._proof = None
        if self._down:
            self._proof = await self.prove_alive()
        self._timeouts = 0
        results: Results = {each: self._silent[each].error for each in channels if each in self._silent}
        alone = [(each,) for each in dict.fromkeys(channels) if each in self._refused and each not in results]
        for block in (*self._healthy_blocks(channels), *alone):
            results |= await self._read(block)
        return results

    async def send(self, channel: Channel, value: float | None) -> str | None:
        """Writes a value, or with None relinquishes. Returns why the device would not take it."""
        try:
            await (self.device.relinquish(channel) if value is None else self.device.write(channel, value))
        except NoAnswer as error:
            await self.prove_alive([channel])
            return str(error)
        except DeviceDown:
            raise
        except DeviceError as error:
            return str(error)
        return None

    def answers(self, channel: Channel) -> bool:
        return channel not in self._silent and channel not in self._refused

    async def retry_silent(self) -> bool:
        """Asks again for those that are due, until one costs a timeout. Says whether any has answered."""
        silent = len(self._silent)
        for channel, silence in sorted(self._silent.items(), key=lambda each: each[1].retry_at_s):
            if silence.retry_at_s <= self._clock.monotonic():
                await self._read((channel,))
            if channel in self._silent:
                break
        return len(self._silent) < silent

    async def prove_alive(self, suspects: Sequence[Channel] = ()) -> Channel:
        """After a silence, asks for one other channel, and returns it. Raises NoAnswer if that is silent too."""
        if not self._witnesses:
            raise NoAnswer("it gives no answer")
        doubtful = {*suspects, *self._silent}
        above_doubt = (each for each in (*reversed(self._answering), *self._witnesses) if each not in doubtful)
        # A block may fail for a dead channel in one of its gaps, which nothing would suspect.
        witness = self._proof if self._proof and len(suspects) > 1 else next(above_doubt, self._witnesses[0])
        self._down = True
        try:
            await self.device.read_block((witness,))
        except DeviceDown:
            self._answering.clear()
            self._silent.clear()  # their silence may have been the device's
            self._witnesses.rotate(_stride(len(self._witnesses)))
            raise
        except DeviceError:
            pass  # a refusal is an answer
        self._down = False
        return witness

    def _healthy_blocks(self, channels: Sequence[Channel]) -> list[Block]:
        """A block may span registers that it does not want, so it is cut at each that is known to fail."""
        blocks = self.device.blocks(list(dict.fromkeys((*channels, *self._silent, *self._refused))))
        return [tuple(run) for block in blocks for healthy, run in groupby(block, self.answers) if healthy]

    async def _read(self, block: Block) -> Results:
        if len(block) > 1 and self._failures[block] >= _FAILURES_TO_SPLIT:
            return await self._read_halves(block)
        try:
            values = await self.device.read_block(block)
        except NoAnswer as error:
            await self.prove_alive(block)
            self._timeouts += 1
            if len(block) == 1:
                return {block[0]: self._fell_silent(block[0], error)}
            self._failures[block] += 1
            results: Results = {}
            for each in block:  # halving would cost a timeout at each level
                spent = self._timeouts >= _MOST_TIMEOUTS
                results |= {each: self._fell_silent(each, error)} if spent else await self._read((each,))
            return results
        except DeviceDown:
            raise
        except DeviceError as error:
            if len(block) == 1:
                self._silent.pop(block[0], None)
                self._refused.add(block[0])
                return {block[0]: error}
            self._failures[block] += 1
            return await self._read_halves(block)
        self._answered(block)
        return dict(zip(block, values, strict=True))

    async def _read_halves(self, block: Block) -> Results:
        middle = len(block) // 2
        return await self._read(block[:middle]) | await self._read(block[middle:])

    def _answered(self, block: Block) -> None:
        self._failures.pop(block, None)
        if not self.answers(block[0]):  # it has healed, and may have been why its blocks failed
            self._failures.clear()
        self._silent.pop(block[0], None)
        self._refused.discard(block[0])
        self._answering.append(block[0])

    def _fell_silent(self, channel: Channel, cause: NoAnswer) -> DeviceError:
        """It rests for as long as it has been silent."""
        now_s = self._clock.monotonic()
        since_s = self._silent[channel].since_s if channel in self._silent else now_s
        error = DeviceError(f"{channel.place} is silent, though its device answers ({cause})")
        self._silent[channel] = _Silence(error, since_s, now_s + min(now_s - since_s, self._longest_rest_s))
        return error


def _stride(count: int) -> int:
    """Neighbours tend to fail together, so each turn is far from the last, and yet every one has its turn."""
    return next(each for each in range(count * 3 // 8, count + 1) if math.gcd(each, count) == 1)
