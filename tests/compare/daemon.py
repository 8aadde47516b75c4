"""What a running daemon shows during an event: to the command, over HTTP, over Modbus and over MQTT."""

import asyncio
import os
import re
import shutil
import signal
import socket
import sys
import time
from contextlib import AsyncExitStack, ExitStack, suppress
from datetime import UTC, datetime, timedelta
from string import Template

import aiohttp
import aiomqtt
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.compare.commands import INPUTS
from tests.compare.differences import parsed, visible_text

HOUR, QUARTER_S = timedelta(hours=1), 900
PAGES = "/ /plan /events /events/opt-out /override /normal /savings /savings/statement /points /audit /login"
OTHER_ROUTES = "/logout /events/opt-in /override/clear /healthz /metrics /api/v1/openapi.json /api/v1/nothing"
QUERIES = "plan?day=tomorrow plan?day=yesterday plan?day=never events?days=1 meter?from=never status?what=1"
CHANGES = [
    ("POST", "override", {"mode": "LOUD", "for": "1h"}),
    ("POST", "override", {"mode": "high", "for": "1h", "reason": "a trial"}),
    ("DELETE", "override", None),
    ("POST", "opt-outs", {"event_id": "nothing"}),
    ("POST", "opt-outs", {"event_id": "running", "reason": "a trial"}),
    ("DELETE", "opt-outs", None),
]
# Figures that move from one second to the next. Only their type is compared.
MOVING = re.compile(r"count|.*_cycles_total|.*_s|.*_seconds.*|planned_.*")
MOVING_HEADERS = ("Date", "Content-Length")


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


