"""What the latency benchmark compares with: openleadr's client, writing one register for each event."""

import asyncio

from openleadr import OpenADRClient
from pymodbus.client import AsyncModbusTcpClient

REGISTER = 103


async def run(url: str, port: int) -> None:
    modbus = AsyncModbusTcpClient("127.0.0.1", port=port)
    await modbus.connect()

    async def on_event(event: dict) -> str:
        await modbus.write_register(REGISTER, 3)
        await modbus.read_holding_registers(REGISTER)
        return "optIn"

    client = OpenADRClient(ven_name="bare", vtn_url=url, allow_jitter=False)
    client.add_handler("on_event", on_event)
    await client.run()
    await asyncio.Event().wait()
