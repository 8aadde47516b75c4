import asyncio
import socket
from contextlib import suppress

import pytest

from controller.settings.devices import Channel
from tests.support.emcs import Emcs
from tests.support.mbpoll import mbpoll


async def test_a_stop_keeps_values_and_a_reboot_does_not():
    emcs = Emcs({"lights": Channel(address=5)}, {"lights": 100})
    await emcs.start()
    port = emcs.port
    await mbpoll(port, 5, "4", write=[70])
    await emcs.stop()
    await emcs.start()
    assert await mbpoll(port, 5, "4") == ["70"]
    emcs.set("lights", 60)
    await emcs.reboot()
    assert (await mbpoll(port, 5, "4"), emcs.writes) == (["100"], [("lights", 70)])
    await emcs.stop()


@pytest.mark.parametrize("turns", range(6))
async def test_a_stop_drops_a_connection_that_is_still_being_accepted(turns):
    emcs = Emcs({"lights": Channel(address=5)}, {})
    await emcs.start()
    with socket.create_connection((emcs.host, emcs.port)) as client:
        client.setblocking(False)
        for _ in range(turns):
            await asyncio.sleep(0)
        await emcs.stop()
        with suppress(ConnectionResetError):
            assert await asyncio.wait_for(asyncio.get_running_loop().sock_recv(client, 1), 5) == b""
