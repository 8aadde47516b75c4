import pytest

from tests.support.openadr2 import called, connected
from tests.support.scripted_vtn import (
    distribute,
    response,
)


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


@pytest.mark.parametrize("sets", [("a", "ab", "b"), ("ab", "c")])
async def test_a_poll_that_is_plainly_a_full_set_cancels_where_the_server_does_not_list(source, vtn, link, sets):
    vtn.always["oadrRequestEvent"] = response()
    for listed in sets:
        vtn.script(distribute(*map(called, listed)))
        await source.poll()
    assert "".join(id for id, event in link.known.items() if not event.cancelled) == sets[-1]


async def test_the_servers_list_outweighs_a_poll_that_looks_full(source, vtn, link):
    vtn.set_events(called("a"), called("b"))
    await source.poll()
    vtn.script(distribute(called("b")))
    await source.poll()
    assert not link.known["a"].cancelled


async def test_a_list_that_lags_does_not_cancel_what_was_just_sent(vtn, link):
    vtn.script(distribute(called()))
    async with connected(vtn, link) as source:
        await source.poll()
    assert vtn.sent("oadrRequestEvent") and not link.known["e1"].cancelled


async def test_a_list_that_keeps_failing_is_asked_for_less_and_less_and_logged_once(vtn, link, caplog):
    vtn.always["oadrRequestEvent"] = 500
    async with connected(vtn, link) as source:
        for _ in range(15):
            await source.poll()
        assert len(vtn.sent("oadrRequestEvent")) == 4  # at polls 1, 2, 4 and 8
        del vtn.always["oadrRequestEvent"]
        vtn.set_events(called(), announce=False)
        await source.poll()
    assert (caplog.text.count("list of events failed"), vtn.answers()) == (1, {"e1": "optIn"})
