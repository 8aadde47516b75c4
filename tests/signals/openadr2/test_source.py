from datetime import timedelta

import pytest

from controller.model import DAY, HOUR, MINUTE, Answer, OptOut
from controller.signals.base import SourceError
from controller.signals.limits import MAX_REPLY_BYTES
from controller.store import StorageError
from tests.support import eventually
from tests.support.openadr2 import NOON, called, connected
from tests.support.scripted_vtn import (
    DROP,
    HANG,
    distribute,
    envelope,
    event_xml,
    outcome,
    response,
    signal_xml,
    value,
    values,
)

REREGISTER = envelope("oadrRequestReregistration", "<ei:venID>ven-007</ei:venID>")


def cancel_registration(id):
    return envelope(
        "oadrCancelPartyRegistration", f"<pyld:requestID>c</pyld:requestID><ei:registrationID>{id}</ei:registrationID>"
    )


async def fails(source, why=None):
    with pytest.raises(SourceError, match=why):
        await source.poll()


async def test_a_first_poll_registers_takes_events_and_only_then_answers(vtn, link):
    vtn.ven_id, vtn.poll_rate = "PG&E <1>", "PT30S"
    vtn.set_events(called("007", test=True), event_xml("quiet", NOON, reply="never"), called("gone", cancelled=True))
    async with connected(vtn, link, ven_name="A&B") as source:
        await source.poll()
        assert source.interval == timedelta(seconds=30)
    assert vtn.names()[:3] == ["oadrCreatePartyRegistration", "oadrRequestEvent", "oadrPoll"]
    assert (value(vtn.received[0], "oadrVenName"), value(vtn.received[2], "venID")) == ("A&B", "PG&E <1>")
    assert link.known.keys() == {"007", "quiet", "gone"}
    assert vtn.replies() == [("007", 0, 200, "optIn"), ("gone", 0, 200, "optIn")]
    assert values(vtn.sent("oadrCreatedEvent")[0], "requestID") == ["", "set-1", "set-1"]


async def test_a_restart_keeps_the_registration_unless_the_settings_changed(source, vtn, link):
    async with connected(vtn, link, poll="3s") as again:
        await again.poll()
        assert (vtn.names(), again.interval) == (["oadrRequestEvent", "oadrPoll"], timedelta(seconds=3))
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
        assert vtn.names() == ["oadrPoll", "oadrPoll", "oadrCreatedEvent"]
    assert link.writes == writes


async def test_a_queue_is_drained_but_not_for_ever(source, vtn, link):
    vtn.script(*(distribute(called(modification=n)) for n in range(30)))
    await source.poll()
    assert vtn.replies() == [("e1", 19, 200, "optIn")]


async def test_an_older_modification_is_not_answered(source, vtn):
    for modification in (2, 1):
        vtn.set_events(called(modification=modification))
        await source.poll()
    assert vtn.replies() == [("e1", 2, 200, "optIn")]


async def test_an_event_missing_from_the_full_set_is_cancelled(source, vtn, link):
    for events, cancelled in (("ab", ""), ("b", "a"), ("", "ab")):
        vtn.set_events(*map(called, events))
        await source.poll()
        assert "".join(id for id, event in link.known.items() if event.cancel_implied) == cancelled


@pytest.mark.parametrize("listing", [response(), 404, distribute(called("a"), called("b"))], ids=range(3))
async def test_a_poll_that_holds_only_the_news_cancels_nothing(source, vtn, link, listing):
    vtn.always["oadrRequestEvent"] = listing
    vtn.script(distribute(called("a")), distribute(called("b")))
    await source.poll()
    assert [event.cancelled for event in link.known.values()] == [False, False]


async def test_an_empty_set_cancels_even_where_the_server_does_not_list(source, vtn, link):
    vtn.always["oadrRequestEvent"] = response()
    vtn.script(distribute(called()), distribute())
    await source.poll()
    assert link.known["e1"].cancel_implied


