import subprocess
import sys
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from controller.model import DAY, FOREVER, HOUR, MINUTE, Level, Price, PriceChange
from controller.signals.base import BadMessage
from controller.signals.openadr2.events import read_events
from controller.signals.transport.limits import MAX_EVENTS, MAX_INTERVALS
from controller.signals.transport.safe_xml import parse_xml
from tests.support import shared
from tests.support.openadr2 import NOON
from tests.support.scripted_vtn import distribute, duration_xml, event_xml, response, signal_xml, unit_xml

ONE, TWO = NOON + HOUR, NOON + 2 * HOUR
WATTS = unit_xml("power:powerReal", "W", "M", "RealPower")


def read(*events):
    return read_events(parse_xml(distribute(*events).encode()))


def one(signals=None, duration="PT2H", **options):
    (event,) = read(event_xml("e", NOON, duration, signals, **options)).events
    return event


def test_several_signals_with_intervals_of_any_length():
    levels = signal_xml([("PT90S", 0), ("PT1H58M30S", 2)])
    event = one(levels + signal_xml([("PT1H", 0.05), ("PT1H", -0.01)], "ELECTRICITY_PRICE", "price", unit_xml()))
    assert event.levels == (Level(NOON, NOON + 1.5 * MINUTE, 0), Level(NOON + 1.5 * MINUTE, TWO, 2))
    assert event.prices == (Price(NOON, ONE, 50), Price(ONE, TWO, -10))


@pytest.mark.parametrize(
    ("unit", "value"),
    [
        ("", 0.07),
        (unit_xml(scale="c"), 7),
        (unit_xml(scale="m"), 70),
        (unit_xml("oadr:currency"), 0.07),
        (unit_xml("oadr:currencyPerMWh"), 70),
        (unit_xml(description="currencyPerMWh"), 70),
        (unit_xml("oadr:customUnit", "$/MWh", "k"), 0.07),
    ],
)
def test_price_units(unit, value):
    assert one(signal_xml([("PT2H", value)], "ELECTRICITY_PRICE", "price", unit)).prices == (Price(NOON, TWO, 70),)


def test_relative_prices_and_multipliers():
    relative = signal_xml([("PT1H", -0.02)], "ELECTRICITY_PRICE", "priceRelative", unit_xml())
    multiplier = signal_xml([("PT1H", 3, ONE)], "ELECTRICITY_PRICE", "priceMultiplier")
    assert one(relative + multiplier).price_changes == (PriceChange(NOON, ONE, 1, -20), PriceChange(ONE, TWO, 3, 0))


@pytest.mark.parametrize(
    ("kind", "values", "levels", "kw"),
    [("delta", (0, -0.25), [0, 1], 250), ("multiplier", (0.8, 1), [1, 0], None), ("setpoint", (1, 0), [1, 1], None)],
)
def test_load_dispatch(kind, values, levels, kw):
    event = one(signal_xml([("PT1H", value) for value in values], "LOAD_DISPATCH", kind, WATTS))
    assert ([each.level for each in event.levels], event.requested_kw) == (levels, kw)


def test_the_higher_of_two_simple_signals_shows():
    event = one(signal_xml([("PT2H", 1)]) + signal_xml([("PT1H", 0), ("PT30M", 3)]))
    assert event.levels == (Level(NOON, ONE, 1), Level(ONE, ONE + HOUR / 2, 3), Level(ONE + HOUR / 2, TWO, 1))


def test_bids_are_passed_over_beside_a_signal_that_asks_for_something():
    assert one(signal_xml([("PT2H", 9)], "BID_PRICE", "price") + signal_xml([("PT2H", 1)])).levels[0].level == 1


def test_durations():
    assert one(duration="P1W").length == 7 * DAY
    assert one(signal_xml([("PT1H", 1), ("PT0S", 2)]), "PT0S").levels == (Level(NOON, ONE, 1), Level(ONE, FOREVER, 2))
    assert one(signal_xml([("PT3H", 1), ("PT1H", 2)])).levels == (Level(NOON, TWO, 1),)
    assert one(signal_xml([("", 1), ("", 2, ONE)])).levels == (Level(NOON, ONE, 1), Level(ONE, TWO, 2))
    assert one(duration="PT0S", status="completed").cancelled


def test_descriptor_and_period():
    assert [one(test=word).test for word in ("False", "", "true", "drill")] == [False, False, True, True]
    assert [one(priority=number).priority for number in (0, 3)] == [None, 3]
    event = one(period=duration_xml("-PT5M", "ei:x-eiRampUp") + duration_xml("PT0M", "ei:x-eiRecovery"))
    assert (bool(event.ramp_up), event.recovery) == (False, None)


