import pytest

from tests.support.link import MemoryLink
from tests.support.openadr2 import NOON, connected
from tests.support.scripted_vtn import ScriptedVtn


@pytest.fixture
def link():
    return MemoryLink(NOON)


@pytest.fixture
async def vtn():
    async with ScriptedVtn() as server:
        yield server


@pytest.fixture
async def source(vtn, link):
    """Registered, with nothing left to send."""
    async with connected(vtn, link) as ready:
        await ready.poll()
        vtn.received.clear()
        yield ready
