"""Each program's payment terms. The site pledges 200 kW, and every value is worked out from the terms."""

import pytest

from tests.support.money import enrolled, event, lasting, prices, settled

OLD = 'rates = "2012"\n'
NOON = "2012-07-18 12:00"
WEEKDAYS = [f"2012-07-{day} 12:00" for day in (16, 17, 18, 19, 20, 23, 24, 25, 26, 27)]


def energy(settlement):
    return [each.energy.usd for each in settlement.events]


def warned(settlement, words):
    return any(words in each for each in settlement.warnings)


@pytest.mark.parametrize(
    ("preset", "rates", "kind", "usd_per_kwh"),
    [
        ("csrp-reservation", 2012, "planned", 0.5),
        ("csrp-reservation", 2012, "test", 0.5),
        ("csrp-reservation", 2012, "contingency", 0),
        ("csrp-reservation", 2026, "planned", 1),
        ("csrp-reservation", 2026, "contingency", 6),
        ("csrp-voluntary", 2012, "planned", 1.5),
        ("csrp-voluntary", 2012, "contingency", 5),
        ("csrp-voluntary", 2026, "planned", 3),
        ("csrp-voluntary", 2026, "contingency", 10),
        ("dlrp-reservation", 2012, "contingency", 0.5),
        ("dlrp-reservation", 2026, "immediate", 1),
        ("dlrp-voluntary", 2012, "immediate", 0.5),
        ("dlrp-voluntary", 2026, "contingency", 3),
    ],
)
def test_con_edison_energy(preset, rates, kind, usd_per_kwh):
    found = settled(enrolled(f"coned-{preset}", f"rates = {rates}"), [(event(NOON, 5, kind=kind), 240)])
    assert found.events[0].performance.reduction_kwh == 1200
    assert energy(found) == [1200 * usd_per_kwh]


def test_a_kind_with_no_rate_has_no_amount():
    found = settled(enrolled("coned-csrp-voluntary"), [(event(NOON, 1, kind="test"), 200)])
    assert (energy(found), found.total_usd, found.complete) == ([None], None, False)
    assert warned(found, "no energy rate")


@pytest.mark.parametrize(("strike", "usd"), [("", 500 + 800 + 500 + 500), ("pay.energy_usd_per_kwh = 0.3", 1800)])
def test_scr_energy_is_the_higher_of_the_real_time_price_and_the_strike(strike, usd):
    found = settled(enrolled("nyiso-scr", strike), [(event(NOON, 4), 100)], real_time=prices(NOON, 100, 800, 400, -20))
    assert energy(found) == [pytest.approx(usd / 10)]


def test_without_real_time_prices_the_floor_is_used_and_named():
    found = settled(enrolled("nyiso-scr"), [(event(NOON, 4), 100)])
    assert energy(found) == [200]
    assert warned(found, "the floor of $0.50/kWh is used")


def test_scr_capacity_is_the_auction_price_and_unknown_without_it():
    assert settled(enrolled("nyiso-scr", 'pay.capacity_usd_per_kw = { "2012-07" = 11.5 }'), []).capacity_usd == 2300
    unknown = settled(enrolled("nyiso-scr"), [])
    assert unknown.capacity_usd is None
    assert warned(unknown, "set pay.capacity_usd_per_kw")


def test_scr_is_judged_on_its_best_four_hours_against_the_acl_and_its_penalty_is_only_a_warning():
    loads = zip(range(12, 18), (1100, 1000, 700, 950, 900, 1200), strict=True)  # factors 0, .5, 1, .75, 1, 0
    changes = [(lasting(f"2012-07-18 {hour}:00", 1), kw) for hour, kw in loads]
    found = settled(enrolled("nyiso-scr", "acl_kw = 1100"), [(event(NOON, 6), 0)], changes=changes)
    assert found.events[0].performance.factor == (0.5 + 1 + 0.75 + 1) / 4
    assert found.penalty_usd == 0
    assert warned(found, "NYISO will lower later capacity payments; no formula gives the amount")
    assert energy(found) == [(300 + 50 + 100) * 0.5]  # hours above the baseline cost nothing


