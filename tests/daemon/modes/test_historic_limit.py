"""`limit_kw = "historic"` rests on enough days of readings, or is not held."""

from datetime import date

from controller.model import DAY, HOUR, Reading, Span
from controller.service.planning.day_plan import plan_day
from tests.support import ny
from tests.support.rig import BASIC, METER, NORMAL, running

HISTORIC = f'{BASIC}{METER}[demand]\nlimit_kw = "historic"\n'


async def store_load(rig, start, length, kw, step=HOUR):
    readings = [
        Reading(each.start, each.end, kw * each.hours) for each in Span(ny(start), ny(start) + length).split(step)
    ]
    await rig.act(lambda history, _: history.store.readings.add(readings, "file"))


async def test_a_few_quiet_hours_are_no_limit_and_status_and_plan_say_so(tmp_path):
    async with running(tmp_path, HISTORIC) as rig:
        await store_load(rig, "2026-07-20 20:00", 4 * HOUR, 100)
        rig.kw = 900
        await rig.run("3m", step="20s")
        assert (rig.points, rig.status["demand"]["limit_kw"]) == (NORMAL, None)
        (message,) = rig.alerts("demand")
        assert "needs 14 days" in message
        assert plan_day(rig.daemon.storage.history, date(2026, 7, 21), rig.now).warnings == [message]


async def test_it_is_the_lower_of_the_years_and_the_months_peak_once_each_has_its_days(tmp_path):
    async with running(tmp_path, HISTORIC) as rig:
        await store_load(rig, "2025-09-01 00:00", 30 * DAY, 700, step=DAY)  # daily totals show no peak
        await store_load(rig, "2025-08-01 00:00", 13 * DAY, 1500)
        assert "and has 13" in rig.alerts("demand")[0]
        await store_load(rig, "2025-08-14 00:00", DAY, 1400)
        await store_load(rig, "2025-07-01 00:00", 4 * HOUR, 100)
        assert (rig.status["demand"]["limit_kw"], rig.alerts("demand")) == (1500, [])
        await store_load(rig, "2024-07-01 00:00", 14 * DAY, 1200)
        assert rig.status["demand"]["limit_kw"] == 1200


async def test_a_window_needs_days_on_which_it_opens(tmp_path):
    toml = f'tariff = "coned-sc9-rate2-2026"\n{BASIC}{METER}[demand]\nwindows = {{ summer-day = "historic" }}\n'
    async with running(tmp_path, toml, start="2026-05-29 12:00") as rig:
        assert rig.alerts("demand") == []  # its season opens in June
        await store_load(rig, "2026-05-18 00:00", 16 * DAY, 500)
        await rig.run("5d", step="5d")
        assert rig.status["demand"]["limit_kw"] is None
        assert "for summer-day" in rig.alerts("demand")[0] and "has 2" in rig.alerts("demand")[0]
