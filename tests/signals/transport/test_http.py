import asyncio
import base64
import gzip
from contextlib import asynccontextmanager, suppress

import pytest
import trustme
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from cryptography.hazmat.primitives import serialization
from openleadr.utils import certificate_fingerprint

from controller.settings.http import HttpSource
from controller.signals.base import BadMessage, SourceError
from controller.signals.transport.http import Http
from controller.signals.transport.tls import certificate_expiry
from tests.support.network import EXPIRY, pki, proxy


async def echo(request):
    return web.json_response({"body": await request.text(), "query": request.query_string, **request.headers})


@asynccontextmanager
async def serving(handler=echo, tls=None, **keys):
    """Yields a function that makes a request, and the client."""
    server = RawTestServer(handler)
    await server.start_server(ssl=tls)
    url = str(server.make_url("/"))
    http = Http(HttpSource.model_validate({"url": url} | keys))
    try:
        yield lambda **options: http.request("POST", url, **options), http
    finally:
        await http.close()
        await server.close()


@pytest.fixture
def secret(monkeypatch):
    monkeypatch.setenv("SECRET", "pässword")
    return {"env": "SECRET"}


def basic(user):
    return b"Basic " + base64.b64encode(f"{user}:pässword".encode())


async def test_basic_auth_goes_unasked_and_gives_way_to_a_token(secret):
    async with serving(username="tower", password=secret) as (request, _):
        assert basic("tower") in (await request(data=b"hi", params={"a": "1"})).body
        assert basic("tower") not in (await request(headers={"Authorization": "Bearer t"})).body


async def test_a_missing_secret_and_a_dead_server_are_source_errors():
    async with serving(username="tower", password={"env": "NOT_SET_ANYWHERE"}) as (request, _):
        with pytest.raises(SourceError, match="NOT_SET_ANYWHERE is not set"):
            await request()
    async with serving() as (request, http):
        pass
    with pytest.raises(SourceError, match=r"^127.0.0.1:\d+: cannot connect \(Connection refused\)$"):
        await request(params={"token": "hidden"})
    await http.close()


@pytest.mark.parametrize("way", ["declared", "chunked", "compressed"])
async def test_size_is_bounded(way):
    async def handler(request):
        body = b"x" * int(request.query["size"])
        if way == "compressed":
            return web.Response(body=gzip.compress(body), headers={"Content-Encoding": "gzip"})
        response = web.Response(body=body)
        if way == "chunked":
            response.enable_chunked_encoding()
        return response

    async with serving(handler) as (request, _):
        assert (await request(params={"size": 5000}, max_bytes=5000)).body == b"x" * 5000
        with pytest.raises(BadMessage, match="limit of 5,000 bytes"):
            await request(params={"size": 5001}, max_bytes=5000)


@pytest.mark.parametrize(("ending", "why"), [("drip", "no whole reply within"), ("drop", "cut off")])
async def test_a_reply_that_never_finishes(ending, why):
    async def handler(request):
        response = web.StreamResponse(headers={"Content-Length": "100000"})
        await response.prepare(request)
        with suppress(OSError):
            while True:
                await response.write(b"x")
                await asyncio.sleep(0.01)
                if ending == "drop":
                    request.transport.close()
        return response

    async with serving(handler, timeout="200ms" if ending == "drip" else "60s") as (request, _):
        with pytest.raises(SourceError, match=why):
            await request()


async def test_redirects_stay_on_the_server():
    async def handler(request):
        if to := request.query.get("to"):
            return web.Response(status=307, headers={"Location": request.path_qs if to == "itself" else to})
        return await echo(request)

    async with serving(handler) as (request, _), serving() as (_, other):
        assert b'"body": "kept"' in (await request(params={"to": "/moved"}, data=b"kept")).body
        with pytest.raises(BadMessage, match="is not followed"):
            await request(params={"to": other._settings.url})
        with pytest.raises(BadMessage, match="more than 3 times"):
            await request(params={"to": "itself"})


@pytest.mark.parametrize("key_type", trustme.KeyType)
async def test_mutual_tls_and_what_probe_says_of_it(tmp_path, key_type):
    context, keys = pki(tmp_path, key_type)
    async with serving(tls=context, **keys) as (request, http):
        client, server = await http.probe_lines()
        assert (await request()).ok
    fingerprint = certificate_fingerprint(keys["cert_file"].read_text())
    assert client == f"client certificate: fingerprint {fingerprint}, expires 2099-03-04"
    assert server.startswith("server certificate: fingerprint") and "expires" in server
    assert certificate_expiry(HttpSource(url="https://127.0.0.1", **keys)) == EXPIRY
    async with serving(tls=context, ca_file=keys["ca_file"]) as (request, _):
        with pytest.raises(SourceError, match=r"client certificate|cert_file|cannot connect"):
            await request()


async def test_verification_is_on_unless_turned_off(tmp_path):
    context, keys = pki(tmp_path, mutual=False)
    async with serving(tls=context) as (request, _):
        with pytest.raises(SourceError, match="not trusted"):
            await request()
    for enough in ({"ca_file": keys["ca_file"]}, {"verify_tls": False}):
        async with serving(tls=context, **enough) as (request, _):
            assert (await request()).ok
    context, keys = pki(tmp_path, name="another.example")
    async with serving(tls=context, **keys) as (request, _):
        with pytest.raises(SourceError, match="mismatch"):
            await request()


async def test_an_encrypted_key(tmp_path, secret):
    context, keys = pki(tmp_path)
    key = serialization.load_pem_private_key(keys["key_file"].read_bytes(), None)
    locked = serialization.BestAvailableEncryption("pässword".encode())
    keys["key_file"].write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, locked)
    )
    async with serving(tls=context, **keys) as (request, _):
        with pytest.raises(SourceError, match="key_password"):
            await request()
    async with serving(tls=context, key_password=secret, **keys) as (request, _):
        assert (await request()).ok


@pytest.mark.parametrize("secure", [False, True])
async def test_a_proxy_with_its_own_login(tmp_path, secret, secure):
    context, keys = pki(tmp_path) if secure else (None, {})
    keys |= {"proxy_username": "gate", "proxy_password": secret}
    async with proxy() as (address, heads), serving(tls=context, proxy=address, **keys) as (request, _):
        reply = await request()
    assert reply.ok and heads[0].startswith(b"CONNECT" if secure else b"POST http://") and basic("gate") in heads[0]
    assert not (secure and basic("gate") in reply.body)


async def test_a_proxy_in_the_environment_is_not_used(monkeypatch):
    async with proxy() as (address, heads), serving() as (request, _):
        monkeypatch.setenv("http_proxy", address)
        monkeypatch.setenv("no_proxy", "")
        assert (await request()).ok and not heads
