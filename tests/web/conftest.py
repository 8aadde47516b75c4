import pytest

from tests.web.support import dashboard


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    """The real cost is tested once, with the command that sets a password."""
    monkeypatch.setattr("controller.service.access.accounts._SCRYPT_COST", (16, 8, 1))


@pytest.fixture
async def web(tmp_path):
    async with dashboard(tmp_path) as each:
        yield each
