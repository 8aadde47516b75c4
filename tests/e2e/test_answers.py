"""The answer is the truth: over generated days, in each version, optIn is said if and only if the building sheds."""

import random
from contextlib import AsyncExitStack
from dataclasses import replace

import pytest

from controller.model import HOUR, Event, Level, Mode
from controller.service.operations import overrides
from controller.service.operations.events import list_events
from tests.e2e.test_one_scenario import server_for
from tests.support import ny, rig
from tests.support.rig import CRITICAL, Rig, price_event

STEP = HOUR / 2
DAYS = 10
LIMITS = """
[limits]
cap_events = true
daily_shed_hours = 2
blackout_windows = [{ days = "Tue-Wed", hours = "13:00-14:00" }]
"""


def drawn_event(draw, name, morning):
    start = morning + STEP * draw.randint(1, 4)
    levels = [draw.choice([0, 0, 1, 2, 3]) for _ in range(draw.randint(1, 5))]
    return Event(
        start,
        start + STEP * len(levels),
        id=name,
        context=f"http://dras.example/{draw.choice(['scr', 'scr', 'csrp'])}",
        levels=tuple(Level(start + STEP * n, start + STEP * (n + 1), level) for n, level in enumerate(levels)),
        priority=draw.choice([None, 1, 2]),
        test=draw.random() < 0.15,
    )


def drawn_decision(draw, morning):
    start, length = morning + STEP * draw.randint(1, 6), STEP * draw.randint(1, 3)
    return draw.choice(
        [
            lambda history, actor: overrides.opt_out_for(history, length, actor, start),
            lambda history, actor: overrides.override(history, draw.choice(list(Mode)), length + STEP, actor),
            *[lambda history, actor: None] * 3,
        ]
    )


@pytest.mark.parametrize("protocol", ["2.0b", "3.0.1", "3.1", "1.0"])
async def test_opt_in_is_said_if_and_only_if_every_level_above_0_is_shed(tmp_path, protocol):
    draw, site = random.Random(protocol), Rig(tmp_path, "", ny("2026-07-20 11:00"))
    server, source = server_for(protocol, site.clock.now, tmp_path)
    seen = []
    async with AsyncExitStack() as stack:
        for each in (server, site.emcs):
            await each.start()
            stack.push_async_callback(each.stop)
        site.toml = source() + 'poll = "1m"\n' + rig.PROGRAMS + rig.BUILDING + LIMITS + rig.NO_RAMP
        await site.start()
        stack.push_async_callback(site.stop)
        for day in range(DAYS):
            morning = site.now
            events = [drawn_event(draw, f"d{day}-{number}", morning) for number in range(draw.randint(1, 3))]
            if protocol.startswith("3"):  # which has no test events
                events = [replace(each, test=False) for each in events]
            for event in (*events, replace(price_event(morning + STEP, [40]), id=f"prices{day}")):
                server.publish(event)
            await site.act(drawn_decision(draw, morning))
            await site.run("2m", step="1m")
            said = {each.id: each for each in list_events(site.daemon.storage.history, site.now)}
            site.clock.advance(morning + STEP - site.now)
            shed, heard = set(), {} if protocol.startswith("3") else server.answers()  # 3 takes no answers
            for _ in range(9):
                await site.settle()
                shed |= {site.now} if site.points == CRITICAL else set()
                site.clock.advance(STEP)
            assert said[f"prices{day}"].answer == "optIn"
            for event in events:
                in_full = all(level.start in shed for level in event.levels if level.level > 0)
                listed = said[event.id]
                assert listed.answer == ("optIn" if in_full else "optOut"), event
                sheds = in_full and any(level.level for level in event.levels)
                assert bool(listed.reason) != sheds, event
                assert not heard or heard[event.id] in (listed.answer, {"tower": listed.answer})
                seen.append(in_full)
            site.clock.advance(morning + 24 * HOUR - site.now)
    assert 4 <= sum(seen) <= len(seen) - 4
