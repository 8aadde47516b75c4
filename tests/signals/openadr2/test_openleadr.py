"""Against openleadr's server just as it comes, which shares no code with the client."""

from contextlib import asynccontextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
import trustme
from openleadr import OpenADRServer
from openleadr.messaging import create_message
from openleadr.service import VTNService
from openleadr.utils import certificate_fingerprint

from controller.model import HOUR, QUARTER_HOUR, Answer, OptOut, Reading
from controller.model.spans import floor_to
from controller.signals.base import SourceError
from tests.support import free_port
from tests.support.link import MemoryLink
from tests.support.openadr2 import connected
from tests.support.scripted_vtn import response, value

pytestmark = pytest.mark.filterwarnings("ignore::aiohttp.web.NotAppKeyWarning")


@asynccontextmanager
async def stock(**options):
    port = free_port()
    server = OpenADRServer("vtn", http_port=port, **options)
    server.add_handler("on_create_party_registration", lambda _: ("ven-1", "registration-1"))
    server.url = f"{'https' if 'http_cert' in options else 'http'}://127.0.0.1:{port}/OpenADR2/Simple/2.0b"
    await server.run()
    try:
        yield server
    finally:
        await server.stop()
        if "ven_lookup" in options:
            del VTNService.ven_lookup  # it is kept on the class


def add_event(server, heard, id="e1"):
    interval = {"dtstart": datetime.now(UTC) + HOUR, "duration": HOUR, "signal_payload": 1}
    server.add_event(
        "ven-1", "simple", "level", [interval], lambda ven_id, event_id, opt_type: heard.append(opt_type), event_id=id
    )


def identity(folder, ca, name, key_type):
    issued = ca.issue_cert(name, key_type=key_type)
    cert, key = folder / f"{name}.crt", folder / f"{name}.key"
    issued.cert_chain_pems[0].write_to_path(cert)
    issued.private_key_pem.write_to_path(key)
    return SimpleNamespace(cert=cert, key=key, fingerprint=certificate_fingerprint(cert.read_text()))


async def test_events_reports_opts_and_a_cancellation():
    link, heard, readings = MemoryLink(floor_to(datetime.now(UTC), QUARTER_HOUR)), [], []
    link.meter = [Reading(link.time, link.time + QUARTER_HOUR, 120.5)]

    def wanted(ven_id, resource_id, measurement, unit, scale, min_sampling_interval, max_sampling_interval):
        return (readings.extend, min_sampling_interval) if (unit, scale) == ("Wh", "k") else None

    async with stock() as server, connected(server, link) as source:
        server.add_handler("on_register_report", wanted)
        add_event(server, heard)
        link.answers["e1"] = Answer.OPT_OUT
        link.periods = [OptOut(link.time, link.time + HOUR, 1, None, "pat")]  # it has no EiOpt
        await source.poll()
        add_event(server, heard, "e2")
        link.time += QUARTER_HOUR
        await source.poll()
        server.cancel_event("ven-1", "e1")
        await source.poll()
        assert len(server.events["ven-1"]) == 1  # it drops a cancelled event once that is acknowledged
    assert (heard, readings) == (["optOut", "optIn"], [(link.meter[0].start, 120.5)])
    assert [event.cancelled for event in link.known.values()] == [True, False]


async def test_a_change_of_answer_reaches_a_server_that_announces_each_event_once():
    link, heard = MemoryLink(), []
    async with stock() as server, connected(server, link) as source:
        add_event(server, [], "e1")
        add_event(server, [], "e2")
        queue = list(server.events["ven-1"])
        server.add_handler("on_poll", lambda ven_id: queue.pop(0) if queue else None)
        server.add_handler("on_created_event", lambda ven_id, event_id, opt_type: heard.append((event_id, opt_type)))
        await source.poll()
        link.answers["e1"] = Answer.OPT_OUT
        await source.poll()
    assert heard == [("e1", "optIn"), ("e2", "optIn"), ("e1", "optOut")]
    assert not any(event.cancelled for event in link.known.values())


@pytest.mark.parametrize("key_type", trustme.KeyType)
async def test_mutual_tls_with_signatures_both_ways(tmp_path, key_type):
    ca, heard = trustme.CA(), []
    ca.cert_pem.write_to_path(ca_file := tmp_path / "ca.pem")
    vtn, ven = (identity(tmp_path, ca, name, key_type) for name in ("127.0.0.1", "tower.example"))
    keys = {"ca_file": ca_file, "cert_file": ven.cert, "key_file": ven.key, "vtn_fingerprint": vtn.fingerprint.lower()}
    async with stock(
        cert=vtn.cert,
        key=vtn.key,
        http_cert=vtn.cert,
        http_key=vtn.key,
        http_ca_file=ca_file,
        ven_lookup=lambda ven_id: {"registration_id": "registration-1", "fingerprint": ven.fingerprint},
    ) as server:
        add_event(server, heard)
        async with connected(server, MemoryLink(), **keys) as unsigned:
            with pytest.raises(SourceError):
                await unsigned.poll()
        async with connected(server, MemoryLink(), sign_messages=True, **keys) as source:
            await source.poll()
    assert heard == ["optIn"]


async def test_only_fresh_replies_signed_by_the_named_key_are_believed(tmp_path, vtn, link):
    ca = trustme.CA()
    right, wrong = (identity(tmp_path, ca, name, trustme.KeyType.ECDSA) for name in ("right", "wrong"))

    def signed(by=right):
        ok = {"response_code": 200, "response_description": "OK"}
        return create_message("oadrResponse", by.cert.read_bytes(), by.key.read_bytes(), response=ok, ven_id="ven-1")

    vtn.always |= dict.fromkeys(("oadrCreatePartyRegistration", "oadrRequestEvent", "oadrRegisterReport"), 404)
    keys = {"vtn_fingerprint": right.fingerprint, "sign_messages": True, "cert_file": wrong.cert, "key_file": wrong.key}
    async with connected(vtn, link, **keys) as source:
        vtn.script(good := signed())
        await source.poll()
        for reply, why in (
            (response(), "not signed"),
            (signed(wrong), f"signed by {wrong.fingerprint}"),
            (signed().replace("ven-1", "ven-2"), "does not match"),
            (good, "replay"),
        ):
            vtn.script(reply)
            with pytest.raises(SourceError, match=why):
                await source.poll()
        unsigned = "<oadr:oadrSignedObject><oadr:oadrDistributeEvent/></oadr:oadrSignedObject>"
        vtn.script(signed().replace("<oadr:oadrSignedObject ", unsigned + "<oadr:oadrSignedObject "))
        await source.poll()
    assert not link.handed
    assert value(vtn.sent("oadrCreatePartyRegistration")[0], "oadrXmlSignature") == "true"


async def test_probe_shows_the_fingerprint_when_the_server_turns_the_site_away(tmp_path, vtn, link):
    ven = identity(tmp_path, trustme.CA(), "tower.example", trustme.KeyType.ECDSA)
    vtn.always["oadrQueryRegistration"] = 403
    async with connected(vtn, link, cert_file=ven.cert, key_file=ven.key) as source:
        with pytest.raises(SourceError, match=f"HTTP 403.*{ven.fingerprint}"):
            await source.probe()
