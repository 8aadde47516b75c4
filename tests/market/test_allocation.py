from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.market.allocation import STATES, allocate
from controller.service.market.tables import zone_of

ZONES = "ABCDEFGHIJK"
EVEN = dict.fromkeys("AFJK", Fraction(100))


def usd(cost, load=EVEN):
    return {each.zone: float(each.usd) for each in allocate(cost, load)}


def test_the_eight_states_cut_the_grid_where_the_manual_says():
    assert {state.name: (float(state.weight), " ".join(state.regions)) for state in STATES} == {
        "a1": (0.402, "ABCDEFGHIJK"),
        "a2": (0.083, "ABCDE FGHIJK"),
        "a3": (0.184, "ABCDEFGHI JK"),
        "a4": (0.085, "ABCDEFGHIJ K"),
        "a5": (0.042, "ABCDE FGHI JK"),
        "a6": (0.096, "ABCDE FGHIJ K"),
        "a7": (0.053, "ABCDEFGHI J K"),
        "a8": (0.055, "ABCDE FGHI J K"),
    }


def test_a_cost_in_the_city_is_shared_with_whoever_is_joined_to_it_in_each_state():
    west = 402 / 4 + 85 / 3
    hudson = 402 / 4 + 83 / 3 + 85 / 3 + 96 / 2
    island = 402 / 4 + 83 / 3 + 184 / 2 + 42 / 2
    expected = {"A": west, "F": hudson, "J": 1000 - west - hudson - island, "K": island}
    assert usd({"J": Fraction(1000)}) == pytest.approx(expected, abs=0.01)


def test_zones_of_one_region_pay_by_their_load():
    assert usd({"C": Fraction(1000)}, {"A": Fraction(300), "E": Fraction(100)}) == {"A": 750, "E": 250}


def test_a_region_with_a_cost_needs_load():
    with pytest.raises(ValueError, match="region K has a cost and no load"):
        allocate({"K": Fraction(10)}, {"J": Fraction(5)})


@settings(max_examples=30)
@given(
    st.dictionaries(st.sampled_from(ZONES), st.integers(0, 10**9)),
    st.fixed_dictionaries(dict.fromkeys(ZONES, st.integers(1, 10**7))),
)
def test_the_shares_add_up_to_the_cent(cents, load):
    cost = {zone: Fraction(count, 100) for zone, count in cents.items()}
    shares = allocate(cost, {zone: Fraction(mwh) for zone, mwh in load.items()})
    assert sum(each.usd for each in shares) == sum(cost.values())
    for each in shares:
        assert (each.usd * 100).denominator == 1
        assert abs(each.usd - sum(each.usd_by_state.values())) < Fraction(1, 100)


@pytest.mark.parametrize(("text", "zone"), [("j", "J"), ("Zone K", "K"), ("nyc", "J"), ("HUD VL", "G")])
def test_a_zone_goes_by_its_letter_or_its_name(text, zone):
    assert zone_of(text) == zone


def test_a_zones_rows_are_summed_and_absent_zones_are_named(market, table):
    found = market("allocate", table("Zone,Load (MWh),Cost (USD)", "WEST,100,", "a,200,$60.01", "B,100,40"))
    assert [(each["zone"], each["allocated_usd"]) for each in found["zones"]] == [("A", 75.01), ("B", 25)]
    assert found["zones"][0]["usd_by_state"]["a1"] == pytest.approx(0.402 * 100.01 * 0.75, abs=1e-4)
    assert "no row for zone C, D, E" in found["warnings"][0]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("K,0,5", "region K has a cost and no load"),
        ("K,,5", "row 3: 'load_mwh' has no figure"),
        ("K,-1,", "below zero"),
    ],
)
def test_bad_rows(refused, table, row, words):
    assert words in refused("allocate", table("zone,load_mwh,cost_usd", "J,100,", row))
