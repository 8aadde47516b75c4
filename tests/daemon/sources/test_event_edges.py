"""Priorities, late raises, randomised cancels, and events that cannot be followed."""

from dataclasses import replace

from controller.model import DAY, FOREVER, HOUR, MINUTE, Level, Span
from controller.service.operations.events import list_events
from controller.signals.base import EventSet, UnusableEvent
from tests.support.rig import BASIC, CRITICAL, NORMAL, dr_event, running

SOURCE = '[sources.utility]\nkind = "openadr3"\nurl = "http://127.0.0.1:1/"\nven_name = "tower"\n'
SCR = "http://dras.example/scr"


def at_level(event, level, **fields):
    return replace(event, levels=(Level(event.start, event.end, level),), **fields)


def listed(rig):
    return {each.id: each for each in list_events(rig.daemon.storage.history, rig.now)}


async def hand_over(rig, *events):
    rig.daemon.pollers[0].source._link.accept_events(EventSet.of(events), complete=True)
    await rig.settle()


async def test_a_better_priority_at_level_0_silences_only_its_own_time_and_program(tmp_path):
    async with running(tmp_path) as rig:
        call = dr_event(rig.now, rig.now + 3 * HOUR, priority=5)
        quiet = at_level(dr_event(rig.now + HOUR, rig.now + 2 * HOUR, id="quiet"), 0, priority=1)
        await rig.send(call, quiet, at_level(call, 0, id="other", context=SCR, priority=0))
        assert "quiet has a better priority" in listed(rig)["e1"].reason
        seen = []
        for _ in range(3):
            seen.append(rig.points)
            await rig.run("1h", step="1h")
        assert seen == [CRITICAL, NORMAL, CRITICAL]


async def test_an_open_ended_event_that_is_raised_late_is_shed_from_then(tmp_path):
    async with running(tmp_path) as rig:
        event = at_level(dr_event(rig.now, FOREVER), 0)
        await rig.send(event)
        await rig.run("3d", step="1d")
        raised_at, raised = rig.now, at_level(event, 3, modification=1)
        for _ in range(8):
            await rig.send(raised)
            assert (rig.points, listed(rig)["e1"].answer) == (CRITICAL, "optIn")
            await rig.run("1h", step="1h")
        assert rig.points == NORMAL
        (call,) = rig.daemon.storage.history.calls(Span(raised_at, rig.now))
        assert call.parts == (Span(raised_at, raised_at + 8 * HOUR),)


async def test_an_open_ended_event_that_arrives_past_its_limit_is_shed_only_if_it_was_changed(tmp_path):
    async with running(tmp_path) as rig:
        old = dr_event(rig.now - 10 * HOUR, FOREVER)
        await rig.send(old)
        assert (rig.points, listed(rig)["e1"].answer) == (NORMAL, "optOut")
        assert "longest_event" in rig.alerts("signal")[0]
        await rig.send(replace(old, modification=1))
        assert (rig.points, listed(rig)["e1"].answer, rig.alerts("signal")) == (CRITICAL, "optIn", [])


async def test_a_randomised_event_that_is_cancelled_ends_after_its_delay(tmp_path, monkeypatch):
    monkeypatch.setattr("random.random", lambda: 0.5)
    async with running(tmp_path) as rig:
        event = dr_event(rig.now, rig.now + 4 * HOUR, start_after=20 * MINUTE)
        await rig.send(event)
        await rig.run("1h", step="1h")
        await rig.send(replace(event, modification=1, cancelled=True))
        await rig.run("9m", step="9m")
        assert rig.points == CRITICAL
        await rig.run("1m", step="1m")
        assert rig.points == NORMAL


async def test_events_that_are_not_followed_are_listed_with_the_reason_and_alert_if_they_matter(tmp_path):
    async with running(tmp_path, SOURCE + BASIC) as rig:
        span = Span(rig.now, rig.now + 4 * HOUR)
        await hand_over(rig, dr_event(span.start, span.end, id="ours"))
        await hand_over(
            rig,
            UnusableEvent("bad", "its level is not a number", context=SCR, span=span),
            UnusableEvent("ours", "it targets zone K", True, SCR, span),
            UnusableEvent("far", "it targets zone A", True, "another program", span),
        )
        await rig.stop()
        await rig.start()
        await rig.run("3h", step="1h")
        assert rig.points == NORMAL
        assert {name: (each.status, each.reason) for name, each in listed(rig).items()} == {
            "bad": ("unreadable", "its level is not a number"),
            "ours": ("cancelled", "a later version of event ours is not for this site: it targets zone K"),
            "far": ("not-for-site", "it targets zone A"),
        }
        assert sorted(each.split()[3] for each in rig.alerts("signal")) == ["bad,", "ours,"]
        await rig.run("2h", step="1h")
        assert rig.alerts("signal") == []
        rig.clock.advance(40 * DAY)
        await hand_over(rig)
        assert list(listed(rig)) == ["ours"]