async def observe_both(*sides):
    """Each side is a folder and an environment. They run at once, so that they see the same time of day."""
    if (left_s := -time.time() % QUARTER_S) < 60:  # a reading would close under one side first
        await asyncio.sleep(left_s + 1)
    quarter = datetime.fromtimestamp(time.time() // QUARTER_S * QUARTER_S, UTC)
    names = ("dras", "device", "modbus", "web", "mqtt")
    ports = iter(free_ports(len(names) * len(sides)))
    gateways = [Gateway(folder, env, {name: next(ports) for name in names}, quarter) for folder, env in sides]
    seen = await asyncio.gather(*(gateway.observe() for gateway in gateways), return_exceptions=True)
    for gateway, outcome in zip(gateways, seen, strict=True):
        if isinstance(outcome, Exception):
            outcome.add_note(gateway.log.read_text()[-4000:])
            raise outcome
    return seen


class Gateway:
    def __init__(self, folder, env, ports, quarter):
        self.folder, self.env, self.ports, self.quarter = folder, env, ports, quarter
        self.log = folder / "log"
        self.stack = AsyncExitStack()

    async def observe(self):
        async with self.stack:
            await self._start()
            seen = await self._read_http() | await self._read_commands()
            seen |= {"modbus": await self._read_modbus(), "mqtt": await self._read_mqtt()}
            seen |= await self._change()
            await self._peakward("dras cancel running")
            await asyncio.sleep(2)
            seen["status --json, before an event"] = parsed(await self._peakward("status --json"))
            seen["mqtt readings"] = await self._await_readings()
        return {name: value if "openapi" in name else self._steady(value) for name, value in seen.items()}

    async def _start(self):
        self._write_inputs()
        registers = SimData(0, values=[72, 74, 0, 1000], datatype=DataType.REGISTERS)
        self.device = device = ModbusTcpServer(
            SimDevice(1, simdata=[registers]), address=("127.0.0.1", self.ports["device"])
        )
        await device.serve_forever(background=True)
        self.stack.push_async_callback(device.shutdown)
        mosquitto = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin") or sys.exit("needs mosquitto")
        await self._serve("mqtt", mosquitto, "-c", "mosquitto.conf")
        await self._serve("dras", sys.executable, "-m", "controller", "dras", "serve", "--poll", "1s")
        await self._peakward("import meter.csv prices.csv")
        token = (await self._peakward("token script --role manager")).strip()
        self.manager = {"Authorization": f"Bearer {token}"}
        for name, start in (("running", self.quarter), ("coming", self.quarter + 24 * HOUR)):
            await self._peakward(f"dras push --program scr --id {name} --start {start.isoformat()} --for 3h --kw 500")
        self.daemon = await self._serve("web", sys.executable, "-m", "controller", "run")
        self.http = await self.stack.enter_async_context(aiohttp.ClientSession(f"http://127.0.0.1:{self.ports['web']}"))
        async with asyncio.timeout(60):
            while (await device.async_getValues(1, 3, 0, 1)) != [78]:
                await asyncio.sleep(0.2)
        await asyncio.sleep(4)  # the answers reach the server, and a status may be two seconds old

    def _write_inputs(self):
        (self.folder / "site.toml").write_text(Template((INPUTS / "daemon.toml").read_text()).substitute(self.ports))
        (self.folder / "mosquitto.conf").write_text(f"listener {self.ports['mqtt']} 127.0.0.1\nallow_anonymous true\n")
        quarters = [self.quarter + step * HOUR / 4 for step in range(-40 * 96, 0)]
        hours = [self.quarter.replace(minute=0) + step * HOUR for step in range(-72, 72)]
        readings = "".join(f"{at.isoformat()},{300 + 5 * at.hour + at.day}\n" for at in quarters)
        prices = "".join(f"{at.isoformat()},{30 + 9 * at.hour}\n" for at in hours)
        (self.folder / "meter.csv").write_text(f"start,kwh\n{readings}")
        (self.folder / "prices.csv").write_text(f"start,usd_per_mwh\n{prices}")

    async def _spawn(self, *argv, stdout=None):
        with self.log.open("a") as log:
            options = {"cwd": self.folder, "env": self.env, "stdout": stdout or log, "stderr": log}
            process = await asyncio.create_subprocess_exec(*argv, **options)

        @self.stack.push_async_callback
        async def end():
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()

        return process

    async def _serve(self, port, *argv):
        process = await self._spawn(*argv)
        async with asyncio.timeout(60):
            while process.returncode is None:
                with suppress(OSError), socket.create_connection(("127.0.0.1", self.ports[port])):
                    return process
                await asyncio.sleep(0.1)
        raise RuntimeError(f"{' '.join(argv)} has ended")

    async def _peakward(self, command):
        process = await self._spawn(
            sys.executable, "-m", "controller", *command.split(), stdout=asyncio.subprocess.PIPE
        )
        output, _ = await process.communicate()
        if process.returncode:
            raise RuntimeError(f"peakward {command} failed")
        return output.decode()

    async def _ask(self, method, path, **options):
        async with self.http.request(method, path, allow_redirects=False, **options) as response:
            text = await response.text()
        if response.content_type == "text/html":
            body = _without_figures(visible_text(text))
        else:
            body = _metrics(text) if path == "/metrics" and response.ok else parsed(text)
        return {
            "status": response.status,
            "type": response.content_type,
            "headers": {name: name in MOVING_HEADERS or value for name, value in response.headers.items()},
            "body": body,
        }

    async def _read_http(self):
        described = (await self._ask("GET", "/api/v1/openapi.json"))["body"]["paths"]
        routes = sorted({*described, *PAGES.split(), *OTHER_ROUTES.split()})
        requests = [(method, path) for path in routes for method in ("GET", "POST", "PUT", "DELETE")]
        requests += [("GET", f"/api/v1/{query}") for query in QUERIES.split()]
        seen = {f"{method} {path}": await self._ask(method, path) for method, path in requests}
        for path in routes:  # with a token, so that the refusal is the route's and not the login's
            seen[f"PUT {path} as a manager"] = await self._ask("PUT", path, headers=self.manager)
        return seen

    async def _read_commands(self):
        seen = {each: parsed(await self._peakward(each)) for each in ("status --json", "events --json")}
        return seen | {"status": _without_figures(await self._peakward("status"))}

    async def _read_modbus(self):
        async with AsyncModbusTcpClient("127.0.0.1", port=self.ports["modbus"]) as client:
            seen = {"coil": (await client.read_coils(0)).bits[0]}
            for table, read in (("holding", client.read_holding_registers), ("input", client.read_input_registers)):
                words = (await read(0, count=12)).registers
                next_change = time.time() + (words[2] << 16 | words[3])
                words[2:4] = [round((next_change - self.quarter.timestamp()) / 60)]  # as minutes from a fixed time
                words[-1] = words[-1] != 65535  # the heartbeat
                seen[table] = {"words": words, "past the end": (await read(12)).exception_code}
        return seen

    async def _read_mqtt(self):
        """The retained topics."""
        seen = {}
        async with aiomqtt.Client("127.0.0.1", self.ports["mqtt"]) as client:
            await client.subscribe("#", qos=1)
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    async for message in client.messages:
                        payload = parsed(message.payload.decode())
                        seen.setdefault(
                            str(message.topic), {"qos": message.qos, "retain": message.retain, "payload": payload}
                        )
        return seen

    async def _await_readings(self):
        """They are sent as an interval closes, so this shortens the interval and turns the counter."""
        site = self.folder / "site.toml"
        site.write_text(site.read_text().replace("[meter]", '[meter]\ninterval = "2s"'))
        async with aiomqtt.Client("127.0.0.1", self.ports["mqtt"]) as client:
            await client.subscribe("+/+/readings", qos=1)
            self.daemon.send_signal(signal.SIGHUP)
            for count in range(1001, 1060):
                await self.device.async_setValues(1, 16, 3, [count])
                await asyncio.sleep(0.5)
                if len(client.messages):
                    break
            else:
                raise RuntimeError("no readings were published")
            message = await anext(client.messages)
        payload = parsed(message.payload.decode())
        payload["readings"] = {key: type(value).__name__ for key, value in payload["readings"][0].items()}
        return {"topic": str(message.topic), "qos": message.qos, "payload": payload}

    async def _change(self):
        seen = {}
        for method, route, body in CHANGES:
            path = f"/api/v1/{route}"
            answer = await self._ask(method, path, json=body, headers=self.manager)
            seen[f"{method} {path} {body}"] = {"answer": answer, "then": await self._ask("GET", path)}
        return seen | {"audit --json": parsed(await self._peakward("audit --json"))}

    def _steady(self, value, key=""):
        """Without what depends on the moment, the folder or the ports."""
        if isinstance(value, dict):
            return {name: self._steady(each, name) for name, each in value.items()}
        if isinstance(value, list):
            return [self._steady(each, key) for each in value]
        if isinstance(value, str):
            value = re.sub(r"127\.0\.0\.1:\d+", "ADDRESS", value.replace(str(self.folder), "FOLDER"))
            value = re.sub(r"\d{4}-\d\d-\d\dT\d\d:(?!(00|15|30|45):00[-+Z])[\d:.]+", "MOMENT", value)
            return re.sub(r"(?<![-+T:\d])\d\d:\d\d\b", "HH:MM", value)
        return type(value).__name__ if MOVING.fullmatch(key) else value


def _without_figures(text):
    return re.sub(r" +", " ", re.sub(r"\d[\d,.]*", "#", text))


def _metrics(text):
    """The comments, and each sample's value by its name and labels."""
    lines = text.splitlines()
    samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    return {"comments": "\n".join(sorted(line for line in lines if line.startswith("#")))} | {
        name: float(value) for name, value in samples
    }
