from datetime import timedelta

import pytest
from lxml import etree

from controller.model import DAY, HOUR, Answer, OptOut, Span
from controller.signals.transport.limits import MAX_REPLY_BYTES, MAX_REPLY_ELEMENTS
from controller.store import StorageError
from tests.support.openadr2 import NOON, called, connected, fails
from tests.support.scripted_vtn import (
    DROP,
    distribute,
    envelope,
    event_xml,
    model_xml,
    outcome,
    response,
    signal_xml,
    value,
    values,
)


async def test_a_first_poll_registers_takes_events_and_only_then_answers(vtn, link):
    vtn.ven_id, vtn.poll_rate = "PG&E <1>", "PT30S"
    vtn.set_events(called("007", test=True), event_xml("quiet", NOON, reply="never"), called("gone", cancelled=True))
    async with connected(vtn, link, ven_name="A&B") as source:
        await source.poll()
        assert source.interval == timedelta(seconds=30)
    assert vtn.names()[:4] == ["oadrCreatePartyRegistration", "oadrPoll", "oadrCreatedEvent", "oadrPoll"]
    assert (value(vtn.received[0], "oadrVenName"), value(vtn.received[3], "venID")) == ("A&B", "PG&E <1>")
    assert link.known.keys() == {"007", "quiet", "gone"}
    assert vtn.replies() == [("007", 0, 200, "optIn"), ("gone", 0, 200, "optIn")] * 2  # polled, then listed
    assert values(vtn.sent("oadrCreatedEvent")[1], "requestID") == ["", "set-2", "set-2"]
    assert {(each["Content-Type"], "Content-Length" in each, "Host" in each) for each in vtn.headers} == {
        ("application/xml", True, True)
    }
    assert not any(b"schemaLocation" in etree.tostring(each.getroottree()) for each in vtn.received)


async def test_a_restart_keeps_the_registration_unless_the_settings_changed(source, vtn, link):
    async with connected(vtn, link, poll="3s") as again:
        await again.poll()
        assert (vtn.names(), again.interval) == (["oadrPoll", "oadrRequestEvent"], timedelta(seconds=3))
    async with connected(vtn, link, ven_name="renamed") as renamed:
        await renamed.poll()
    assert len(vtn.sent("oadrCreatePartyRegistration")) == 1


async def test_idle_polls_write_nothing_even_if_the_server_repeats_itself(source, vtn, link):
    vtn.set_events(called())
    await source.poll()
    writes = link.writes
    for n in range(5):
        vtn.always["oadrPoll"] = distribute(called(), request_id=f"again-{n}")
        vtn.received.clear()
        await source.poll()
        assert vtn.names() == ["oadrPoll", "oadrCreatedEvent", "oadrPoll"]
    assert link.writes == writes


async def test_a_queue_is_drained_but_not_for_ever(source, vtn, link):
    vtn.script(*(distribute(called(modification=n)) for n in range(30)))
    await source.poll()
    assert vtn.replies() == [("e1", n, 200, "optIn") for n in range(20)]


async def test_an_older_modification_is_out_of_sequence(source, vtn, link):
    for modification in (2, 1):
        vtn.set_events(called(modification=modification))
        await source.poll()
    assert vtn.replies() == [("e1", 2, 200, "optIn"), ("e1", 1, 450, "optIn")]
    assert link.known["e1"].modification == 2


async def test_an_event_that_is_over_is_answered_with_what_the_site_did(source, vtn, link):
    link.answers["left"] = Answer.OPT_OUT
    vtn.set_events(called("shed"), called("left"))
    await source.poll()
    link.time += DAY
    for status in ("active", "active", "completed"):
        vtn.received.clear()
        vtn.set_events(*(model_xml(called(id), status=status) for id in ("shed", "left", "missed")))
        await source.poll()
        missed = {} if status == "completed" else {"missed": "optOut"}
        assert vtn.answers() == {"shed": "optIn", "left": "optOut"} | missed
    assert not any(each.cancelled for each in link.known.values())
    vtn.set_events()
    await source.poll()
    assert link.recall()["exchanges"] == {}


