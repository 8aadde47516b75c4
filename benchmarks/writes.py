"""Twenty verified writes over loopback: under 100 ms at the 99th percentile."""

import asyncio
import statistics
import sys
import time

from controller.devices import open_devices
from controller.devices.base import Device
from controller.model.points import ChannelValue
from controller.settings.devices import Channel, ModbusTcp
from tests.support.emcs import Emcs

TARGET_MS = 100
ROUNDS = 500
POINTS = {f"zone {zone}": Channel(address=2 * zone, type="float32") for zone in range(20)}


async def shed_ms(device: Device, value: float) -> float:
    """What the daemon does in a cycle: read the points, write each, and read them back."""
    began = time.perf_counter()
    (block,) = device.blocks(list(POINTS.values()))
    await device.read_block(block)
    for channel in block:
        await device.write(channel, value)
    if await device.read_block(block) != [ChannelValue(value)] * len(POINTS):
        sys.exit(f"a point did not take {value}")
    return (time.perf_counter() - began) * 1000


async def measure() -> list[float]:
    """The server shares this process, so its time is counted too."""
    emcs = Emcs(POINTS, {})
    await emcs.start()
    device = open_devices({"emcs": ModbusTcp(kind="modbus-tcp", host=emcs.host, port=emcs.port)})["emcs"]
    try:
        return [await shed_ms(device, 72 + index % 8) for index in range(ROUNDS)]
    finally:
        await device.close()
        await emcs.stop()


def main() -> int:
    times_ms = asyncio.run(measure())
    p99_ms = statistics.quantiles(times_ms, n=100)[-1]
    print(
        f"{len(POINTS)} verified writes, {ROUNDS} rounds: median {statistics.median(times_ms):.1f} ms, "
        f"99th percentile {p99_ms:.1f} ms (target: under {TARGET_MS} ms)"
    )
    return int(p99_ms >= TARGET_MS)


if __name__ == "__main__":
    sys.exit(main())
