from datetime import timedelta

import pytest

from controller.model import DAY, HOUR, MINUTE, Answer, OptOut
from tests.support import eventually
from tests.support.openadr2 import NOON, called, connected, fails
from tests.support.scripted_vtn import (
    DROP,
    HANG,
    distribute,
    event_xml,
    response,
    value,
)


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
    async with connected(vtn, link, background_wait=timedelta(milliseconds=10), timeout="1h") as source:
        for _ in range(10):
            await source.poll()
        vtn.set_events(called())

        async def answered():
            await source.poll()
            return vtn.replies()

        await eventually(answered)
    assert 1 <= len(vtn.sent("oadrCreateOpt")) < len(vtn.sent("oadrPoll")) / 2
