"""`discover` on 300 objects over loopback, as a whole process: under 30 s, even with no ReadPropertyMultiple."""

import asyncio
import json
import sys
import time

from tests.support.bacnet_network import Controller, Internetwork

TARGET_SECONDS = 30
POINTS = {f"Room {number} setpoint": (f"analog-value,{number}", 72, "degrees-fahrenheit") for number in range(300)}
CASES = {
    "ReadPropertyMultiple": (True, 0),
    "ReadProperty alone": (False, 0),
    "ReadPropertyMultiple at 20 ms": (True, 0.02),
}


async def measure(multiple: bool, delay_s: float) -> tuple[float, int]:
    async with Internetwork(delay_s) as net:
        device = net.add(Controller(1, "Floor", POINTS, max_apdu=480, multiple=multiple))
        arguments = ("-m", "controller", "discover", "--bacnet", f"{device.host}:{net.port}", "--json")
        began = time.perf_counter()
        process = await asyncio.create_subprocess_exec(sys.executable, *arguments, stdout=asyncio.subprocess.PIPE)
        output, _ = await process.communicate()
        taken = time.perf_counter() - began
    if {each["name"]: each["value"] for each in json.loads(output)["devices"][0]["objects"]} != dict.fromkeys(
        POINTS, 72
    ):
        sys.exit("discover did not list every object")
    return taken, device.requests


def main() -> int:
    slowest = 0.0
    for name, case in CASES.items():
        seconds, requests = asyncio.run(measure(*case))
        print(f"300 objects, {name}: {seconds:.1f} s, {requests} requests (target: under {TARGET_SECONDS} s)")
        slowest = max(slowest, seconds)
    return int(slowest >= TARGET_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
