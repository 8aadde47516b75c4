from dataclasses import replace
from datetime import date

import pytest

from controller.billing.periods import billing_period
from controller.model import (
    DAY,
    HOUR,
    MINUTE,
    QUARTER_HOUR,
    Answer,
    Cause,
    EventKind,
    Level,
    LiveLoad,
    Mode,
    Quality,
    Slot,
    Span,
)
from controller.model.series import GENERATOR_METER, SITE_METER
from controller.service.money.settlements import cost_of_leaving, progress, settle_period
from controller.service.planning.baselines import generator_baseline
from controller.store.prices import FILE_SOURCE
from tests.support import NEW_YORK, ny
from tests.support.money import between, enrolled, event, history_of, lasting, month, prices, readings, settled

CSRP = enrolled("coned-csrp-reservation")
NOON = "2012-07-18 12:00"
JULY = month("2012-07")


def with_readings(history, change):
    return replace(history, given=replace(history.given, readings=change(history.given.readings[SITE_METER])))


@pytest.mark.parametrize(
    ("preset", "fields", "kind"),
    [
        ("csrp", {}, "planned"),
        ("csrp", {"issued_at": ny(NOON) - 21 * HOUR, "received_at": ny(NOON)}, "planned"),
        ("csrp", {"received_at": ny(NOON) - 21 * HOUR + MINUTE}, "contingency"),
        ("csrp", {"received_at": ny(NOON) + 30 * DAY}, "planned"),
        ("csrp", {"received_at": ny(NOON) - HOUR, "source": FILE_SOURCE}, "planned"),
        ("csrp", {"issued_at": ny(NOON), "test": True}, "test"),
        ("dlrp", {"issued_at": ny(NOON) - 2 * HOUR}, "contingency"),
        ("dlrp", {"issued_at": ny(NOON) - HOUR}, "immediate"),
        ("dlrp", {"received_at": ny(NOON) + MINUTE}, "immediate"),
    ],
)
def test_the_kind_follows_from_notice_and_test_flag(preset, fields, kind):
    found = settled(
        enrolled(f"coned-{preset}-voluntary") + "[control]\nact_on_test_events = true",
        [(event(NOON, 5, **fields), 100)],
    )
    assert found.events[0].performance.kind is EventKind(kind)


def test_part_hours_take_their_own_readings():
    found = settled(CSRP, [(event("2012-07-18 12:30", 2), 200)], step=QUARTER_HOUR).events[0].performance
    assert [(hour.baseline_kwh, hour.load_kwh) for hour in found.hours] == [(500, 400), (1000, 800), (500, 400)]
    assert (found.mean_kw, found.estimated) == (200, False)


def test_an_event_over_the_repeated_hour_has_both():
    call = event("2012-11-04 00:00", 4)
    load = {SITE_METER: readings(between("2012-10-01", "2012-11-05"), changes=[(call, 900)], step=HOUR)}
    history = with_readings(history_of(CSRP, [(call, 100)]), lambda _: load)
    assert settle_period(history, month("2012-11")).energy_usd == 400


def test_only_time_that_was_called_is_settled():
    first, last = lasting(NOON, 1), lasting("2012-07-18 15:00", 1)
    split = event(NOON, 4, levels=(Level(first.start, first.end, 1), Level(last.start, last.end, 1)))
    cut_short = event("2012-07-20 12:00", 4, cancelled=True, cancelled_at=ny("2012-07-20 13:00"))
    never_ran = event("2012-07-23 12:00", 4, cancelled=True, cancelled_at=ny("2012-07-22 13:00"))
    found = settled(CSRP, [(split, 100), (cut_short, 100), (never_ran, 100)])
    assert [each.energy.usd for each in found.events] == [200, 100]


def test_missing_readings_are_not_taken_for_a_reduction():
    found = settled(CSRP, [(event(NOON, 4), 200)], changes=[(lasting(NOON, 0.25), None)], step=QUARTER_HOUR)
    assert (found.energy_usd, found.capacity[0].factor, found.complete) == (600, 1, False)
    assert "readings are missing in 1 hour" in found.warnings[0]


def test_money_never_rests_on_a_fallback_baseline():
    found = settled(CSRP + "[baseline]\ntypical_kw = 1000", [(event(NOON, 4), 200)], since="2012-07-12")
    assert (found.events[0].performance.reduction_kwh, found.total_usd) == (None, None)
    assert "No CBL" in found.warnings[0]


def test_estimated_readings_are_marked():
    def estimated(load):
        return {SITE_METER: [replace(r, quality=Quality.ESTIMATED) if r.start == ny(NOON) else r for r in load]}

    found = settle_period(with_readings(history_of(CSRP, [(event(NOON, 2), 200)]), estimated), JULY)
    assert [hour.estimated for hour in found.events[0].performance.hours] == [True, False]


def test_time_opted_out_of_is_marked_and_earns_no_energy_payment():
    call = event(NOON, 4)
    history = history_of(CSRP, [(call, 100)])
    history.store.people.add_opt_out(Span(ny("2012-07-18 15:00"), call.end), call.id, "ana", "")
    (found,) = settle_period(history, JULY).events
    assert (found.performance.opted_out, found.energy.usd) == ((lasting("2012-07-18 15:00", 1),), 300)


def test_an_event_that_an_override_defeated_is_paid_for_the_time_it_was_shed():
    history = history_of(CSRP, [(event(NOON, 4, answer=Answer.OPT_OUT), 100)])
    history.store.modes.put(Slot(ny(NOON), ny(NOON) + HOUR, Mode.CRITICAL, Cause.EVENT, "called"))
    assert settle_period(history, JULY).energy_usd == 100