@pytest.mark.parametrize(
    ("hours", "rates"),
    [
        (1, [0.5, 0.7, 0.1, 0.2]),
        (2, [0.5, 0.7, 0.1, 0.2]),
        (2.5, [0.5, 0.7, 0.5, 0.2]),
        (3, [0.5, 0.7, 0.5, 0.2]),
        (3.25, [0.5, 0.7, 0.5, 0.5]),
        (5, [0.5, 0.7, 0.5, 0.5, 0.5]),
    ],
)
def test_edrp_has_its_floor_for_the_hours_that_the_events_length_gives(hours, rates):
    found = settled(
        enrolled("nyiso-edrp", OLD),
        [(event(NOON, hours), 100)],
        changes=[(lasting(NOON, 6), 900)],
        real_time=prices(NOON, 300, 700, 100, 200, 50, 50),
    )
    assert energy(found) == [pytest.approx(100 * sum(rates))]
    assert found.events[0].performance.reduction_kwh == pytest.approx(100 * hours)


def test_a_second_edrp_event_has_its_floor_inside_the_first_ones_payment_window():
    cuts = [(event(NOON, 2), 100), (event("2012-07-18 15:00", 2), 100)]
    changes, real_time = [(lasting(NOON, 7), 900)], prices(NOON, *[100] * 7)
    found = settled(enrolled("nyiso-edrp"), cuts, changes=changes, real_time=real_time)
    assert energy(found) == pytest.approx([50 + 50 + 10, 50 + 50 + 10 + 10])


def test_edrp_hours_with_neither_floor_nor_price_are_left_out():
    found = settled(enrolled("nyiso-edrp"), [(event(NOON, 2), 100)], changes=[(lasting(NOON, 4), 900)])
    assert (energy(found), found.complete) == ([100], False)
    assert warned(found, "leaves out 2 hours")


@pytest.mark.parametrize(("initiation", "top_up"), [(0, 0), (50, 0), (400, 310)])
def test_dadrp_pays_the_day_ahead_price_topped_up_to_the_initiation_cost(initiation, top_up):
    toml = enrolled("nyiso-dadrp", f"pay.initiation_usd = {initiation}")
    found = settled(toml, [(event(NOON, 2, requested_kw=300), 350)], day_ahead=prices(NOON, 100, 200))
    assert (energy(found), found.penalty_usd) == ([pytest.approx(30 + 60 + top_up)], 0)


@pytest.mark.parametrize(("real_time", "usd"), [(prices(NOON, 500, 50), 50 + 20), ([], 10 + 20)])
def test_a_dadrp_shortfall_costs_the_higher_of_the_two_prices(real_time, usd):
    cuts = [(event(NOON, 2, requested_kw=300), 200)]
    found = settled(enrolled("nyiso-dadrp"), cuts, day_ahead=prices(NOON, 100, 200), real_time=real_time)
    assert (found.penalty_usd, found.total_usd) == pytest.approx((usd, 90 - usd))
    assert warned(found, "real-time prices are missing") == (not real_time)


def test_a_dadrp_schedule_that_changes_its_kw_has_one_in_day_factor_and_one_top_up():
    cuts = [(event(NOON, 4, requested_kw=300), 300), (event("2012-07-18 16:00", 1, requested_kw=200), 200)]
    found = settled(enrolled("nyiso-dadrp", "pay.initiation_usd = 500"), cuts, day_ahead=prices(NOON, *[100] * 5))
    assert [each.performance.reduction_kwh for each in found.events] == [1200, 200]
    assert (energy(found), found.penalty_usd) == (pytest.approx([120 + 360, 20]), 0)


def test_a_dadrp_top_up_shrinks_with_what_was_delivered():
    toml = enrolled("nyiso-dadrp", "pay.initiation_usd = 460")
    found = settled(toml, [(event(NOON, 2, requested_kw=300), 150)], day_ahead=prices(NOON, 100, 100))
    assert energy(found) == [pytest.approx(60 + 400 / 2)]
    assert any("initiation cost" in rule for rule in found.unconfirmed)


