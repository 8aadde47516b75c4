"""The same day over every protocol, on both sides of the daemon, must give the same history of writes."""

from contextlib import AsyncExitStack
from dataclasses import replace

import pytest

from controller.model import HOUR
from controller.service.operations import overrides
from controller.simulation.dras.v2 import Dras2
from tests.support import bacnet_site, ny, rig
from tests.support.bacnet_device import BacnetEmcs
from tests.support.dras1 import Dras1
from tests.support.rig import CRITICAL, HIGH, MODERATE, NORMAL, Rig, dr_event, price_event
from tests.support.vtn3 import Vtn3


def at(time):
    return ny(f"2026-07-21 {time}")


# Thresholds are 100 and 200 $/MWh.
HISTORY = [
    ("10:00", NORMAL),
    ("11:00", MODERATE),  # $150
    ("12:00", HIGH),  # $250
    ("13:00", CRITICAL),  # the first event, which is moved from 13:30, and runs on through an outage
    ("15:00", NORMAL),  # its new end
    ("16:00", CRITICAL),  # the second
    ("16:30", NORMAL),  # cancelled
    ("18:00", CRITICAL),  # the third
    ("18:15", NORMAL),  # opted out, and not undone when it is sent again
]


def server_for(protocol, now, folder):
    if protocol == "2.0b":
        server = Dras2(now=now)
        return server, lambda: f'[sources.utility]\nkind = "openadr2"\nurl = "{server.url}"\nven_name = "tower"\n'
    server = Dras1(now=now) if protocol == "1.0" else Vtn3(now=now, dialect=protocol)
    return server, lambda: server.site_toml(folder)


def script(server, site):
    first, third = dr_event(at("13:30"), at("14:30"), id="first"), dr_event(at("18:00"), at("19:00"), id="third")
    return {
        "10:00": lambda: server.publish(price_event(at("10:00"), [50, 150, 250, *[50] * 7])),
        "10:30": lambda: server.publish(first),
        "11:30": lambda: server.publish(dr_event(at("13:00"), at("15:00"), id="first")),
        "13:15": server.stop,
        "15:15": server.start,
        "15:30": lambda: server.publish(dr_event(at("16:00"), at("17:00"), id="second", program="scr")),
        "16:30": lambda: server.cancel("second"),
        "17:00": lambda: server.publish(third),
        "18:15": lambda: site.act(lambda history, actor: overrides.opt_out_of_event(history, "third", actor)),
        "18:30": lambda: server.publish(replace(third, name="sent again")),
    }


@pytest.mark.parametrize(
    ("protocol", "bus"),
    [("2.0b", "modbus"), ("3.0.1", "modbus"), ("3.1", "modbus"), ("1.0", "modbus"), ("2.0b", "bacnet")],
)
async def test_prices_event_modification_cancel_opt_out_and_outage(tmp_path, protocol, bus):
    site = Rig(tmp_path, "", at("09:45"))
    if bus == "bacnet":
        site.emcs = BacnetEmcs(bacnet_site.CHANNELS, NORMAL)
    server, source = server_for(protocol, site.clock.now, tmp_path)
    async with AsyncExitStack() as stack:
        for each in (server, site.emcs):
            await each.start()
            stack.push_async_callback(each.stop)
        building = (bacnet_site if bus == "bacnet" else rig).BUILDING
        site.toml = source() + 'poll = "1m"\n' + rig.PROGRAMS + rig.POLICY + building + rig.NO_RAMP
        await site.start()
        stack.push_async_callback(site.stop)

        steps, seen = script(server, site), []
        while site.now < at("19:30"):
            site.clock.advance(HOUR / 4)
            time = f"{site.now.astimezone(site.site.tz):%H:%M}"
            if time in steps and (pending := steps[time]()):
                await pending
            await site.settle()
            if not seen or seen[-1][1] != site.points:
                seen.append((time, site.points))

        assert seen == HISTORY
        cooling = [value for name, value in site.emcs.writes if name == "cooling"]
        back = None if bus == "bacnet" else 72  # BACnet relinquishes
        assert cooling == [74, 76, 78, back, 78, back, 78, back]
        if bus == "bacnet":
            assert not any(site.emcs.priority_arrays.values())
