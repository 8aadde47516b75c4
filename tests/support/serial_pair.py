"""A serial line made of two pseudo-terminals, and Modbus RTU units on its far end."""

import asyncio
import os
import tty
from contextlib import asynccontextmanager, contextmanager

from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import SimData, SimDevice

from controller.devices.modbus.register_bank import Datastore


@contextmanager
def serial_pair(folder):
    """The paths of both ends. Leaving the block is like pulling the adapter, and the same paths can be used again."""
    loop = asyncio.get_running_loop()
    ends = [folder / "gateway-end", folder / "unit-end"]
    terminals = [os.openpty() for _ in ends]
    for end, (master, slave), (other, _) in zip(ends, terminals, reversed(terminals), strict=True):
        tty.setraw(slave)
        end.symlink_to(os.ttyname(slave))
        loop.add_reader(master, lambda source=master, sink=other: os.write(sink, os.read(source, 1024)))
    try:
        yield tuple(map(str, ends))
    finally:
        for end, (master, slave) in zip(ends, terminals, strict=True):
            loop.remove_reader(master)
            os.close(master)
            os.close(slave)
            end.unlink()


@asynccontextmanager
async def rtu_units(port, units):
    """Serves banks, such as an Emcs that was not started, by unit number. Any other unit is silent."""
    server = ModbusSerialServer(SimDevice(0, SimData(0)), port=port, baudrate=9600, ignore_missing_devices=True)
    Datastore(units).serve_from(server)
    await server.serve_forever(background=True)
    try:
        yield
    finally:
        await server.shutdown()