def test_dadrp_without_prices_has_no_amounts():
    found = settled(enrolled("nyiso-dadrp"), [(event(NOON, 2), 100)])
    assert (found.energy_usd, found.penalty_usd) == (None, None)


@pytest.mark.parametrize(
    ("preset", "keys", "events", "usd_per_kw"),
    [
        ("csrp", OLD, 4, 5),
        ("csrp", OLD, 5, 10),
        ("csrp", "", 4, 18),
        ("csrp", "", 5, 23),
        ("csrp", 'tier = "Westchester"', 4, 6),
        ("csrp", 'tier = "staten-island"', 5, 11),
        ("csrp", "pay.capacity_usd_per_kw = 40", 5, 40),
        ("dlrp", OLD, 6, 3),
        ("dlrp", OLD + "tier = 2", 6, 6),
        ("dlrp", "", 4, 18),
        ("dlrp", "", 5, 23),
        ("dlrp", "tier = 2", 4, 25),
        ("dlrp", "tier = 2", 5, 30),
    ],
)
def test_reservation_is_the_rate_times_pledge_times_factor(preset, keys, events, usd_per_kw):
    found = settled(enrolled(f"coned-{preset}-reservation", keys), [(event(at, 5), 150) for at in WEEKDAYS[:events]])
    assert (found.capacity_usd, found.bonus_usd) == (usd_per_kw * 200 * 0.75, 0)


def test_only_planned_events_raise_csrps_rate_and_they_add_up_over_the_season():
    june = [(event(f"2012-06-{day} 12:00", 5), 200) for day in (26, 27, 28, 29)]
    toml = enrolled("coned-csrp-reservation")
    assert settled(toml, [*june, (event(NOON, 5), 200)]).capacity_usd == 23 * 200
    assert settled(toml, [*june, (event(NOON, 5, kind="contingency"), 200)]).capacity_usd == 18 * 200


@pytest.mark.parametrize(
    ("events", "hours", "usd_per_kw"),
    [(6, 5, 0), (7, 5, 1), (9, 5, 1), (10, 5, 1.5), (1, 6, 1), (1, 7, 1), (1, 8, 1.5)],
)
def test_dlrp_bonuses(events, hours, usd_per_kw):
    found = settled(enrolled("coned-dlrp-reservation", OLD), [(event(at, hours), 150) for at in WEEKDAYS[:events]])
    assert (found.bonus_usd, found.penalty_usd) == (usd_per_kw * 200 * 0.75, 0)


def test_csrp_contingency_bonus_and_penalty():
    cuts = [(event(WEEKDAYS[0], 5), 160), (event(NOON, 6, kind="contingency"), 100)]
    found = settled(enrolled("coned-csrp-reservation", OLD), cuts, changes=[(lasting("2012-07-18 14:00", 1), 880)])
    factor = 160 / 200
    assert found.events[1].bonus_usd == pytest.approx(5 * 120 * factor)
    assert found.penalty_usd == pytest.approx(2 * 5 * 40)  # on the planned event alone
    assert found.total_usd == pytest.approx(800 * 0.5 + 5 * 200 * factor + 5 * 120 * factor - 400, abs=0.01)
    assert warned(found, "may derate the pledge; no formula gives the amount")


@pytest.mark.parametrize(("kind", "factor"), [("test", 0.7), ("contingency", 0.5)])
def test_a_test_sets_csrps_factor_and_only_a_planned_event_is_penalised(kind, factor):
    found = settled(enrolled("coned-csrp-reservation", OLD), [(event(NOON, 1, kind=kind), 140)])
    assert (found.capacity_usd, found.penalty_usd, found.warnings) == (pytest.approx(5 * 200 * factor), 0, ())


