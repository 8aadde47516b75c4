"""Certificates, logins and proxies, from the site file to a whole exchange."""

import asyncio
import base64
import hashlib
import json
import ssl

import pytest
import trustme

from tests.support import write_site
from tests.support.network import pki, proxy
from tests.support.openadr2 import called, connected, fails
from tests.support.scripted_vtn import ScriptedVtn, value


@pytest.mark.parametrize("sign", [False, True], ids=["plain", "signed"])
@pytest.mark.parametrize("key_type", trustme.KeyType)
async def test_a_client_certificate_signs_messages_only_if_asked_to(tmp_path, link, key_type, sign):
    context, keys = pki(tmp_path, key_type)
    async with ScriptedVtn(tls=context) as vtn, connected(vtn, link, sign_messages=sign, **keys) as source:
        vtn.set_events(called())
        await source.poll()
    assert vtn.answers() == {"e1": "optIn"}
    assert {each.getroottree().find("{*}Signature") is not None for each in vtn.received} == {sign}
    assert value(vtn.received[0], "oadrXmlSignature") == str(sign).lower()


@pytest.mark.parametrize(
    ("key_type", "offered", "agreed"),
    [
        (trustme.KeyType.RSA, "AES128-SHA256", "AES128-SHA256"),
        (trustme.KeyType.ECDSA, "ECDHE-ECDSA-AES128-SHA256", "ECDHE-ECDSA-AES128-SHA256"),
        (trustme.KeyType.RSA, "AES128-SHA256:ECDHE-RSA-AES128-GCM-SHA256", "ECDHE-RSA-AES128-GCM-SHA256"),
    ],
)
async def test_both_of_the_profiles_cipher_suites(tmp_path, link, monkeypatch, key_type, offered, agreed):
    """The server takes the site's first choice. The site names no certificate file, as with a public authority."""
    context, keys = pki(tmp_path, key_type, mutual=False)
    monkeypatch.setenv("SSL_CERT_FILE", str(keys["ca_file"]))
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.options &= ~ssl.OP_CIPHER_SERVER_PREFERENCE
    context.set_ciphers(offered)
    async with ScriptedVtn(tls=context) as vtn, connected(vtn, link) as source:
        await source.poll()
    assert vtn.ciphers == {agreed}


async def test_a_private_authority_counts_with_no_client_certificate_and_only_if_named(tmp_path, link):
    context, keys = pki(tmp_path, mutual=False)
    async with ScriptedVtn(tls=context) as vtn:
        vtn.set_events(called())
        async with connected(vtn, link) as source:
            await fails(source, "not trusted.*ca_file")
        assert not vtn.received
        async with connected(vtn, link, ca_file=keys["ca_file"]) as source:
            await source.poll()
    assert vtn.answers() == {"e1": "optIn"}


async def test_a_login_and_a_proxy_serve_every_request(tmp_path, link):
    context, keys = pki(tmp_path)
    (secret := tmp_path / "password").write_text("open sesame\n")
    keys |= {"username": "tower", "password": {"file": secret}}
    async with (
        ScriptedVtn(tls=context) as vtn,
        proxy() as (address, heads),
        connected(vtn, link, proxy=address, **keys) as source,
    ):
        vtn.set_events(called())
        await source.poll()
    assert vtn.answers() == {"e1": "optIn"}
    assert {head.split(b" HTTP")[0] for head in heads} == {f"CONNECT 127.0.0.1:{vtn.port}".encode()}
    assert {each["Authorization"] for each in vtn.headers} == {
        "Basic " + base64.b64encode(b"tower:open sesame").decode()
    }


async def test_a_refused_login_is_named_but_not_shown(vtn, link, monkeypatch):
    monkeypatch.setenv("VTN_PASSWORD", "open sesame")
    vtn.always["oadrCreatePartyRegistration"] = 401
    async with connected(vtn, link, username="tower", password={"env": "VTN_PASSWORD"}) as source:
        await fails(source, "^oadrCreatePartyRegistration got HTTP 401 Unauthorized; check the login$")


async def test_probe_prints_the_fingerprint_and_the_expiry(tmp_path, cli):
    context, keys = pki(tmp_path)
    async with ScriptedVtn(tls=context) as vtn:
        files = "".join(f'{key} = "{path.name}"\n' for key, path in keys.items())
        site = write_site(tmp_path, f'[sources.utility]\nkind = "openadr2"\nurl = "{vtn.url}"\nven_name = "t"\n{files}')
        status, out, _ = await asyncio.to_thread(cli, "probe", "-c", site, "--json")
    digest = hashlib.sha256(ssl.PEM_cert_to_DER_cert(keys["cert_file"].read_text())).hexdigest().upper()
    fingerprint = ":".join(digest[at : at + 2] for at in range(44, 64, 2))
    assert status == 0
    assert (
        f"client certificate: fingerprint {fingerprint}, expires 2099-03-04" in json.loads(out)["sources"][0]["lines"]
    )
