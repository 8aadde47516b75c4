"""Whose message it is, and whom it is for."""

import pytest

from tests.support.openadr2 import NOON, called, connected
from tests.support.scripted_vtn import asset_xml, distribute, envelope, event_xml, signal_xml, value, values


def simple(level, device_class=None):
    return signal_xml([("PT1H", level)], device_class=device_class)


@pytest.mark.parametrize(
    ("signals", "target", "keys", "level"),
    [
        (simple(3, "Water_Heater"), "", {}, None),
        (simple(3, "EVSE") + simple(1, "thermostat"), "", {}, 1),
        (simple(3, "EVSE") + simple(2), "", {}, 2),
        (simple(3, "Evse"), "", {"device_classes": ["EVSE"]}, 3),
        (simple(3, "Thermostat"), "", {"device_classes": ["EVSE"]}, None),
        (simple(3), asset_xml("Pool_Pump"), {}, None),
        (simple(3), asset_xml("Pool_Pump") + asset_xml("Thermostat"), {}, 3),
        (simple(3), asset_xml("12345"), {}, 3),
        (simple(3), "<ei:groupID>g</ei:groupID><ei:venID>ven-007</ei:venID>", {}, 3),
        (simple(3), asset_xml("Thermostat") + "<ei:venID>ven-008</ei:venID>", {}, None),
    ],
    ids=range(10),
)
async def test_only_what_is_aimed_at_the_site_is_followed(vtn, link, signals, target, keys, level):
    vtn.set_events(event_xml("e1", NOON, signals=signals, target=target), announce=False)
    async with connected(vtn, link, **keys) as source:
        await source.poll()
    assert [each.levels[0].level for each in link.known.values()] == ([level] if level else [])
    assert [each.for_others for each in link.unusable] == ([] if level else [True])
    assert vtn.replies() == [("e1", 0, 200, "optIn") if level else ("e1", 0, 462, "optOut")]


async def test_another_servers_message_changes_nothing(source, vtn, link):
    vtn.set_events(called())
    await source.poll()
    before = dict(link.known)
    for events in ([], [called(cancelled=True, modification=1)], [called("new")]):
        vtn.script(distribute(*events, vtn_id="other", request_id="theirs"))
        await source.poll()
    refusals = vtn.sent("oadrCreatedEvent")[1:]
    assert link.known == before
    assert [value(each, "responseCode") for each in refusals] == ["452"] * 3
    assert [values(each, "requestID") for each in refusals] == [["theirs"], ["theirs"], ["", "theirs"]]
    assert vtn.answers() == {"e1": "optIn", "new": "optOut"}
    assert len(vtn.sent("oadrQueryRegistration")) == 1


@pytest.mark.parametrize("name", ["SCRIPTED", "renamed"])
async def test_a_server_that_goes_by_a_new_name_is_still_followed(source, vtn, name):
    vtn.vtn_id = name
    vtn.set_events(called())
    await source.poll()
    assert vtn.replies() == [("e1", 0, 200, "optIn")]


@pytest.mark.parametrize(("vtn_id", "code"), [("scripted", 200), ("other", 452)])
async def test_the_site_file_names_a_server_that_has_no_registration(vtn, link, vtn_id, code):
    vtn.always["oadrCreatePartyRegistration"] = 404
    vtn.set_events(called(), announce=False)
    async with connected(vtn, link, vtn_id=vtn_id) as source:
        await source.poll()
    assert [each[2] for each in vtn.replies()] == [code]


async def test_a_report_message_for_another_ven_is_refused(source, vtn):
    vtn.script(envelope("oadrRegisterReport", "<pyld:requestID>r</pyld:requestID><ei:venID>ven-008</ei:venID>"))
    await source.poll()
    assert value(vtn.sent("oadrRegisteredReport")[0], "responseCode") == "452"
