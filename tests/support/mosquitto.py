"""Debian's Mosquitto on loopback, and the subscriber that a portfolio's centre would run."""

import asyncio
import getpass
import json
import os
import shutil
import subprocess
from collections import defaultdict
from contextlib import suppress

import aiomqtt
import trustme

from tests.support import eventually, free_port, unavailable

PASSWORD = "hunter2-of-mqtt"


def _program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or unavailable("needs mosquitto")


async def listening(port):
    try:
        _, writer = await asyncio.open_connection("127.0.0.1", port)
    except OSError:
        return False
    writer.close()
    return True


class Mosquitto:
    """Wants a login on both ports, and keeps sessions and retained messages over a `stop`."""

    def __init__(self, folder, *, client_certificates=False):
        self.folder = folder / "mosquitto"
        self.folder.mkdir()
        self.port, self.tls_port = free_port(), free_port()
        self.authority = trustme.CA()
        self.ca_file, self.password_file, server = (self.folder / each for each in ("ca.pem", "password", "server.pem"))
        self.authority.cert_pem.write_to_path(self.ca_file)
        self.authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(server)
        self.password_file.write_text(PASSWORD)
        subprocess.run([_program("mosquitto_passwd"), "-b", "-c", self.folder / "logins", "site", PASSWORD], check=True)
        (self.folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npassword_file {self.folder}/logins\nset_tcp_nodelay true\n"
            f"persistence true\npersistence_location {self.folder}/\nmax_queued_messages 100000\n"
            f"log_dest file {self.folder}/log\nlog_type subscribe\nlog_type notice\nlog_type error\n"
            f"listener {self.port} 127.0.0.1\n"
            f"listener {self.tls_port} 127.0.0.1\ncafile {self.ca_file}\ncertfile {server}\nkeyfile {server}\n"
            f"require_certificate {str(client_certificates).lower()}\n"
        )
        self._process = None

    def section(self, *, tls=True, port=None):
        """The site file's part. Further keys may follow it."""
        how = f'ca_file = "{self.ca_file}"' if tls else "tls = false"
        return (
            f'[mqtt]\nhost = "127.0.0.1"\nport = {port or (self.tls_port if tls else self.port)}\n{how}\n'
            f'username = "site"\npassword = {{ file = "{self.password_file}" }}\n'
        )

    @property
    def pid(self):
        return self._process.pid

    @property
    def log(self):
        return (self.folder / "log").read_text()

    async def start(self):
        self._process = await asyncio.create_subprocess_exec(
            _program("mosquitto"), "-c", self.folder / "mosquitto.conf"
        )
        await eventually(lambda: listening(self.tls_port))

    async def stop(self):
        process, self._process = self._process, None
        if process:
            process.terminate()
            await process.wait()

    def forget(self):
        (self.folder / "mosquitto.db").unlink()

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()


class Centre:
    """Subscribes with a lasting session, and comes back by itself when the broker does."""

    def __init__(self, broker, name="centre"):
        self._broker, self._name = broker, name
        self._subscribed = asyncio.Event()
        self.payloads = defaultdict(list)  # by topic

    def all(self, topic):
        return [json.loads(each) for each in self.payloads.get(topic, ())]

    def last(self, topic):
        return json.loads(self.payloads[topic][-1]) if topic in self.payloads else None

    def readings(self, site_topic, meter="site"):
        messages = [each for each in self.all(f"{site_topic}/readings") if each["meter"] == meter]
        return [reading for each in messages for reading in each["readings"]]

    async def __aenter__(self):
        self._task = asyncio.create_task(self._listen())
        await asyncio.wait_for(self._subscribed.wait(), 30)
        return self

    async def __aexit__(self, *_):
        while not self._task.done():  # Python 3.11's wait_for can swallow a cancellation
            self._task.cancel()
            await asyncio.wait([self._task], timeout=1)

    async def _listen(self):
        login = {"username": "site", "password": PASSWORD, "identifier": self._name, "clean_session": False}
        while True:
            with suppress(aiomqtt.MqttError):
                async with aiomqtt.Client("127.0.0.1", self._broker.port, **login) as client:
                    await client.subscribe("#", qos=1)
                    self._subscribed.set()
                    async for message in client.messages:
                        self.payloads[message.topic.value].append(message.payload)
            await asyncio.sleep(0.1)


async def published(*rigs):
    """Waits until each daemon has sent what its last cycle brought, or has failed to."""
    async with asyncio.timeout(120):
        while any(rig.daemon.outputs.running["mqtt"].busy for rig in rigs):
            await asyncio.sleep(0.005)
