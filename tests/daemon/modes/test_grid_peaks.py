"""The daemon calls the grid's peak hours from a source of system load, as a replay does."""

import logging

from controller.cli.status_text import print_status
from controller.model import DAY, HOUR, Mode, Span, SystemLoad
from controller.model.spans import ALWAYS
from controller.service.operations.status import status_from_json
from controller.service.planning.day_plan import plan_day
from controller.studies.coincident_peaks import replay_peaks
from tests.support import ny, rig
from tests.support.grid import FILE, HOT_DAY, RULE, grid_hours, settings_of, write_grid
from tests.support.rig import running
from tests.web.support import WEB, dashboard

SITE = RULE + FILE + rig.BUILDING + rig.NO_RAMP
PEAK = ny("2026-07-21 17:00")


def notices(caplog):
    return [each.partition(": ")[2] for each in caplog.messages if each.startswith("notice (grid)")]


async def test_it_warns_the_day_before_and_sheds_in_the_hours_that_a_replay_calls(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    write_grid(tmp_path)
    replayed = replay_peaks(settings_of(), grid_hours(), HOT_DAY, HOT_DAY).calls
    async with running(tmp_path, SITE, "2026-07-20 22:00") as site:
        [warning] = notices(caplog)
        assert warning.startswith("tomorrow (2026-07-21) may hold one of the grid's peaks: chance ")
        await site.run("17h", step="17h")
        firm, shed = [], []
        while site.now < PEAK + 2 * HOUR:
            firm += [each for each in site.daemon.status().coincident_peaks.calls if each.covers(site.now)]
            shed += [site.now] * (site.points == rig.HIGH)
            if site.now == PEAK:
                assert site.status["reason"].startswith("this hour may be one of the grid's peaks (chance ")
                assert status_from_json(site.status).coincident_peaks == site.daemon.status().coincident_peaks
                await site.stop(release=False)
                await site.start()
            await site.run("1h", step="1h")
        assert firm == list(replayed) and shed == [each.start for each in replayed] and PEAK in shed
        assert len(notices(caplog)) == 1 + len(replayed)
        await site.run("1h", step="1h")
        assert site.points == rig.NORMAL and not site.alerts("grid") + site.alerts("prices")


async def test_a_call_is_held_to_the_sites_limits_and_shows_in_the_plan_and_on_the_pages(tmp_path, capsys):
    write_grid(tmp_path)
    toml = SITE + WEB + '[limits]\nhighest_mode = "moderate"\n'
    async with dashboard(tmp_path, toml, start="2026-07-21 17:00") as web:
        site, token = web.rig, await web.token()
        assert site.points == rig.MODERATE
        today = await web.json("/api/v1/plan", token)
        afterwards = plan_day(site.daemon.storage.history, HOT_DAY, site.now + DAY)
        assert today["hours"][17]["peak_chance"] == afterwards.hours[17].peak_chance > 0.5
        assert afterwards.hours[17].mode is Mode.MODERATE
        assert "17:00 is called" in await web.words("/", token)
        print_status(site.daemon.status(), site.site.tz)
        for shown in (today["coincident_peaks"], await web.words("/plan", token), capsys.readouterr().out):
            assert "This hour is called, until 18:00." in shown


async def test_with_no_source_it_says_that_it_cannot_call_peaks(tmp_path):
    async with running(tmp_path, RULE + rig.BUILDING, "2026-07-21 17:00") as site:
        await site.run("5m", step="5m")
        assert site.alerts("grid")[0].startswith("cannot call peaks: no source gives system load")
        assert site.points == rig.NORMAL


async def test_a_file_that_stops_is_reported_until_it_goes_on(tmp_path):
    stopped = ny("2026-07-20 09:00")
    write_grid(tmp_path, [h if h.start < stopped else SystemLoad(h.start, None, h.forecast_mw) for h in grid_hours()])
    async with running(tmp_path, SITE, "2026-07-21 17:00") as site:
        assert site.alerts("grid") == ["cannot call peaks: system load ends at Jul 20 09:00"]
        assert site.points == rig.NORMAL
        write_grid(tmp_path)
        await site.run("2m", step="1m")
        assert (site.alerts("grid"), site.points) == ([], rig.HIGH)
        stored = site.daemon.storage.history.system_load(Span(PEAK - HOUR, ALWAYS.end))
        assert [each.start for each in stored if each.load_mw] == [PEAK - HOUR]  # the file's later load has to wait
