import pytest

from controller.model import HOUR, Reading
from controller.studies.backtest.checks import data_warnings, threshold_warnings
from tests.support import make_site
from tests.support.money import lasting, readings
from tests.support.optimizer import SHED, TARIFF, days, office, prices, with_history

JULY = days("2012-07-01", "2012-07-31")
KNOWN = with_history(JULY)
AN_HOUR = lasting("2012-07-10 14:00", 1)


def warnings_of(load, shed=SHED, span=JULY):
    return list(data_warnings(make_site(TARIFF + shed), span, load, prices(KNOWN)))


@pytest.mark.parametrize(
    ("kw", "said"),
    [(2400, []), (2600, ["2012-07-10 14:00 is 2,600 kW, against a usual peak of 1,000"]), (0, ["zero for 1 hour,"])],
)
def test_doubtful_readings_are_named(kw, said):
    found = warnings_of(readings(KNOWN, 1000, [(AN_HOUR, kw)]))
    assert all(part in warning for part, warning in zip(said, found, strict=True))


def test_a_spike_before_the_first_day_counts_only_in_the_same_period():
    late = days("2012-07-20", "2012-07-31")
    assert "9,000 kW" in warnings_of(readings(KNOWN, 1000, [(AN_HOUR, 9000)]), span=late)[0]
    assert warnings_of(readings(KNOWN, 1000, [(lasting("2012-06-20 14:00", 1), 9000)])) == []


def test_a_shed_as_large_as_the_load():
    assert "all of the usual load of 90 kW" in warnings_of(readings(KNOWN, 90), "[shed]\nhigh = 120\n")[0]
    assert warnings_of(readings(KNOWN, 900), "[shed]\nhigh = 120\n") == []


@pytest.mark.parametrize(("bar", "priced", "count"), [('"p90"', JULY, 1), ('"p90"', KNOWN, 0), ("100", JULY, 0)])
def test_a_relative_threshold_needs_earlier_prices(bar, priced, count):
    site = make_site(f"[policy]\nmoderate = {bar}\n")
    assert len(list(threshold_warnings([site], JULY, prices(priced)))) == count


@pytest.mark.parametrize(("hours_late", "said"), [(0, []), (7, ["highest from 17:00 to 01:00 in America/New_York"])])
def test_a_working_day_at_night_suggests_a_wrong_zone(hours_late, said):
    shift = hours_late * HOUR
    load = [Reading(each.start + shift, each.end + shift, each.kwh) for each in office(KNOWN)]
    assert all(part in warning for part, warning in zip(said, warnings_of(load), strict=True))


def test_hourly_readings_hide_a_shorter_peak():
    assert "readings of 1h hide the peaks of 30m" in warnings_of(readings(KNOWN, 1000, step=HOUR))[0]