def test_periods_that_start_mid_month_pay_each_event_and_each_month_once():
    history = history_of(CSRP, [(event("2012-07-10 12:00", 4), 100), (event(NOON, 4), 200)])
    june, july = (settle_period(history, billing_period(date(2012, n, 1), 15, NEW_YORK)) for n in (6, 7))
    assert (june.energy_usd, june.capacity_usd) == (400, 18 * 200 * 0.5)
    assert (july.energy_usd, july.capacity_usd) == (800, 18 * 200 * 0.75)


def test_a_program_can_choose_the_weather_sensitive_cbl():
    toml = enrolled("coned-csrp-reservation", 'baseline = "cbl-weather"')
    assert settled(toml, [(event(NOON, 1), 100)], changes=[(lasting("2012-07-18 08:00", 2), 1100)]).energy_usd == (
        pytest.approx(200)
    )


def test_a_site_scheduled_every_day_keeps_its_ecbl():
    days = [date(2012, 3, 1) + DAY * n for n in range(184)]
    found = settled(
        enrolled("nyiso-dadrp"), [(event(f"{day} 12:00", 1), 200) for day in days], "2012-08", since="2012-01-01"
    )
    assert {each.performance.reduction_kwh for each in found.events} == {200}


def test_the_generator_cbl_skips_only_nyisos_events():
    cuts = [(event("2012-07-16 12:00", 4, "s"), 0), (event("2012-07-17 12:00", 4), 0)]
    history = with_readings(history_of(CSRP + enrolled("nyiso-scr", key="s"), cuts), lambda r: {GENERATOR_METER: r})
    skipped = generator_baseline(history, lasting(NOON, 1)).baseline.skipped
    assert [each.day for each in skipped if each.reason != "weekend"] == [date(2012, 7, 16)]


def running(cut_kw, minutes, toml=CSRP, live=None, changes=(), since="2012-06-10", left=False):
    """A four-hour event, with the readings that would be stored so many minutes into it."""
    now = ny(NOON) + MINUTE * minutes
    history = history_of(toml, [(event(NOON, 4), cut_kw)], changes, step=QUARTER_HOUR, since=since)
    history = with_readings(history, lambda load: {SITE_METER: [each for each in load if each.end <= now]})
    (call,) = history.calls(JULY)
    if left:
        history.store.people.add_opt_out(call, call.event.id, "ana", "")
    return progress(history, call, now, live)


def test_progress_says_what_it_takes_to_make_up_a_shortfall():
    found = running(80, 60)
    assert (found.reduction_kwh, found.mean_kw, found.needed_kw, found.shortfall) == (80, 80, (800 - 80) / 3, True)
    assert "240 kW from now on" in found.message


@pytest.mark.parametrize(
    "case",
    [
        {"cut_kw": 195, "minutes": 60},
        {"cut_kw": 0, "minutes": 10, "live": LiveLoad(1000, 1000 / 6, 250)},
        {"cut_kw": 0, "minutes": 235},
        {"cut_kw": 0, "minutes": 60, "left": True},
        {"cut_kw": 230, "minutes": 60, "changes": [(lasting(NOON, 0.5), 1000)]},
        {"cut_kw": 100, "minutes": 60, "toml": enrolled("nyiso-scr", "acl_kw = 1100")},
    ],
    ids=["close enough", "too early", "too late", "opted out", "catching up", "meets its ACL"],
)
def test_no_alert(case):
    found = running(**case)
    assert found.mean_kw is not None
    assert not found.shortfall


def test_a_shed_that_collapses_is_caught_before_the_mean_shows_it():
    found = running(300, 90, changes=[(lasting("2012-07-18 13:00", 3), 1000)])
    assert (found.mean_kw, found.shortfall) == (200, True)


def test_progress_counts_the_open_quarter_hour_and_nothing_twice():
    found = running(200, 21, live=LiveLoad(kw=650, open_kwh=70, previous_kwh=200))
    assert (found.reduction_kwh, found.now_kw) == pytest.approx((50 + 30, 350))


def test_progress_uses_a_rough_baseline_or_says_that_there_is_none():
    rough = running(50, 60, CSRP + "[baseline]\ntypical_kw = 1000", since="2012-07-18")
    assert (rough.mean_kw, rough.shortfall, "typical" in rough.basis) == (50, True, True)
    none = running(50, 60, since="2012-07-18")
    assert (none.mean_kw, none.shortfall) == (None, False)


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        # July's factor falls from 1 to a half.
        (CSRP, "$800 in energy payments and $1,800 in capacity payments for July and $3,600 in the true-up"),
        (CSRP + "rates = 2012", "$400 in energy payments and $1,000 in penalties and $500 in capacity payments"),
        (enrolled("nyiso-scr"), "later capacity payments fall. By the site's own estimate"),
        (enrolled("nyiso-dadrp"), "about $80 in penalties."),
        (enrolled("coned-dlrp-voluntary"), "voluntary program, with no penalty"),
    ],
)
def test_cost_of_leaving(toml, words):
    cuts = [(event("2012-07-10 12:00", 4), 200), (event(NOON, 4), 0)]
    history = history_of(toml, cuts, day_ahead=prices(NOON, 100, 100, 100, 100))
    assert words in cost_of_leaving(history, history.calls(JULY)[1])


@pytest.mark.parametrize(("left_at", "usd_per_kw"), [("17:00", 0), ("18:00", 1), ("19:30", 1.5)])
def test_a_long_events_bonus_needs_the_site_to_stay_for_its_later_hours(left_at, usd_per_kw):
    call = event(NOON, 8)
    history = history_of(enrolled("coned-dlrp-reservation", 'rates = "2012"'), [(call, 200)])
    history.store.people.add_opt_out(Span(ny(f"2012-07-18 {left_at}"), call.end), call.id, "ana", "")
    assert settle_period(history, JULY).bonus_usd == usd_per_kw * 200