def test_an_event_outside_con_edisons_season_is_marked():
    toml, cuts = enrolled("coned-dlrp-voluntary"), [(event("2012-04-18 12:00", 5), 100), (event(NOON, 5), 100)]
    april, july = (settled(toml, cuts, period, since="2012-03-01") for period in ("2012-04", "2012-07"))
    assert (warned(april, "outside the program's season"), july.warnings) == (True, ())


def test_todays_csrp_penalty_is_only_a_warning():
    short, full = (settled(enrolled("coned-csrp-reservation"), [(event(NOON, 5), kw)]) for kw in (100, 200))
    assert short.penalty_usd == 0
    assert warned(short, "no formula")
    assert not full.warnings


def test_the_factor_starts_at_a_half_is_held_per_event_and_is_carried_forward():
    toml, cuts = enrolled("coned-csrp-reservation", OLD), [(event(WEEKDAYS[0], 5), 400), (event(NOON, 5), 120)]
    months = {name: settled(toml, cuts, name) for name in ("2012-06", "2012-07", "2012-08", "2012-10", "2013-05")}
    factors = {name: [each.factor for each in found.capacity] for name, found in months.items()}
    assert factors == {"2012-06": [0.5], "2012-07": [0.8], "2012-08": [0.8], "2012-10": [], "2013-05": [0.8]}
    assert months["2012-06"].penalty_usd == months["2012-08"].penalty_usd == 0


def test_at_a_fixed_rate_hours_are_netted_and_the_payment_is_never_below_zero():
    toml, cuts = enrolled("coned-csrp-reservation"), [(event(NOON, 5), 100)]
    assert energy(settled(toml, cuts, changes=[(lasting(NOON, 1), 1150)])) == [250]
    worse = settled(toml, cuts, changes=[(lasting(NOON, 1), 1500)])
    assert (worse.events[0].performance.reduction_kwh, worse.energy_usd) == (-100, 0)


def test_only_csrp_pays_for_energy_while_it_overlaps_dlrp_and_scr_pays_regardless():
    toml = enrolled("coned-dlrp-reservation", key="d") + enrolled("coned-csrp-voluntary", key="c")
    cuts = [(event(NOON, 5, "d"), 200), (event("2012-07-18 14:30", 5, "c"), 200), (event(NOON, 4, "s"), 200)]
    found = settled(toml + enrolled("nyiso-scr", key="s"), cuts, changes=[(lasting(NOON, 8), 800)])
    paid = {each.performance.key: each.energy.usd for each in found.events}
    assert paid == {"d": 2.5 * 200, "c": 5 * 200 * 3, "s": 4 * 200 * 0.5}
    assert found.capacity[0].factor == 1
    assert warned(found, "not paid twice")


def test_two_events_of_one_program_share_no_hour():
    cuts = [(event(NOON, 4), 100), (event("2012-07-18 14:00", 4), 100)]
    assert energy(settled(enrolled("coned-csrp-reservation"), cuts)) == [400, 200]


def test_the_total_is_the_sum_of_the_events_as_they_are_shown():
    found = settled(enrolled("coned-dlrp-voluntary"), [(event(at, 1), 1.002) for at in WEEKDAYS[:3]])
    assert (found.energy_usd, found.total_usd) == (9.03, 9.03)  # three of $3.01, and not 9.018 rounded


@pytest.mark.parametrize(("kw", "explained"), [(-30, True), (30, False)])
def test_a_payment_that_is_held_at_zero_says_what_its_hours_add_up_to(kw, explained):
    found = settled(enrolled("coned-csrp-reservation"), [(event(NOON, 5), kw)])
    assert warned(found, "-$150.00, which is not charged") is explained


@pytest.mark.parametrize(("preset", "doubted"), [("coned-csrp-reservation", True), ("nyiso-edrp", False)])
def test_an_event_on_one_of_its_programs_holidays_is_doubted(preset, doubted):
    found = settled(enrolled(preset), [(event("2012-10-08 12:00", 4), 0)], "2012-10")
    assert warned(found, "it falls on Columbus Day") is doubted
