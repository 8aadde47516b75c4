"""The daemon in a BACnet building that has programs, timers and faults of its own."""

from contextlib import asynccontextmanager
from functools import partial

import pytest

from controller.settings.devices import Channel
from tests.support import bacnet_octets, bacnet_site, ny
from tests.support.bacnet_device import BacnetEmcs
from tests.support.rig import CRITICAL, NO_RAMP, NORMAL, PROGRAMS, Rig
from tests.support.scripted_bacnet import ScriptedBacnet

OURS, TIMER, SCHEDULE = 12, 6, 16
CHANNELS = bacnet_site.CHANNELS | {
    "heating": Channel(object="analog-value,4"),
    "fan": Channel(object="binary-output,5"),
    "zone": Channel(object="analog-value,6"),
}
VALUES = NORMAL | {"heating": 60, "fan": 1, "zone": 73}
BUILDING = PROGRAMS + bacnet_site.BUILDING + NO_RAMP
WIDE = BUILDING.replace("max = 80", "max = 90").replace("min = 50", "min = 0")
HEATING = '[points.heating]\ndevice = "emcs"\nobject = "analog-value,4"\nmin = 55\nmax = 75\noffset = { high = -3 }\n'
FAN = '[points.fan]\ndevice = "emcs"\nobject = "binary-output,5"\nvalue = { normal = 1, high = 0 }\nramp = false\n'
GUARD = """
[comfort.zone]
device = "emcs"
object = "analog-value,6"
max = 79
stale_after = "1m"
points = ["cooling"]
"""


@asynccontextmanager
async def standing(folder, stack, toml=BUILDING, *, start=True, **options):
    rig = Rig(folder, toml, ny("2026-07-21 12:00"))
    rig.emcs = stack(CHANNELS, VALUES, **options)
    await rig.emcs.start()
    try:
        if start:
            await rig.start()
        yield rig
    finally:
        if rig.daemon:
            await rig.stop(release=False)
        await rig.emcs.stop()


@pytest.fixture(params=[BacnetEmcs, ScriptedBacnet])
def building(request, tmp_path):
    return partial(standing, tmp_path, request.param)


def held(rig):
    return {name: slots[OURS] for name, slots in rig.emcs.priority_arrays.items() if OURS in slots}


@pytest.mark.parametrize("toml", [BUILDING, WIDE], ids=["past-the-limits", "within-them"])
async def test_a_shed_never_asks_for_more_load_than_the_evening_schedule(building, toml):
    async with building(toml) as rig:
        await rig.call("10m")
        assert rig.points == CRITICAL
        rig.emcs.set("cooling", 84, SCHEDULE)
        rig.emcs.set("lights", 10, SCHEDULE)
        await rig.run("10s")
        assert rig.points["cooling"] >= 84
        assert rig.points["lights"] == 10

        rig.emcs.set("cooling", 72, SCHEDULE)
        rig.emcs.set("lights", 100, SCHEDULE)
        await rig.run("30s", step="10s")
        assert rig.points == CRITICAL
        await rig.run("10m", step="5m")
        assert (held(rig), rig.points) == ({}, NORMAL)


async def test_a_recovery_never_asks_for_more_load_than_the_schedule(building):
    async with building(BUILDING.replace('"0s"', '"1h"')) as rig:
        await rig.call("10m")
        await rig.run("30m", step="10m")
        assert 72 < rig.points["cooling"] < 78
        rig.emcs.set("cooling", 79, SCHEDULE)
        rig.emcs.set("lights", 55, SCHEDULE)
        await rig.run("10s")
        assert rig.points["cooling"] >= 79
        assert rig.points["lights"] <= 55


@pytest.mark.parametrize("through", ["a slot", "the relinquish default"])
async def test_an_offset_follows_the_morning_schedule(building, through):
    async with building(BUILDING + HEATING, multiple=through == "a slot") as rig:
        await rig.call("10m")
        assert rig.emcs.get("heating") == 57
        if through == "a slot":
            rig.emcs.set("heating", 71, SCHEDULE)
        else:
            rig.emcs.describe("heating", default=71)
        await rig.run("10s")
        assert rig.emcs.get("heating") == 68
        await rig.run("10m", step="5m")
        assert (held(rig), rig.emcs.get("heating")) == ({}, 71)


async def test_a_minimum_off_timer_is_not_a_person(building):
    async with building(BUILDING + FAN) as rig:
        await rig.call("10m")
        rig.emcs.set("fan", 0, TIMER)
        await rig.run("1m", step="10s")
        rig.emcs.set("fan", None, TIMER)
        await rig.run("10s")
        assert (rig.emcs.get("fan"), rig.alerts("manual")) == (0, [])
        await rig.run("10m", step="5m")
        assert (held(rig), rig.emcs.get("fan")) == ({}, 1)


async def test_a_timer_that_outlasts_the_shed_is_no_failed_release(building):
    async with building(BUILDING + FAN) as rig:
        await rig.call("1m")
        rig.emcs.set("fan", 0, TIMER)
        await rig.run("3m", step="20s")
        assert (held(rig), rig.alerts("left"), rig.alerts("write"), rig.alerts("manual")) == ({}, [], [], [])


async def test_an_operator_wins_and_the_next_event_sheds_again_once_they_let_go(building):
    async with building() as rig:
        await rig.call("2m")
        rig.emcs.set("cooling", 70)
        await rig.run("30s", step="10s")
        assert (rig.points["cooling"], len(rig.alerts("manual"))) == (70, 1)
        await rig.run("2m", step="30s")
        assert held(rig) == {}
        rig.emcs.set("cooling", None)
        await rig.call("2m", id="e2")
        await rig.run("10s")
        assert held(rig) == CRITICAL


