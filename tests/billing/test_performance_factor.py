"""Which events and hours set a capacity payment. The site uses 1,000 kW and pledges 200."""

from dataclasses import replace

import pytest

from controller.model import Cause, EventKind, Mode, Slot
from controller.service.audit import Actor
from controller.service.money.event_kinds import correct_kind
from controller.service.money.settlements import cost_of_leaving, settle_period
from tests.support.money import enrolled, event, history_of, lasting, month, settled

CSRP, DLRP = enrolled("coned-csrp-reservation"), enrolled("coned-dlrp-reservation")
NOON = "2012-07-18 12:00"
JULY = month("2012-07")
HOURLY_CUTS = [
    (lasting(f"2012-07-18 {12 + n}:00", 1), 1000 - kw) for n, kw in enumerate((0, 40, 200, 200, 160, 120, 400))
]


def test_a_flagged_test_counts_only_once_the_manager_says_that_it_was_the_programs():
    history = history_of(CSRP, [])
    history = replace(history, given=replace(history.given, events=None))
    history.store.events.put([event(NOON, 1, id="t1", test=True)])
    found = settle_period(history, JULY)
    assert (found.events, found.capacity_usd, found.true_up_usd) == ((), 18 * 200 * 0.5, 0)
    assert "peakward event-kind t1 test" in found.warnings[0]
    assert "$" not in cost_of_leaving(history, history.calls(JULY)[0])
    assert settle_period(history, month("2012-08")).capacity[0].factor == 0.5

    correct_kind(history, "t1", EventKind.TEST, Actor("ana", JULY.end))
    found = settle_period(history, JULY)
    assert (len(found.events), found.capacity_usd) == (1, 0)


@pytest.mark.parametrize(("mode", "factor"), [(Mode.CRITICAL, 0.75), (Mode.NORMAL, 0.5)])
@pytest.mark.parametrize("setting", ["true", "false"])
def test_the_record_says_whether_a_test_was_shed_for_whatever_the_site_file_says_today(mode, factor, setting):
    test = event(NOON, 1, test=True)
    history = history_of(f"{CSRP}[control]\nact_on_test_events = {setting}", [(test, 150)])
    history.store.modes.put(Slot(test.start, test.end, mode, Cause.EVENT, "called", program="p"))
    assert settle_period(history, JULY).capacity[0].factor == factor


def test_the_day_of_an_uncounted_test_stays_in_the_baseline():
    busy = event("2012-07-12 12:00", 4, test=True)
    assert settled(CSRP, [(busy, -500), (event(NOON, 4), 200)]).energy_usd == 4 * (200 + 500 / 5)


def test_a_contingency_neither_sets_csrps_factor_nor_stops_one_being_carried():
    cuts = [(event("2012-06-27 12:00", 4), 160), (event(NOON, 4, kind="contingency"), 20)]
    july, august = settled(CSRP, cuts), settled(CSRP, cuts, "2012-08")
    assert (july.energy_usd, july.capacity[0].factor, august.capacity[0].factor) == (80 * 6, 0.8, 0.8)
    assert any("Only planned events and tests" in rule for rule in july.unconfirmed)


@pytest.mark.parametrize(
    ("keys", "kind", "hours", "mean_kw"),
    [
        ("", "contingency", 7, (0 + 40 + 200 + 200) / 4),
        ("", None, 7, (0 + 40 + 200 + 200) / 4),
        ("", "immediate", 7, (200 + 200 + 160 + 120) / 4),
        ("", "immediate", 5, (40 + 200 + 200 + 160) / 4),
        ("", "immediate", 3, (0 + 40 + 200) / 3),
        ("rates = 2012", "immediate", 7, (0 + 40 + 200 + 200 + 160) / 5),
    ],
)
def test_dlrps_scored_hours(keys, kind, hours, mean_kw):
    found = settled(DLRP + keys, [(event(NOON, hours, kind=kind), 0)], changes=HOURLY_CUTS)
    assert found.capacity[0].factor == pytest.approx(mean_kw / 200)
    assert any("first" in rule and "DLRP" in rule for rule in found.unconfirmed)


def test_scored_hours_run_from_the_events_start_and_not_by_the_clock():
    found = settled(DLRP, [(event("2012-07-18 12:30", 6, kind="contingency"), 0)], changes=HOURLY_CUTS)
    assert found.capacity[0].factor == pytest.approx((0 + 40 + 200 + 200 + 160 / 2) / 4 / 200)


@pytest.mark.parametrize(("kw", "usd"), [(160, 2 * 18 * 200 * 0.3), (40, 2 * 18 * 200 * -0.3)])
def test_the_first_factor_trues_up_may_and_june_once(kw, usd):
    cuts = [(event(NOON, 4), kw), (event("2012-08-15 12:00", 4), 200)]
    june, july, august = (settled(CSRP, cuts, f"2012-0{n}") for n in (6, 7, 8))
    assert (june.total_usd, july.true_up_usd, august.true_up_usd) == (1800, pytest.approx(usd), 0)
    assert july.total_usd == pytest.approx(4 * kw + 18 * kw + usd)
    assert any("corrects the months already paid" in rule for rule in july.unconfirmed)


def test_a_returning_site_is_trued_up_from_last_seasons_factor():
    cuts = [(event("2011-09-14 12:00", 4), 180), (event("2012-06-20 12:00", 4), 140)]
    found = settled(DLRP, cuts, "2012-06", since="2011-08-15")
    assert found.true_up_usd == pytest.approx(18 * 200 * (0.7 - 0.9))


def test_a_program_file_of_the_sites_own_scores_every_event_and_hour_and_trues_up_nothing(tmp_path):
    path = tmp_path / "own.toml"
    path.write_text(
        'title = "Own"\nrank = 9\nmandatory = false\nleast_kw = 0\n'
        '[pay]\ncapacity = "reservation"\ncapacity_usd_per_kw = 4'
    )
    found = settled(enrolled(path), [(event(NOON, 7, kind="contingency"), 0)], changes=HOURLY_CUTS)
    assert found.total_usd == pytest.approx(4 * 1120 / 7)


@pytest.mark.parametrize(
    ("keys", "usd", "warned"),
    [("", 2000, True), ("accreditation_factor = 0.7", 1400, False), ("rates = 2012", 2000, False)],
)
def test_scr_capacity_is_accredited_or_says_that_it_is_not(keys, usd, warned):
    found = settled(enrolled("nyiso-scr", f"pay.capacity_usd_per_kw = 10\n{keys}"), [])
    assert (found.capacity_usd, any("accreditation" in each for each in found.warnings)) == (usd, warned)
