"""An idle daemon with a year stored and its dashboard up: memory against the bare libraries', and CPU."""

import asyncio
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import psutil

from benchmarks.history import POLICIES, SHED, TARIFF, store_a_year
from controller.simulation.dras.v2 import Dras2
from tests.support import rig, write_site
from tests.support.process import daemon_process

MEMORY_TARGET = 1.35
CPU_TARGET = 0.01
SETTLE_S, WATCH_S = 20, 300  # long enough to hold one of each job that runs every five minutes
MIB = 2**20


def floor_bytes() -> int:
    script = "import openleadr, pymodbus.client, pandas; print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        process.stdout.readline()
        return psutil.Process(process.pid).memory_info().rss


async def watch(folder: Path, policy: str) -> tuple[int, float]:
    """Resident bytes, and the share of a core."""
    dras, emcs = Dras2(), rig.new_emcs()
    for server in (dras, emcs):
        await server.start()
    store_a_year(folder / "state", datetime.now(UTC))
    source = f'[sources.utility]\nkind = "openadr2"\nurl = "{dras.url}"\nven_name = "tower"\npoll = "10s"\n'
    building = rig.BUILDING.replace("{port}", str(emcs.port)) + rig.METER + '[web]\nlisten = "127.0.0.1:0"\n'
    async with daemon_process(write_site(folder, TARIFF + source + rig.PROGRAMS + policy + SHED + building)) as daemon:
        process, began, spent_s = psutil.Process(daemon.pid), 0.0, 0.0
        for second in range(SETTLE_S + WATCH_S):
            if second == SETTLE_S:
                began, spent_s = time.monotonic(), sum(process.cpu_times()[:2])
            emcs.set("pulses", emcs.get("pulses") + 1)  # 900 kW
            await asyncio.sleep(1)
        share = (sum(process.cpu_times()[:2]) - spent_s) / (time.monotonic() - began)
        daemon.lines.clear()
        return process.memory_info().rss, share


async def measure(folder: Path) -> list[tuple[int, float]]:
    for number in range(len(POLICIES)):
        (folder / str(number)).mkdir()
    return await asyncio.gather(*(watch(folder / str(n), policy) for n, policy in enumerate(POLICIES.values())))


def main() -> int:
    floor, missed = floor_bytes(), False
    with tempfile.TemporaryDirectory() as folder:
        for name, (resident, share) in zip(POLICIES, asyncio.run(measure(Path(folder))), strict=True):
            print(
                f"{name}: {resident / MIB:.0f} MiB, against {floor / MIB:.0f} MiB for importing openleadr, pymodbus "
                f"and pandas: {resident / floor:.2f}x (target: at most {MEMORY_TARGET}x); "
                f"{share:.2%} of a core over {WATCH_S} s (target: under {CPU_TARGET:.0%})"
            )
            missed |= resident / floor > MEMORY_TARGET or share >= CPU_TARGET
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
