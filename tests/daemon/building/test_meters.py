"""Pulses in, readings out, and the demand limit that rests on them. 900 kW is 225 kWh a quarter hour."""

from datetime import timedelta

import pytest

from controller.model import DAY, HOUR, QUARTER_HOUR, Reading, Span
from tests.support import ny
from tests.support.rig import BASIC, CRITICAL, HIGH, METER, NORMAL, running

METERED = BASIC + METER
LIMITED = METERED + '[shed]\nhigh = "10%"\n[demand]\nlimit_kw = 1000\n'


def logged(rig, meter="site"):
    return [(round(each.kwh, 2), each.quality) for each in rig.readings(meter)]


async def store_load(rig, start, kw):
    quarters = Span(start, start + HOUR).split(QUARTER_HOUR)
    readings = [Reading(each.start, each.end, kw / 4) for each in quarters]
    await rig.act(lambda history, _: history.store.readings.add(readings, "file"))


async def test_energy_is_split_at_the_quarter_hours(tmp_path):
    async with running(tmp_path, METERED, start="2026-07-21 12:10") as rig:
        rig.kw = 900
        await rig.run("36m", step="7s")
        assert logged(rig) == [(75, "partial"), (225, "measured"), (225, "measured")]
        assert rig.readings()[1].start == ny("2026-07-21 12:15")
        assert rig.status["meter"] == {"total_kwh": 540, "kw": 900}


async def test_a_kill_right_after_the_first_count_loses_nothing(tmp_path):
    async with running(tmp_path, METERED) as rig:
        await rig.crash()
        rig.kw = 900
        await rig.run("2m")
        await rig.start()
        await rig.run("14m", step="10s")
        assert logged(rig) == [(225, "measured")]


async def test_energy_counted_in_an_outage_is_spread_and_flagged(tmp_path):
    async with running(tmp_path, METERED) as rig:
        rig.kw = 900
        await rig.run("20m", step="10s")
        await rig.emcs.stop()
        await rig.run("30m", step="1m")
        assert rig.status["meter"]["kw"] is None and rig.alerts("meter")
        await rig.emcs.start()
        await rig.run("26m", step="10s")
        assert logged(rig) == [(225, "measured"), *[(225, "estimated")] * 3, (225, "measured")]


async def test_a_reset_adds_nothing_and_marks_its_interval(tmp_path):
    async with running(tmp_path, METERED) as rig:
        rig.kw = 900
        await rig.run("5m")
        rig.emcs.set("pulses", 0)
        await rig.run("26m")
        assert logged(rig) == [(225, "partial"), (225, "measured")]
        assert "reset" in rig.alerts("meter")[0]


async def test_a_stuck_counter_gives_a_gap_and_not_zeros(tmp_path):
    async with running(tmp_path, METERED) as rig:
        for kw, length in ((900, "15m"), (0, "45m")):
            rig.kw = kw
            await rig.run(length, step="20s")
        assert "stuck" in rig.alerts("meter")[0] and rig.status["meter"]["kw"] is None
        rig.kw = 900
        await rig.run("16m", step="20s")
        assert [(each.start, round(each.kwh)) for each in rig.readings()] == [
            (ny("2026-07-21 12:00"), 225),
            (ny("2026-07-21 13:00"), 225),
        ]


async def test_a_clock_that_jumps_forward_leaves_a_gap(tmp_path):
    async with running(tmp_path, METERED) as rig:
        rig.kw = 900
        await rig.run("5m", step="10s")
        rig.clock.jump(rig.now + DAY)
        await rig.run("26m", step="10s")
        assert [quality for _, quality in logged(rig)] == ["partial", "partial", "measured"]
        assert sum(kwh for kwh, _ in logged(rig)) == 450


async def test_a_clock_that_goes_back_and_comes_right_spoils_no_reading(tmp_path):
    async with running(tmp_path, METERED) as rig:
        rig.kw = 900
        await rig.run("1h", step="20s")
        rig.clock.jump(rig.now - HOUR)
        await rig.run("20m", step="20s")
        rig.clock.jump(rig.now + HOUR)
        await rig.run("11m", step="20s")
        assert logged(rig) == [(225, "measured")] * 4 + [(225, "estimated")] * 2


async def test_meters_are_summed_and_a_generator_is_kept_apart(tmp_path):
    other = '[meters.{}]\ndevice = "emcs"\naddress = 200\nkwh_per_pulse = 0.25\n{}\n'
    toml = (
        METERED
        + other.format("annex", 'wiring = "two-wire"\nmultiplier = 2')
        + other.format("diesel", 'role = "generator"')
    )
    async with running(tmp_path, toml) as rig:
        rig.kw = 900
        await rig.run("16m", step="10s")
        assert (logged(rig), logged(rig, "generator")) == ([(225 * 5, "measured")], [(225, "measured")])
        assert rig.status["meter"]["kw"] == 4500


async def test_the_limit_warns_then_sheds_and_releases_only_when_the_rebound_fits(tmp_path):
    async with running(tmp_path, LIMITED) as rig:
        seen = []
        for kw in (900, 965, 1100, 870, 800):  # 870 kW in HIGH is 967 kW without it
            rig.kw = kw
            await rig.run("30m", step="20s")
            seen.append((rig.points, bool(rig.alerts("demand"))))
        assert seen == [(NORMAL, False), (NORMAL, True), (HIGH, True), (HIGH, True), (NORMAL, False)]


async def test_a_demand_shed_outlasts_a_crash_but_not_a_dead_meter(tmp_path):
    async with running(tmp_path, LIMITED) as rig:
        rig.kw = 1100
        await rig.run("2m")
        rig.kw = 900
        await rig.crash()
        rig.emcs.writes.clear()
        await rig.start()
        await rig.run("5m")
        assert (rig.points, rig.emcs.writes) == (HIGH, [])
        rig.kw = 0
        await rig.run("31m", step="1m")
        assert rig.points == NORMAL


async def test_a_limit_for_a_tariff_window_applies_only_inside_it(tmp_path):
    toml = 'tariff = "coned-sc9-rate2-2026"\n' + METERED + "[demand]\nwindows = { summer-day = 1000 }\n"
    async with running(tmp_path, toml, start="2026-07-21 17:50") as rig:
        rig.kw = 1100
        await rig.run("9m", step="20s")
        assert rig.points == HIGH
        await rig.run("1m")
        assert rig.points == NORMAL


@pytest.mark.parametrize(("kw", "after_2h"), [(800, NORMAL), (990, CRITICAL | {"code": 0})])
async def test_recovery_pauses_near_the_months_peak_but_ends_within_twice_its_length(tmp_path, kw, after_2h):
    async with running(tmp_path, METERED.replace('"0s"', '"2h"')) as rig:
        await store_load(rig, ny("2026-07-20 14:00"), 1000)
        rig.kw = kw
        await rig.call("30m")
        await rig.run("2h30m", step="1m")
        assert rig.points == after_2h
        await rig.run("2h", step="1m")
        assert rig.points == NORMAL


async def test_the_quarter_hour_just_ended_is_whole_before_the_counter_is_read_again(tmp_path):
    async with running(tmp_path, BASIC + METER) as rig:
        rig.kw = 900
        await rig.run("29m30s", step="10s")
        rig.clock.advance(timedelta(seconds=40))
        live = rig.daemon.meters.live()
        assert (live.previous_kwh, live.open_kwh) == pytest.approx((225, 2.5))
