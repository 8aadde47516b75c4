"""The simulated control system, with the faults that real ones have."""

import asyncio

from pymodbus import FramerType

from controller.simulation import emcs


class Emcs(emcs.Emcs):
    """`values` are what it holds at power-up."""

    def __init__(self, channels, values, host="127.0.0.1", port=0, framer=FramerType.SOCKET):
        super().__init__(channels, values)
        self.host, self.port, self.framer = host, port, framer
        self.power_up = dict(values)
        self.writes = []  # (name, value) that clients sent, taken or not
        self.hanging = False  # requests that arrive meanwhile are never answered or carried out
        self.ignoring_writes = False  # they are acknowledged and have no effect
        self.on_read = None  # told a channel's name just before a client reads it

    async def reboot(self):
        await self.stop()
        for name in self.channels:
            self.set(name, self.power_up.get(name, 0))
        await self.start()

    async def before_read(self, wanted):
        self._drop_if_hanging()
        if self.on_read:
            for name in self.names(wanted):
                self.on_read(name)

    async def on_write(self, sent):
        self._drop_if_hanging()
        before = dict(self.words)
        await super().on_write(sent)
        self.writes += [(name, self.get(name)) for name in self.names(list(sent))]
        if self.ignoring_writes:
            self.words = before

    def _drop_if_hanging(self):
        if self.hanging:
            raise asyncio.CancelledError  # ends the request's own task, with no reply