async def test_a_reboot_that_no_request_meets_is_shed_again(building):
    async with building() as rig:
        await rig.call("10m")
        await rig.run("1m", step="20s")
        await rig.emcs.reboot()
        await rig.run("10s")
        assert held(rig) == CRITICAL


async def test_an_object_with_no_priority_array_has_its_value_put_back(building):
    async with building(plain={"cooling"}) as rig:
        await rig.call("1m")
        assert rig.points == CRITICAL
        await rig.run("2m", step="20s")
        assert (held(rig), rig.points) == ({}, NORMAL)


async def test_a_minimum_on_timer_only_delays_the_shed(building):
    async with building(BUILDING + FAN) as rig:
        rig.emcs.set("fan", 1, TIMER)
        await rig.call("10m")
        await rig.run("1m", step="10s")
        rig.emcs.set("fan", None, TIMER)
        assert (rig.emcs.get("fan"), rig.alerts("manual"), rig.alerts("write")) == (0, [], [])


@pytest.mark.parametrize("flag", ["fault", "out_of_service"])
async def test_a_flagged_point_is_not_shed_until_it_is_sound(building, flag):
    async with building() as rig:
        rig.emcs.describe("cooling", **{flag: True})
        rig.emcs.describe("lights", **{flag: True})
        await rig.call("10m")
        await rig.run("30s", step="10s")
        assert held(rig) == {"code": 3}
        assert len(rig.alerts("point")) == 2
        rig.emcs.describe("cooling", **{flag: False})
        await rig.run("30s", step="10s")
        assert held(rig) == {"cooling": 78, "code": 3}


async def test_a_point_that_is_flagged_in_a_shed_is_still_relinquished(building):
    async with building() as rig:
        await rig.call("1m")
        rig.emcs.describe("cooling", fault=True)
        await rig.run("1m", step="20s")
        assert held(rig) == {}


async def test_a_guard_on_a_flagged_value_object_trips(building):
    async with building(BUILDING + GUARD) as rig:
        await rig.call("10m")
        rig.emcs.describe("zone", out_of_service=True)
        await rig.run("2m", step="20s")
        assert held(rig) == {"lights": 70, "code": 3}


@pytest.mark.parametrize("reason", ["the event ends", "an operator takes over", "the object is flagged"])
async def test_a_relinquish_that_is_not_carried_out_is_reported_and_sent_again(building, reason):
    async with building() as rig:
        await rig.call("1m")
        rig.emcs.ignoring_writes = True
        if reason == "an operator takes over":
            rig.emcs.set("cooling", 70)
        rig.emcs.describe("cooling", fault=reason == "the object is flagged")
        await rig.run("3m", step="20s")
        assert held(rig) == CRITICAL
        assert any("lights" in each["message"] for each in rig.status["alerts"])
        rig.emcs.ignoring_writes = False
        await rig.run("3m", step="20s")
        assert held(rig) == {}
        assert not any("lights" in each["message"] for each in rig.status["alerts"])


class Latching(ScriptedBacnet):
    """A relinquish empties the slot, and the present value stays where the last command put it."""

    latched = None

    def on_write(self, name, value, priority):
        super().on_write(name, value, priority)
        if name == "cooling" and value is not None:
            self.latched = value

    def read_property(self, name, wanted, index):
        if (name, wanted) == ("cooling", "present-value") and self.latched:
            return bacnet_octets.application(bacnet_octets.REAL, self.latched)
        return super().read_property(name, wanted, index)


@pytest.mark.parametrize("lacks", [set(), {"relinquish-default"}], ids=["with-a-default", "without"])
async def test_a_relinquish_that_empties_the_slot_and_leaves_the_value_is_reported(tmp_path, lacks):
    async with standing(tmp_path, Latching, start=False) as rig:
        rig.emcs.describe("cooling", lacks=lacks)
        await rig.start()
        await rig.call("1m")
        await rig.run("3m", step="10s")
        assert held(rig) == {}
        assert any("cooling" in each and "72" in each for each in rig.alerts("left"))
        assert rig.emcs.writes.count(("cooling", None)) > 1
        rig.emcs.latched = None
        await rig.run("30s", step="10s")
        assert rig.alerts("left") == []


async def test_figures_in_the_wrong_units_are_reported_at_the_start(building):
    async with building(BUILDING + GUARD, start=False) as rig:
        rig.emcs.describe("cooling", units="degrees-celsius", default=23)
        rig.emcs.describe("zone", units="degrees-fahrenheit")
        await rig.start()
        await rig.run("10s")
        (alert,) = rig.alerts("units")
        assert "analog-value,1 is in °C" in alert


@pytest.mark.parametrize("silent", ["zone", "cooling"])
async def test_a_silent_object_holds_up_no_other(building, silent):
    async with building(BUILDING.replace('"5s"', '"200ms"') + GUARD) as rig:
        await rig.call("3m")
        rig.emcs.silent = {silent}
        await rig.run("2m", step="1m")
        assert held(rig) == {"lights": 70, "code": 3} | ({"cooling": 78} if silent == "cooling" else {})
        await rig.run("1m", step="1m")
        assert set(held(rig)) <= {silent}
        rig.emcs.silent = set()
        await rig.run("2m", step="1m")
        assert held(rig) == {}
