"""Fifty real daemons, each with its own building, follow one event from one server and publish to one broker."""

import asyncio
from contextlib import AsyncExitStack

from controller.model import MINUTE, Answer
from controller.simulation.dras.v2 import Dras2
from tests.support import eventually, ny
from tests.support.mosquitto import published
from tests.support.rig import BASIC, CRITICAL, METER, NORMAL, dr_event, running

SITES = 50
START = ny("2026-07-21 12:00")


def site_file(number, dras, broker):
    source = f'[sources.utility]\nkind = "openadr2"\nurl = "{dras.url}"\nven_name = "site-{number}"\ntimeout = "2m"\n'
    building = BASIC.replace('timeout = "5s"', 'timeout = "2m"') + 'cycle = "5m"\n'
    return building + METER + 'interval = "5m"\n' + source + broker.section() + f'topic = "fleet/{number}"\n'


async def test_fifty_sites_shed_and_lose_no_reading_while_the_broker_is_restarted(tmp_path, broker, centre):
    rigs = []
    dras = Dras2(now=lambda: rigs[0].now if rigs else START)

    async def run_until(clock_time):
        while rigs[0].now < ny(f"2026-07-21 {clock_time}"):
            await asyncio.gather(*(rig.run("5m", step="5m") for rig in rigs))
            await published(*rigs)

    def everywhere(subtopic):
        return [centre.last(f"fleet/{number}/{subtopic}") for number in range(SITES)]

    def modes_are(mode):
        return all(each and each["mode"] == mode for each in everywhere("status"))

    async with AsyncExitStack() as stack:
        await dras.start()
        stack.push_async_callback(dras.stop)
        for number in range(SITES):
            rigs.append(
                await stack.enter_async_context(running(tmp_path / str(number), site_file(number, dras, broker)))
            )
            rigs[-1].kw = 300 + 12 * number  # whole pulses in each step

        dras.publish(dr_event(START + 5 * MINUTE, START + 25 * MINUTE))
        await run_until("12:05")
        assert dras.answers() == {"e1": {f"site-{number}": Answer.OPT_IN for number in range(SITES)}}
        await eventually(lambda: modes_are("CRITICAL"))

        await broker.stop()
        await run_until("12:15")
        assert [rig.points for rig in rigs] == [CRITICAL] * SITES
        assert all(rig.alerts("output") and len(rig.readings()) == 3 for rig in rigs)
        assert all(len(centre.readings(f"fleet/{number}")) <= 1 for number in range(SITES))

        await broker.start()
        await run_until("12:20")
        assert [rig.points for rig in rigs] == [CRITICAL] * SITES
        await run_until("12:25")
        await asyncio.gather(*(rig.run("1m", step="1m") for rig in rigs))
        await eventually(lambda: modes_are("NORMAL"))
        await eventually(lambda: all(len(centre.readings(f"fleet/{number}")) >= 5 for number in range(SITES)))
        assert everywhere("online") == [True] * SITES

        for number, rig in enumerate(rigs):
            assert rig.emcs.writes == [*CRITICAL.items(), *NORMAL.items()]  # one shed, never disturbed
            arrived = {(each["start"][11:16], each["kwh"]) for each in centre.readings(f"fleet/{number}")}
            assert arrived == {(f"12:{minute:02}", 25 + number) for minute in range(0, 25, 5)}