@pytest.mark.parametrize(
    ("signals", "why"),
    [
        (signal_xml([("PT1H", "NaN")]), "not a finite number"),
        (signal_xml([("PT1H", "1e308")], "ELECTRICITY_PRICE", "price"), "not a finite number"),
        (signal_xml([("PT1H", -1)]), "below zero"),
        (signal_xml([("an hour", 1)]), "not a duration"),
        (signal_xml([("PT1M", 1), ("PT1M", "")]), "interval 2 has no value"),
        (signal_xml([("PT1H", 1)], "x-COLOUR"), "not supported"),
        (signal_xml([("PT1H", 1)], "ELECTRICITY_PRICE", "price", unit_xml(units="EUR")), "EUR"),
        (signal_xml([("PT1H", 1)], "ELECTRICITY_PRICE", "price", unit_xml("oadr:currencyPerKW")), "per kw "),
        (signal_xml([("PT1S", 1)] * (MAX_INTERVALS + 1)), "limit of 20,000 intervals"),
    ],
    ids=range(9),
)
def test_a_bad_event_spoils_no_neighbour(signals, why):
    found = read(event_xml("007", NOON), event_xml("bad", NOON, signals=signals), event_xml("1.2.3", NOON))
    assert [each.id for each in found.events] == ["007", "1.2.3"]
    assert [(each.id, why in each.why) for each in found.unusable] == [("bad", True)]


def test_a_cancellation_needs_only_its_id():
    assert one(signal_xml([("PT1H", "NaN")]), "soon", status="cancelled").cancelled


def test_refusals():
    with pytest.raises(BadMessage, match="oadrResponse, which holds no events"):
        read_events(parse_xml(response().encode()))
    with pytest.raises(BadMessage, match="the limit is 1,000"):
        read(*["<oadr:oadrEvent/>"] * (MAX_EVENTS + 1))


_ODD = ["", "0", "-1", "INF", "1e14", "P9999999999Y", "-P1D", "PT0.0000001S", "9999-12-31T23:59:59-23:00", "0001-01-01"]


@given(st.lists(st.tuples(st.integers(0, 200), st.sampled_from([None, *_ODD]) | st.text("PT019HMDY.-")), max_size=4))
def test_a_damaged_event_is_read_soundly_or_set_aside(damage):
    signals = signal_xml([("PT1H", 1), ("PT1H", 2, ONE)]) + signal_xml(
        [("PT2H", 1)], "ENERGY_PRICE", "price", unit_xml()
    )
    root = parse_xml(distribute(event_xml("e", NOON, "PT2H", signals)).encode())
    leaves = [each for each in next(root.iter("{*}eiEvent")).iter() if not len(each)]
    for index, text in damage:
        leaf = leaves[index % len(leaves)]
        leaf.text, leaf.tag = text, leaf.tag if text is not None else "renamed"
    found = read_events(parse_xml(etree.tostring(root)))
    assert len(found.events) + len(found.unusable) == 1
    for event in found.events:
        assert all(event.start <= each.start < each.end <= event.end for each in (*event.levels, *event.prices))


def test_every_third_party_sample_is_read():
    folder = shared("data/openadr/v2b")
    paths = [path for path in folder.glob("*/*.xml") if b"oadrDistributeEvent" in path.read_bytes()]
    found = {path.name: read_events(parse_xml(path.read_bytes())) for path in paths}
    # That one is a template, with {event_start_time} for a time.
    assert [name for name, each in found.items() if each.unusable] == ["test_vtn_distribute_event_variable.xml"]
    (event,) = found["Sample_oadrDistributeEvent.xml"].events
    assert (event.start, event.length) == (datetime(2001, 12, 17, 9, 40, 47, tzinfo=UTC), 30 * MINUTE)
    assert ([each.level for each in event.levels], [each.usd_per_mwh for each in event.prices]) == (
        [3, 2],
        [1200, 1300],
    )
    assert (event.start_after, event.ramp_up, event.recovery) == (3 * MINUTE, 5 * MINUTE, 5 * MINUTE)
    assert found["test_vtn_distribute_event_no_end.xml"].events[0].open_ended


def test_the_client_loads_neither_openleadr_nor_signing():
    code = "import sys, controller.signals.openadr2.source; sys.exit(bool({'openleadr', 'signxml'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    "other",
    [
        signal_xml([("PT2H", 1)], "LOAD_CONTROL", "x-loadControlLevelOffset"),
        signal_xml([("PT2H", 1)], "ELECTRICITY_PRICE", "price", unit_xml(units="EUR")),
    ],
    ids=["name", "unit"],
)
def test_a_usable_signal_is_followed_beside_one_that_is_not(other):
    event = one(other + signal_xml([("PT2H", 2)]))
    assert (event.levels, event.prices) == ((Level(NOON, TWO, 2),), ())
