import pytest

from tests.support.mosquitto import Centre, Mosquitto
from tests.support.smtp import MailServer, Webhook


@pytest.fixture
async def mail():
    async with MailServer() as server:
        yield server


@pytest.fixture
async def hook():
    async with Webhook() as server:
        yield server


@pytest.fixture
async def broker(tmp_path):
    async with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
async def centre(broker):
    async with Centre(broker) as subscriber:
        yield subscriber