@pytest.mark.parametrize("asked", ["oadrPoll", "oadrRequestEvent"])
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
        (503, "HTTP 503"),
        (DROP, "closed"),
    ],
    ids=range(9),
)
async def test_a_bad_reply_drops_nothing_and_is_followed_by_a_request_for_the_set(vtn, link, asked, reply, why):
    link.known["e1"] = called()
    vtn.set_events(called())
    vtn.script(reply, to=asked)
    async with connected(vtn, link) as source:
        await fails(source, why)
        assert not link.known["e1"].cancelled
        vtn.set_events(called(), called("missed"), announce=False)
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
    )
    async with connected(vtn, link, group_ids=["g"], resource_ids=["r"]) as source:
        await source.poll()
    assert link.known.keys() == {"ven", "group", "resource", "past", "done"}
    assert [each.id for each in link.unreadable] == ["unknown", "nan", "blank"]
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


@pytest.mark.parametrize("reply", ["always", "never"])
async def test_an_opt_out_is_told_after_an_outage_and_a_restart(source, vtn, link, reply):
    vtn.always["oadrRequestEvent"] = response()  # it announces the event only once
    vtn.script(distribute(event_xml("e1", NOON, reply=reply)))
    await source.poll()
    await vtn.stop()
    link.answers["e1"] = Answer.OPT_OUT
    await fails(source)
    await vtn.start()
    async with connected(vtn, link) as again:
        await again.poll()
        assert vtn.answers() == {"e1": "optOut"}
        vtn.script(distribute(event_xml("e1", NOON, reply=reply, modification=1)))
        await again.poll()
        assert vtn.answers() == {"e1": "optOut"}
        del link.answers["e1"]
        await again.poll()
        await again.poll()
    opts = [(value(each, "optType"), value(each, "modificationNumber")) for each in vtn.sent("oadrCreateOpt")]
    assert opts == [("optOut", "0"), ("optIn", "1")]
    assert [answer for *_, answer in vtn.replies()] == ["optIn", "optOut", "optOut", "optIn"] * (reply == "always")


async def test_a_period_is_a_schedule_that_is_cancelled_only_if_withdrawn(source, vtn, link):
    link.periods = [OptOut(NOON, NOON + HOUR, 1, None, "pat"), OptOut(NOON + DAY, NOON + 2 * DAY, 2, None, "pat")]
    await source.poll()
    await source.poll()
    first, second = vtn.sent("oadrCreateOpt")
    assert (value(first, "optType"), value(first, "available")) == ("optOut", "2012-06-21T16:00:00ZPT60M")
    link.time += 2 * HOUR
    link.periods.pop()
    async with connected(vtn, link) as again:
        await again.poll()
        await again.poll()
    assert [value(each, "optID") for each in vtn.sent("oadrCancelOpt")] == [value(second, "optID")]


async def test_a_schedule_whose_reply_was_lost_is_still_cancelled(source, vtn, link):
    link.periods = [OptOut(NOON, NOON + HOUR, 1, None, "pat")]
    vtn.script(DROP, to="oadrCreateOpt")
    await source.poll()
    link.periods = []
    await source.poll()
    assert len(vtn.sent("oadrCancelOpt")) == 1


@pytest.mark.parametrize("trouble", [HANG, 500])
async def test_broken_opt_and_report_services_hold_up_no_event(vtn, link, trouble):
    vtn.always |= {"oadrRegisterReport": trouble, "oadrCreateOpt": trouble}
    link.periods = [OptOut(NOON, NOON + MINUTE, 1, None, "pat")]
    async with connected(vtn, link, patience=timedelta(milliseconds=10), timeout="1h") as source:
        for _ in range(10):
            await source.poll()
        vtn.set_events(called())

        async def answered():
            await source.poll()
            return vtn.replies()

        await eventually(answered)
    assert 1 <= len(vtn.sent("oadrCreateOpt")) < len(vtn.sent("oadrPoll")) / 2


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


@pytest.mark.parametrize(("reply", "keys", "ven_id"), [(404, {}, "tower"), (500, {"ven_id": "0"}, "0")])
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
