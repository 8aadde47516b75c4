import pytest
from aiohttp import web

from controller.model import DAY, MINUTE
from controller.signals.base import SourceError
from tests.support.openadr3 import BOTH, always


@BOTH
async def test_a_token_is_reused_and_renewed_before_it_expires(connect, link, dialect):
    vtn, boot = await connect(dialect)
    source, grants = boot(), []
    for wait in (0, 50, 9.5):
        link.time += wait * MINUTE
        await source.poll()
        grants.append(vtn.count("POST", "/auth/token"))
    assert grants == [1, 1, 2]


async def test_a_token_with_no_lifetime_is_kept_until_it_is_refused(connect, link):
    vtn, boot = await connect()
    tokens, good = iter(["one", "two", "three"]), "one"
    vtn.script["/auth/token"] = lambda request: web.json_response({"access_token": next(tokens)})
    vtn.script["/programs"] = vtn.script["/events"] = lambda request: web.json_response(
        [], status=200 if request.headers["Authorization"] == f"Bearer {good}" else 401
    )
    source = boot()
    await source.poll()
    link.time, good = link.time + 9 * DAY, "two"
    await source.poll()
    good = "none"
    with pytest.raises(SourceError, match="401"):
        await source.poll()
    assert vtn.count("POST", "/auth/token") == 3


async def test_a_wrong_secret_is_named_but_not_shown(connect):
    vtn, boot = await connect()
    source = boot()
    vtn.client_secret = "changed"
    with pytest.raises(SourceError, match="check client_id and client_secret") as raised:
        await source.poll()
    assert "test-secret" not in str(raised.value)


async def test_the_secret_goes_to_another_server_only_if_the_site_file_names_it(connect):
    (vtn, boot), (other, _) = await connect(), await connect()
    vtn.script["/auth/server"] = lambda request: web.json_response({"tokenURL": f"{other.url}/auth/token"})
    vtn.script["/programs"] = vtn.script["/events"] = always(text="[]")
    await boot().poll()
    assert vtn.count("POST", "/auth/token") == 1
    vtn.script["/auth/token"] = always(404)
    with pytest.raises(SourceError, match="set token_url"):
        await boot().poll()
    assert other.requests == []
    await boot(f'token_url = "{other.url}/auth/token"').poll()
    assert other.count("POST", "/auth/token") == 1
