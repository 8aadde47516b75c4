import pytest

from controller.devices import open_devices
from tests.support import make_site


@pytest.fixture
async def opened():
    """Opens devices, each given as the keys of its table, and closes them afterwards."""
    devices = []

    def open_all(*tables):
        site = make_site("".join(f"[devices.d{index}]\n{table}\n" for index, table in enumerate(tables)))
        fresh = list(open_devices(site.devices).values())
        devices.extend(fresh)
        return fresh if len(fresh) > 1 else fresh[0]

    yield open_all
    for device in devices:
        await device.close()


@pytest.fixture
async def started():
    """Starts a server, and stops it afterwards."""
    servers = []

    async def start(server):
        servers.append(server)
        await server.start()
        return server

    yield start
    for server in servers:
        await server.stop()
