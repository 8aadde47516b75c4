import pytest

from controller.model import HOUR, OptOut
from tests.support.openadr2 import NOON, called, connected, fails
from tests.support.scripted_vtn import (
    envelope,
    outcome,
    response,
    value,
    values,
)

REREGISTER = envelope("oadrRequestReregistration", "<ei:venID>ven-007</ei:venID>")


def cancel_registration(id):
    return envelope(
        "oadrCancelPartyRegistration", f"<pyld:requestID>c</pyld:requestID><ei:registrationID>{id}</ei:registrationID>"
    )


@pytest.mark.parametrize("demand", [REREGISTER, response(452), response(463)], ids=range(3))
async def test_registers_again_when_told_to_and_repeats_what_stands(source, vtn, link, demand):
    link.periods = [OptOut(NOON, NOON + HOUR, 1, None, "pat")]
    await source.poll()
    vtn.script(demand)
    vtn.script(response(452), to="oadrCreatePartyRegistration")
    vtn.ven_id = "ven-new"
    vtn.set_events(called(), announce=False)
    await source.poll()
    renewal, fresh = vtn.sent("oadrCreatePartyRegistration")
    assert (values(renewal, "registrationID"), values(fresh, "registrationID")) == (["registration-1"], [])
    assert value(vtn.sent("oadrCreatedEvent")[0], "venID") == "ven-new"
    counts = [len(vtn.sent(name)) for name in ("oadrResponse", "oadrRegisterReport", "oadrCreateOpt")]
    assert counts == [demand == REREGISTER, 1, 2]


async def test_a_server_that_is_never_satisfied_gets_one_registration_a_poll(source, vtn):
    vtn.always["oadrPoll"] = REREGISTER
    await fails(source, "keeps asking")
    assert len(vtn.sent("oadrCreatePartyRegistration")) == 1


async def test_a_cancelled_registration(source, vtn):
    vtn.script(cancel_registration("another"), cancel_registration("registration-1"))
    await fails(source, "cancelled the site's registration")
    assert [value(each, "responseCode") for each in vtn.sent("oadrCanceledPartyRegistration")] == ["452", "200"]
    await source.poll()
    assert not values(vtn.sent("oadrCreatePartyRegistration")[0], "registrationID")


@pytest.mark.parametrize("refusal", [response(452), envelope("oadrCreatedPartyRegistration", outcome())], ids=range(2))
async def test_a_refused_registration_names_the_remedy(vtn, link, refusal):
    vtn.always["oadrCreatePartyRegistration"] = refusal
    async with connected(vtn, link) as source:
        await fails(source, "has enrolled this ven_name")


@pytest.mark.parametrize(
    ("reply", "keys", "ven_id"),
    [(404, {}, "tower"), (response(), {}, "tower"), (500, {"ven_id": "0"}, "0")],
    ids=range(3),
)
async def test_a_server_with_no_registration_service(vtn, link, reply, keys, ven_id):
    vtn.always["oadrCreatePartyRegistration"] = reply
    vtn.set_events(called())
    async with connected(vtn, link, **keys) as source:
        await source.poll()
        await source.poll()
    assert value(vtn.sent("oadrCreatedEvent")[0], "venID") == ven_id
    assert len(vtn.sent("oadrCreatePartyRegistration")) == 1


async def test_probe_only_asks(vtn, link):
    async with connected(vtn, link) as source:
        assert await source.probe() == ["server scripted: profiles 2.0b, asks for a poll every 1s"]
    assert (vtn.names(), link.writes) == (["oadrQueryRegistration"], 0)


async def test_a_registration_that_names_no_ven_id_goes_by_the_name(vtn, link):
    granted = outcome() + "<ei:registrationID>r</ei:registrationID>"
    vtn.always["oadrCreatePartyRegistration"] = envelope("oadrCreatedPartyRegistration", granted)
    async with connected(vtn, link) as source:
        await source.poll()
    assert value(vtn.sent("oadrPoll")[0], "venID") == "tower"
