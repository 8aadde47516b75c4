import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.model import DAY, FOREVER, HOUR, Event, Level, Price, PriceChange
from controller.signals.base import BadMessage, EventSet
from controller.signals.openadr1.events import read_events
from controller.signals.transport.limits import MAX_EVENTS
from controller.signals.transport.safe_xml import parse_xml
from tests.support import ny, shared
from tests.support.dras1 import listing, state_xml, tag

T = ny("2026-07-01 00:00")
EVENT = Event(
    T,
    T + DAY,
    id="007",
    context="PG&E",
    modification=2,
    test=True,
    issued_at=T - HOUR,
    levels=(Level(T, T + HOUR, 0), Level(T + HOUR, T + DAY, 2)),
    prices=(Price(T, T + HOUR, -5), Price(T + HOUR, T + DAY, 45)),
)
STATE = state_xml(EVENT, T + 2 * HOUR)


def read(*states):
    return read_events(parse_xml(listing(*states).encode()))


def without(name):
    return re.sub(f"<p:{name}>.*</p:{name}>", "", STATE)


def test_the_demonstrations_message():
    (event,) = read_events(parse_xml(shared("data/openadr/v1/event_state_rtp.xml").read_bytes())).events
    start = datetime(2012, 2, 9, 8, tzinfo=UTC)
    assert (event.start, event.end, event.context) == (start, start + DAY, "RTP Agricultural")
    assert [((each.start - start) / HOUR, each.level) for each in event.levels] == [(0, 0), (4, 1), (20, 2), (21, 1)]
    assert [each.hours for each in event.prices] == [1] * 24
    assert (event.prices[0].usd_per_mwh, event.prices[20].usd_per_mwh) == (19.78, 55.24)


def test_every_field_is_read_and_the_second_before_midnight_is_midnight():
    assert "23:59:59" in STATE
    assert read(STATE) == EventSet((EVENT,))


@pytest.mark.parametrize("shape", ["{}", "<Envelope><Body>{}</Body></Envelope>"])
def test_a_lone_state_with_no_namespace(shape):
    assert read_events(parse_xml(shape.format(re.sub("(</?)p:", r"\1", STATE)).encode())).events == (EVENT,)


def test_no_end_is_an_open_end():
    (event,) = read(without("endTime")).events
    assert event.end == event.levels[-1].end == FOREVER


def test_with_no_schedule_the_present_mode_holds():
    assert read(without("operationModeSchedule")).events[0].levels == (Level(T, T + DAY, 2),)


@pytest.mark.parametrize(("kind", "factor", "added"), [("PRICE_RELATIVE", 1, 45), ("PRICE_MULTIPLE", 0.045, 0)])
def test_prices_that_modify_others(kind, factor, added):
    (event,) = read(STATE.replace("PRICE_ABSOLUTE", kind)).events
    assert (event.prices, event.price_changes[-1]) == ((), PriceChange(T + HOUR, T + DAY, factor, added))


@pytest.mark.parametrize("kind", ["LOAD_AMOUNT", "LOAD_PERCENTAGE", "LOAD_LEVEL"])
def test_a_load_to_shed_is_level_1_where_the_mode_stays_normal(kind):
    (event,) = read(STATE.replace("PRICE_ABSOLUTE", kind).replace("HIGH", "NORMAL").replace("-0.005", "0")).events
    assert event.levels == (Level(T, T + HOUR, 0), Level(T + HOUR, T + DAY, 1))


@pytest.mark.parametrize(
    "states", ["", "<p:eventStates/>", tag("eventStates", tag("simpleDRModeData", tag("EventStatus", "NONE")))]
)
def test_ways_to_say_no_event(states):
    assert read(states) == EventSet()


@pytest.mark.parametrize(
    "text",
    ["<error>busy</error>", listing("<p:fault/>"), listing('<p:eventStates a="1"/>' * (MAX_EVENTS + 1))],
    ids=["other", "fault", "too many"],
)
def test_nothing_else_passes_for_a_set(text):
    with pytest.raises(BadMessage):
        read_events(parse_xml(text.encode()))


BAD = {
    "GRID_RELIABILITY is not": STATE.replace("PRICE_ABSOLUTE", "GRID_RELIABILITY").replace("HIGH", "NORMAL"),
    "usable number": STATE.replace("0.045", "NaN"),
    "operation mode": STATE.replace("HIGH", "LOUD"),
    "with an offset": STATE.replace("-04:00", ""),
    "ends before": STATE.replace("2026-07-01T23", "2026-06-01T23"),
    "smart": without("drEventData"),
}


@pytest.mark.parametrize(("why", "state"), BAD.items(), ids=BAD)
def test_a_bad_state_spares_its_neighbours(why, state):
    received = read(state, state_xml(replace(EVENT, id="good"), T))
    assert [each.id for each in received.events] == ["good"]
    assert [(each.id, each.context, why in each.why) for each in received.unusable] == [("007", "PG&E", True)]


ODD = st.sampled_from(["", "x", "-1", "1e9", "-1e9", "1e99", "inf", "0001-01-01T00:00+14:00", "8999-12-31T23:59:59Z"])


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 99), ODD), min_size=1, max_size=3))
def test_a_damaged_state_is_unreadable_or_coherent(damage):
    root = parse_xml(listing(STATE).encode())
    leaves = [each for each in root.iter() if not len(each)]
    for number, text in damage:
        leaves[number % len(leaves)].text = text
    received = read_events(root)
    assert len(received.events) + len(received.unusable) == 1
    for event in received.events:
        assert all(event.start <= each.start < each.end <= event.end for each in (*event.levels, *event.prices))
