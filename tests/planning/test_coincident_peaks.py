"""The caller, on a made-up grid whose one record day is known."""

from dataclasses import replace
from datetime import date

import pytest

from controller.billing.coincident_peaks import peak_hours
from controller.model import DAY, HOUR, Choice, Mode, PeakCall, SystemLoad
from controller.model.spans import date_of, local_day, local_days
from controller.planning.coincident_peaks.caller import call_peaks
from controller.planning.coincident_peaks.hour_by_hour import outlooks
from controller.planning.coincident_peaks.outlook import PeakOutlook, with_peak_calls
from controller.planning.coincident_peaks.summers import Summers
from tests.support import NEW_YORK, ny
from tests.support.grid import HOT_DAY, grid_hours, peak_mw, settings_of

PEAK = ny("2026-07-21 17:00")


def outlook(at="2026-07-21 17:00", hours=None, rule="nyiso-icap", load_until=None):
    known = Summers.of(hours or grid_hours(), 2026, NEW_YORK).until(
        load=ny(load_until or at), forecast=ny(at) + 2 * DAY
    )
    return call_peaks(settings_of(rule), known, ny(at))


def chance(found, at=PEAK):
    return next((call.chance for call in found.calls if call.start == at), 0)


def scaled(by, when):
    return [SystemLoad(h.start, h.load_mw * by, h.forecast_mw * by) if when(h.start) else h for h in grid_hours()]


def on(day):
    return lambda at: date_of(at, NEW_YORK) == day


def test_a_record_day_is_warned_of_and_its_highest_hour_is_called():
    assert outlook("2026-07-20 16:00").chance_tomorrow > 0.5
    found = outlook()
    assert chance(found) > 0.5 and found.trouble is None
    july = [day for n in range(20) if (day := date(2026, 7, 1) + DAY * n).weekday() < 5]
    assert found.to_beat_mw == round(max(map(peak_mw, july)))


def test_nothing_is_called_once_the_record_is_out_of_reach():
    found = outlook("2026-07-22 12:00")
    assert (found.calls, found.to_beat_mw) == ((), 33_000)


@pytest.mark.parametrize(("rule", "usd"), [("nyiso-icap", 150), ("isone", 150), ("pjm-5cp", 30)])
def test_a_call_is_worth_its_share_of_the_year(rule, usd):
    assert {call.usd_per_kw for call in outlook(rule=rule).calls} == {usd}


def test_a_weekend_counts_only_where_the_rule_says():
    hot_saturday = scaled(34_000 / peak_mw(date(2026, 7, 18)), on(date(2026, 7, 18)))
    assert not outlook("2026-07-18 17:00", hot_saturday).calls
    assert outlook("2026-07-18 17:00", hot_saturday, "isone").calls
    assert chance(outlook(hours=hot_saturday)) > 0.5
    assert chance(outlook(hours=hot_saturday, rule="isone")) < 0.05


def test_one_higher_day_leaves_room_among_five_peaks_or_in_another_month():
    hot_june = scaled(36_000 / peak_mw(date(2026, 6, 24)), on(date(2026, 6, 24)))
    called = {rule: bool(outlook(hours=hot_june, rule=rule).calls) for rule in ("isone", "pjm-5cp", "nyiso-icap")}
    assert called == {"isone": False, "pjm-5cp": True, "nyiso-icap": True}


def test_the_same_modest_record_is_likelier_to_stand_as_the_summer_runs_out():
    def chance_on(day):
        level = {each: 22_000 / peak_mw(each) for each in (date(2026, 6, 1) + DAY * n for n in range(122))}
        level[day] = 26_000 / peak_mw(day)
        hours = [
            replace(h, load_mw=h.load_mw * level.get(date_of(h.start, NEW_YORK), 1), forecast_mw=None)
            for h in grid_hours()
        ]
        return outlook(f"{day} 16:00", hours).chance_today

    assert chance_on(date(2026, 7, 7)) < chance_on(date(2026, 8, 11)) < 0.99 < chance_on(date(2026, 8, 31))


def test_a_day_above_all_of_last_summer_is_less_of_a_record_if_the_nights_have_grown_too():
    one_hot_day = scaled(29_000 / peak_mw(date(2026, 7, 1)), on(date(2026, 7, 1)))
    grown_nights = [
        replace(h, load_mw=h.load_mw * 1.06) if h.start.year == 2026 and 4 <= h.start.hour <= 9 else h
        for h in one_hot_day
    ]
    usual, grown = (outlook("2026-07-01 16:00", hours).chance_today for hours in (one_hot_day, grown_nights))
    assert 0 < grown < 0.8 * usual


