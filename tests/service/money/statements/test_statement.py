import json
from dataclasses import replace
from datetime import date

import pytest
from lxml import html

from controller.billing.caveats import ESTIMATE
from controller.billing.periods import billing_period
from controller.model import DAY, HOUR, Cause, Mode, Price
from controller.model.spans import gaps
from controller.service.money.statements.page import statement_html
from controller.service.money.statements.report import savings_report, statement_json
from controller.service.money.statements.spreadsheet import statement_csv
from controller.service.money.statements.statement import statement_of
from tests.support import NEW_YORK, make_site, ny
from tests.support.money import between, enrolled, event, lasting, month, readings
from tests.support.savings import TARIFF, office_case, real_building, real_prices, recorded, shed

JULY, KNOWN = month("2012-07"), between("2012-05-15", "2012-08-01")
PRICES = [Price(KNOWN.start, KNOWN.end, 100)]
CALLED = event("2012-07-25 14:00", 4, kind="planned")
CSRP = enrolled("coned-csrp-reservation")


def report_of(toml, cuts, events=(), now=JULY.end, logged=True, step=HOUR):
    """A steady 1,000 kW, cut to the kW of each (slot, kW)."""
    slots = [slot for slot, _ in cuts]
    modes = [*slots, *(shed(gap, Mode.NORMAL) for gap in gaps(KNOWN, slots))] if logged else []
    history = recorded(make_site(toml), readings(KNOWN, changes=cuts, step=step), modes, PRICES, (), events)
    return savings_report(history, JULY, now)


def test_supply_demand_and_programs_are_apart_and_add_up():
    report = report_of(TARIFF + CSRP, [(shed(CALLED, Mode.CRITICAL, Cause.EVENT), 800)], [CALLED])
    # 800 kWh at $100/MWh; the same at $1/kWh, and 200 kW at $18.
    assert (report.supply_usd.value, report.demand_usd.value, report.programs_usd) == (80, 0, 800 + 3600 + 2 * 1800)
    assert report.total_usd.value == 80 + 8000
    assert [each.hours for each in report.modes] == [740, 0, 0, 4]
    assert (report.cbl.lowered, report.cbl.cost_usd.value) == (False, 0)
    assert report.complete and report.notice == ESTIMATE
    assert any("secondary source" in rule for rule in report.unconfirmed)
    hour = next(each for each in report.hours if each.start == ny("2012-07-25 14:00"))
    assert (hour.mode, hour.kwh, hour.baseline_kwh.value) == (Mode.CRITICAL, 800, 1000)


def test_daily_sheds_lower_the_cbl_and_cost_event_payments():
    daily = [(shed(lasting(f"2012-07-{day:02} 14:00", 4)), 950) for day in range(2, 25)]
    report = report_of(CSRP, [*daily, (shed(CALLED, Mode.CRITICAL, Cause.EVENT), 800)], [CALLED], step=HOUR / 4)
    assert report.cbl.lowered and report.cbl.events[0].lowered_kw.value == 50
    # 50 kW for 4 hours at $1/kWh, and a quarter of 200 kW at $18.
    assert report.cbl.cost_usd.value == 200 + 3 * 900  # July's capacity, and the true-up of May and June
    assert report.programs_usd == 8000 - 2900
    assert "$2,900" in statement_html(report)


def test_an_event_with_no_record_of_modes_is_taken_as_shed_and_says_so():
    report = report_of(CSRP, [(shed(CALLED), 800)], [CALLED], logged=False)
    assert (report.supply_usd.value, report.unrecorded_hours) == (80, 744)
    assert any("4 h with no mode recorded" in text for text in report.warnings)


def test_time_that_two_unrecorded_events_share_counts_once():
    other = event("2012-07-25 16:00", 4, "q")
    report = report_of(CSRP + enrolled("coned-dlrp-reservation", key="q"), [], [CALLED, other], logged=False)
    assert any("events ran for 6 h" in text for text in report.warnings)


def test_a_total_that_leaves_something_out_says_so():
    cut, unread = (shed(CALLED), 800), (shed(lasting("2012-07-10 13:00", 4)), None)
    assert ",Total," in statement_csv(report_of(TARIFF, [cut]))
    assert ",Total of what is known," in statement_csv(report_of(TARIFF, [cut, unread]))
    assert "The total leaves out demand charges." in statement_html(report_of("", [cut]))


@pytest.mark.parametrize(("kw", "caption"), [(900, "about 400 kWh shed"), (1100, "about 400 kWh more used")])
def test_a_days_caption_says_which_way_the_load_moved(kw, caption):
    assert caption in statement_html(report_of("", [(shed(CALLED), kw)]))


def test_an_event_that_the_site_sat_out_saves_nothing():
    assert report_of(CSRP, [(shed(CALLED, Mode.NORMAL, Cause.OPT_OUT), 990)], [CALLED]).supply_usd.value == 0


def test_a_running_period_counts_only_what_has_passed():
    report = report_of(TARIFF + CSRP, [(shed(lasting("2012-07-10 13:00", 4)), 900)], [CALLED], ny("2012-07-10 15:07"))
    assert (report.closed, report.complete, report.until) == (False, False, ny("2012-07-10 15:00"))
    assert (report.shed.kwh.value, report.programs_usd, report.bill.complete) == (200, 0, True)
    assert "so far" in statement_html(report)


@pytest.mark.parametrize("now", [JULY.start - DAY, JULY.start + HOUR / 2, JULY.end])
@pytest.mark.parametrize("toml", ["", TARIFF])
def test_a_site_with_no_data_has_an_unknown_saving_in_every_form(toml, now):
    report = savings_report(recorded(make_site(toml), [], []), JULY, now)
    assert (report.total_usd, report.supply_usd, report.demand_usd) == (None, None, None)
    assert report.warnings and json.dumps(statement_json(report), allow_nan=False)
    assert "too little data" in html.fromstring(statement_html(report)).text_content()
    assert "Total of what is known,,,," in statement_csv(report)


def test_the_page_needs_nothing_else_and_text_stays_text():
    name = '=1+1<script src="x">&'
    report = report_of(TARIFF + CSRP, [(shed(CALLED), 800)], [replace(CALLED, id=name)])
    report = replace(report, site=name)
    page = html.fromstring(statement_html(report))
    assert page.findtext(".//h1") == name
    assert not page.xpath("//script | //*[@src]")
    assert all(link.startswith(("#", "data:")) for link in page.xpath("//@href"))
    assert page.xpath("//path[@class='saved']") and page.xpath("//rect[@class='high']")
    assert all(text in page.text_content() for text in (ESTIMATE, *report.unconfirmed))
    assert ",\"'=1+1" in statement_csv(report)


def test_the_range_holds_the_simulated_offices_true_saving_and_rules_out_none():
    case = office_case(2, billing_period(date(2025, 7, 1), 1, NEW_YORK))
    found = statement_of(case.history, case.period, case.period.end).worth.bill_usd
    assert 0 < found.low <= sum(case.true_usd()) <= found.high


def test_the_range_holds_zero_on_a_real_building_that_never_shed():
    load, weather = real_building(65)
    made_up = [shed(lasting(f"2012-{m:02}-{d:02} 13:00", 4)) for m in range(3, 13) for d in (3, 12, 21)]
    history = recorded(make_site(TARIFF), load, made_up, real_prices(), weather)
    ranges = [statement_of(history, month(f"2012-{m:02}"), ny("2013-01-01")).worth.bill_usd for m in (4, 6, 7, 8, 10)]
    assert sum(each.low <= 0 <= each.high for each in ranges) >= 4
