"""Debian's Prometheus and promtool, on loopback."""

import asyncio
import shutil
import subprocess
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

import aiohttp
import yaml

from tests.support import ROOT, eventually, free_port, unavailable

DEPLOYED = ROOT / "deploy/prometheus"


def _program(name):
    return shutil.which(name) or unavailable(f"needs {name}, of the package prometheus")


def promtool(*args):
    done = subprocess.run([_program("promtool"), *map(str, args)], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def deployed(name):
    return yaml.safe_load((DEPLOYED / name).read_text())


@dataclass(frozen=True)
class Prometheus:
    url: str
    pid: int

    async def query(self, expression):
        """Each result's labels and value."""
        async with aiohttp.request("GET", f"{self.url}/api/v1/query", params={"query": expression}) as response:
            assert response.status == 200, await response.text()
            return [(each["metric"], float(each["value"][1])) for each in (await response.json())["data"]["result"]]

    async def value(self, expression):
        return next((value for _, value in await self.query(expression)), None)

    async def is_ready(self):
        with suppress(aiohttp.ClientError):
            async with aiohttp.request("GET", f"{self.url}/-/ready") as response:
                return response.status == 200


@asynccontextmanager
async def prometheus(folder, config, *flags):
    """Runs in `folder`, beside the deployed rules."""
    folder.mkdir(exist_ok=True)
    for rules in DEPLOYED.glob("*.rules.yml"):
        shutil.copy(rules, folder)
    (folder / "config.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    storage = "agent" if "--enable-feature=agent" in flags else "tsdb"
    with (folder / "log").open("w") as log:
        process = await asyncio.create_subprocess_exec(
            _program("prometheus"),
            f"--config.file={folder}/config.yml",
            f"--storage.{storage}.path={folder}/data",
            f"--web.listen-address={address}",
            "--scrape.discovery-reload-interval=100ms",  # else the first scrape is five seconds away
            *flags,
            stderr=log,
        )
    server = Prometheus(f"http://{address}", process.pid)

    async def started():
        assert process.returncode is None, (folder / "log").read_text()
        return await server.is_ready()

    try:
        await eventually(started, 60)
        yield server
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