@pytest.mark.parametrize(
    "damage",
    [
        lambda hour: replace(hour, forecast_mw=None),
        lambda hour: replace(hour, forecast_mw=None) if hour.start < PEAK - DAY else hour,
        lambda hour: replace(hour, load_mw=None) if hour.start.day % 3 == 0 and hour.start.hour == 19 else hour,
        lambda hour: replace(hour, load_mw=2e9) if hour.start == ny("2026-07-08 15:00") else hour,
        lambda hour: replace(hour, load_mw=38_000) if hour.start == ny("2026-07-08 15:00") else hour,
        lambda hour: hour if hour.start.year == 2026 else SystemLoad(hour.start),
    ],
    ids=["no forecast", "no past forecasts", "gaps", "a wild figure", "a false record", "no earlier summer"],
)
def test_the_peak_is_called_from_poor_data(damage):
    assert chance(outlook(hours=list(map(damage, grid_hours())))) > 0.2


def test_live_load_drops_a_call_that_the_forecast_made():
    stormy = [replace(h, load_mw=h.load_mw * 0.75) if on(HOT_DAY)(h.start) else h for h in grid_hours()]
    assert outlook("2026-07-20 16:00", stormy).chance_tomorrow > 0.5
    assert outlook(hours=stormy).calls == ()


def test_the_running_hours_call_does_not_rest_on_its_own_load():
    assert chance(outlook("2026-07-21 17:52", load_until="2026-07-21 18:00")) == chance(outlook())


def test_stale_load_falls_back_on_the_forecast_for_a_day_and_then_stops():
    late, lost = (outlook(load_until=until) for until in ("2026-07-21 09:00", "2026-07-20 09:00"))
    assert chance(late) > 0.2 and "forecast alone: system load ends at Jul 21 09:00" in late.trouble
    assert (lost.calls, lost.trouble) == ((), "cannot call peaks: system load ends at Jul 20 09:00")


def test_a_few_days_of_load_are_too_few():
    found = outlook(hours=[each for each in grid_hours() if each.start >= ny("2026-07-17")])
    assert found.calls == () and found.trouble.endswith("needs 5 whole summer weekdays of system load, and has 2")


@pytest.mark.parametrize(
    ("cut", "lag"), [("2026-07-20 15:00", 0 * HOUR), ("2026-07-21 01:00", 2 * HOUR), ("2026-07-21 16:00", 0 * HOUR)]
)
def test_changing_the_future_changes_no_call(cut, lag):
    span, now = local_days(HOT_DAY - DAY, HOT_DAY, NEW_YORK), ny(cut)
    forecast_until = local_day(date_of(now + 8 * HOUR, NEW_YORK), NEW_YORK).end  # tomorrow's is out at 16:00
    changed = [
        SystemLoad(
            h.start,
            h.load_mw * (1.05 if h.start + HOUR + lag > now else 1),
            h.forecast_mw * (1.05 if h.start >= forecast_until else 1),
        )
        for h in grid_hours()
    ]
    before, after = (dict(outlooks(settings_of("pjm-5cp"), hours, span, lag)) for hours in (grid_hours(), changed))
    assert [at for at in before if at <= now and before[at] != after[at]] == []
    assert before != after and any(before[at].calls for at in before if at <= now)


def test_a_called_hour_is_high_whatever_its_price():
    cheap = Choice(PEAK - HOUR, PEAK + 2 * HOUR, Mode.NORMAL, "cheap")
    choices = with_peak_calls([cheap], [PeakCall(PEAK, PEAK + HOUR, 0.4, 150)])
    assert [(each.start, each.mode) for each in choices] == [(PEAK - HOUR, 0), (PEAK, Mode.HIGH), (PEAK + HOUR, 0)]
    assert choices[1].reason == "this hour may be one of the grid's peaks (chance 40%)"


@pytest.mark.parametrize("rule", ["isone", "ercot-4cp"])
def test_the_days_at_either_end_of_summer(rule):
    eve, last, after = (outlook(f"2026-{day} 17:00", rule=rule) for day in ("05-31", "09-30", "10-01"))
    assert (eve.chance_today, eve.trouble, last.chance_tomorrow, last.trouble) == (None, None, None, None)
    assert None not in (eve.chance_tomorrow, last.chance_today) and after == PeakOutlook()


def test_a_glitch_is_not_taken_for_the_hour_that_is_charged():
    hours = [replace(h, load_mw=38_000) if h.start == ny("2026-07-08 15:00") else h for h in grid_hours((2026,))]
    assert [each.start for each in peak_hours(settings_of().rule, hours)] == [PEAK]
