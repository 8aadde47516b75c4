from datetime import date

import pytest

from controller.model import HOUR, MINUTE, Event, PriceChange
from controller.model.spans import local_day
from controller.planning.price_rules import rule_choices
from controller.planning.prices import with_changes
from tests.support import NEW_YORK, make_site, ny
from tests.support.rig import price_event

TODAY = date(2026, 7, 21)
MIDNIGHT = ny("2026-07-21 00:00")


def modes(policy, today, past=(), baseline_kwh=None, step=HOUR):
    prices = price_event(MIDNIGHT - len(past) * HOUR, [*past, *today], step=step).prices

    def baseline_of(day):
        return {hour.start: baseline_kwh for hour in local_day(day, NEW_YORK).split(HOUR) if baseline_kwh}

    return "".join(
        each.mode.name[0] for each in rule_choices(make_site(f"[policy]\n{policy}"), TODAY, prices, baseline_of)
    )


def test_a_price_at_a_threshold_counts_and_a_negative_one_is_normal():
    assert modes("moderate = 57\nhigh = 200", [-30, 56.99, 0.057 * 1000, 199, 200, 4000]) == "NNMMHH"


def test_intervals_shorter_than_an_hour_keep_their_own_modes():
    assert modes("high = 200", [10, 300, 10], step=5 * MINUTE) == "NHN"


def test_cost_is_price_times_baseline_and_without_a_baseline_is_normal():
    policy = 'kind = "cost"\nmoderate = 250\nhigh = 450'
    assert modes(policy, [124, 125, 225], baseline_kwh=2000) == "NMH"
    assert modes(policy, [124, 125, 225]) == "NNN"


@pytest.mark.parametrize("kind", ["price", "cost"])
def test_relative_thresholds_rest_on_the_last_30_days_alone(kind):
    past = [9000] * 48 + list(range(1, 721))  # p90 is 648.1, and twice the mean is 721
    policy = f'kind = "{kind}"\nmoderate = "p90"\nhigh = "2x"'
    assert modes(policy, [648, 649, 720, 721], past, baseline_kwh=500) == "NMMH"


def test_a_new_site_measures_the_day_against_itself():
    assert modes('high = "p90"', range(1, 25)) == "N" * 21 + "HHH"


@pytest.mark.parametrize(("policy", "price"), [('high = "p90"', 40), ('high = "1.5x"', -5)])
def test_flat_or_negative_prices_are_never_dear(policy, price):
    assert modes(policy, [price] * 3, [price] * 720) == "NNN"


def test_relative_prices_and_multipliers_change_only_their_own_time():
    change = PriceChange(MIDNIGHT + HOUR / 2, MIDNIGHT + HOUR, factor=3, added_usd_per_mwh=10)
    event = Event(change.start, change.end, id="x", price_changes=(change,))
    changed = with_changes(make_site(), price_event(MIDNIGHT, [50, 60]).prices, [event])
    assert [(each.hours, each.usd_per_mwh) for each in changed] == [(0.5, 50), (0.5, 160), (1, 60)]