@pytest.mark.parametrize(
    ("reply", "why"),
    [
        ("", "empty"),
        (distribute()[:-30], "cut off"),
        ("<html><body>Log in</body></html>", "web page"),
        ("<ok/>", "not an OpenADR message"),
        (distribute().replace("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>'), "DOCTYPE"),
        (distribute() + " " * MAX_REPLY_BYTES, "limit of 8 MiB"),
        (distribute().replace(">200<", ">500<"), "with 500"),
        (envelope("oadrResponse", "<a/>" * MAX_REPLY_ELEMENTS), "400,000 XML elements"),
        (503, "HTTP 503"),
        (DROP, "closed"),
    ],
    ids=range(10),
)
async def test_a_bad_reply_drops_nothing_and_is_followed_by_a_request_for_the_set(source, vtn, link, reply, why):
    vtn.set_events(called())
    await source.poll()
    vtn.script(reply)
    await fails(source, why)
    vtn.set_events(called(), called("missed"), announce=False)
    vtn.script(reply, to="oadrRequestEvent")
    await source.poll()
    assert not link.known["e1"].cancelled
    vtn.script(reply)
    await fails(source, why)
    await source.poll()
    assert vtn.answers() == {"e1": "optIn", "missed": "optIn"}


@pytest.mark.parametrize(
    "reply",
    [
        envelope("oadrDistributeEvent", ""),
        envelope("oadrDistributeEvent", outcome(459) + "<ei:vtnID>v</ei:vtnID>"),
        distribute(event_xml("", NOON)),
        distribute(event_xml("e1", NOON, signals=signal_xml([("PT1H", "NaN")]), modification=1)),
    ],
    ids=["shell", "error", "no id", "not finite"],
)
async def test_what_is_not_a_valid_full_set_cancels_nothing(vtn, link, reply):
    link.known["e1"] = called()
    vtn.always["oadrRequestEvent"] = reply
    async with connected(vtn, link) as source:
        await source.poll()
    assert link.known == {"e1": called()}


async def test_an_event_that_could_not_be_stored_is_not_answered_and_is_fetched_again(source, vtn, link):
    vtn.set_events(called())
    link.failure = StorageError("the disk is full")
    with pytest.raises(StorageError):
        await source.poll()
    assert not vtn.replies()
    link.failure = None
    await source.poll()
    assert vtn.answers() == {"e1": "optIn"}


async def test_each_event_gets_its_own_code(vtn, link):
    targets = {"ven": "venID>ven-007", "group": "groupID>g", "resource": "resourceID>r", "other": "venID>ven-008"}
    vtn.set_events(
        *(event_xml(id, NOON, target=f"<ei:{xml}</ei:{xml.split('>')[0]}>") for id, xml in targets.items()),
        event_xml("unknown", NOON, signals=signal_xml([("PT1H", 1)], "CHARGE_STATE", "setpoint")),
        event_xml("nan", NOON, signals=signal_xml([("PT1H", "NaN")])),
        event_xml("blank", NOON, signals=signal_xml([("PT1H", "")])),
        event_xml("past", NOON - DAY, status="cancelled"),
        event_xml("done", NOON - DAY, status="completed"),
        announce=False,
    )
    async with connected(vtn, link, group_ids=["g"], resource_ids=["r"]) as source:
        await source.poll()
    assert value(vtn.sent("oadrCreatedEvent")[0], "responseCode") == "200"
    assert link.known.keys() == {"ven", "group", "resource", "past", "done"}
    assert {each.id: each.for_others for each in link.unusable} == {
        "other": True,
        **dict.fromkeys(("unknown", "nan", "blank"), False),
    }
    assert {(each.context, each.span) for each in link.unusable} == {(called().context, Span(NOON, NOON + HOUR))}
    assert {id: (code, answer) for id, _, code, answer in vtn.replies()} == {
        **dict.fromkeys(("ven", "group", "resource", "past"), (200, "optIn")),
        "other": (462, "optOut"),
        "unknown": (460, "optOut"),
        "nan": (454, "optOut"),
        "blank": (454, "optOut"),
    }


async def test_one_refused_answer_holds_back_no_other(source, vtn):
    vtn.set_events(called("a"), called("b"))
    vtn.script(response(452), response(452), to="oadrCreatedEvent")
    await source.poll()
    await source.poll()
    assert [values(each, "eventID") for each in vtn.sent("oadrCreatedEvent")] == [["a", "b"], ["a"], ["b"]]


async def test_an_event_reaches_the_site_before_anything_else_is_sent(source, vtn, link, monkeypatch):
    link.periods = [OptOut(NOON + DAY, NOON + 2 * DAY, 1, None, "pat")]
    sent_by_then = []
    monkeypatch.setattr(link, "accept_events", lambda *_, complete: sent_by_then.append(vtn.names()))
    vtn.set_events(called())
    await source.poll()
    assert sent_by_then == [["oadrPoll"]]
    assert vtn.sent("oadrCreateOpt")


@pytest.mark.parametrize("otherwise", [response(), "", 404, 500], ids=["ok", "silence", "404", "500"])
async def test_a_server_that_knows_only_polls(vtn, link, otherwise):
    """It has no envelope, and sends all its events at every poll."""

    def bare(*events):
        return etree.tostring(etree.fromstring(distribute(*events).encode())[0][0])

    others = ("oadrCreatePartyRegistration", "oadrRequestEvent", "oadrRegisterReport", "oadrCreatedEvent")
    vtn.always |= dict.fromkeys(others, otherwise)
    async with connected(vtn, link, ven_id="given") as source:
        for listed, cancelled in (("a", ""), ("b", "a"), ("bc", "a"), ("c", "ab"), ("", "abc")):
            vtn.always["oadrPoll"] = bare(*map(called, listed))
            await source.poll()
            await source.poll()
            assert "".join(id for id, event in link.known.items() if event.cancelled) == cancelled
    assert vtn.answers()["a"] == "optIn"


async def test_a_server_with_no_poll_service_is_asked_for_its_events(vtn, link):
    vtn.always["oadrPoll"] = 404
    async with connected(vtn, link) as source:
        for id in "ab":
            vtn.set_events(called(id))
            await source.poll()
        assert (link.known["a"].cancelled, vtn.answers()) == (True, {"a": "optIn", "b": "optIn"})
        vtn.always["oadrRequestEvent"] = 404
        await fails(source, "HTTP 404 Not Found; check url")
