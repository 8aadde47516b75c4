import copy
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.model import DAY, FOREVER, HOUR, MINUTE, Level, Price
from controller.signals.base import BadMessage
from controller.signals.openadr3.events import read_events
from controller.signals.transport.limits import MAX_EVENTS, MAX_INTERVALS
from controller.signals.transport.safe_json import parse_json
from tests.support import shared

T = datetime(2026, 7, 1, 18, tzinfo=UTC)
NOW = T - 3 * HOUR


def interval(kind, *values, **period):
    return {"id": 0, "payloads": [{"type": kind, "values": list(values)}]} | (
        {"intervalPeriod": period} if period else {}
    )


def event(*intervals, start="2026-07-01T18:00:00Z", each="PT1H", **more):
    period = {"start": start, "duration": each}
    return {"id": "e", "programID": "7", "intervalPeriod": period, "intervals": list(intervals)} | more


def read(raw, now=NOW, **options):
    received = read_events(raw, now, **options)
    assert not received.unusable
    return received.events[0]


def test_intervals_follow_one_another_unless_they_say_otherwise():
    got = read(
        event(
            interval("SIMPLE", 1),
            interval("SIMPLE", 2, start="0001-01-01", duration="PT30M"),
            interval("SIMPLE", 3, start="2026-07-01T17:00:00-04:00"),
        )
    )
    assert got.levels == (
        Level(T, T + HOUR, 1),
        Level(T + HOUR, T + 90 * MINUTE, 2),
        Level(T + 3 * HOUR, T + 4 * HOUR, 3),
    )
    assert (got.start, got.end) == (T, T + 4 * HOUR)


def test_several_prices_split_an_interval_before_the_event_cuts_it_short():
    got = read(event(interval("PRICE", 0.17, -0.03, 0.11), each="PT3H", duration="PT90M"))
    assert got.prices == (Price(T, T + HOUR, 170), Price(T + HOUR, T + 90 * MINUTE, -30))


def test_the_program_gives_the_context_and_the_default_unit():
    program = {"programName": "Hourly", "payloadDescriptors": [{"payloadType": "PRICE", "units": "MWH"}]}
    got = read(event(interval("PRICE", 45)), programs={"7": program})
    assert (got.context, got.prices[0].usd_per_mwh) == ("Hourly", 45)
    own = event(interval("PRICE", 0.045), payloadDescriptors=[{"payloadType": "PRICE", "units": "KWH"}])
    assert read(own, programs={"7": program}).prices[0].usd_per_mwh == 45


def test_priority_zero_is_kept_and_a_random_start_is_only_ever_late():
    raw = event(interval("SIMPLE", 1), priority=0, createdDateTime="14:13:26")
    raw["intervalPeriod"]["randomizeStart"] = "-PT5M"
    got = read(raw)
    assert (got.priority, got.start_after, got.issued_at) == (0, 5 * MINUTE, None)


@pytest.mark.parametrize(
    ("stamp", "length", "start", "end"),
    [
        ("14:13:26", "PT1H", NOW, NOW + HOUR),
        ("2026-07-01T14:40:00Z", "PT1H", NOW - 20 * MINUTE, NOW + 40 * MINUTE),
        ("2026-07-02T00:00:00Z", "PT1H", NOW, NOW + HOUR),
        ("2026-06-01T00:00:00Z", "P9999Y", NOW, FOREVER),
    ],
)
def test_now_is_when_the_server_said_it_or_else_when_it_is_read(stamp, length, start, end):
    raw = event(interval("SIMPLE", 1), start="0001-01-01T00:00:00", each=length, modificationDateTime=stamp)
    assert read(raw).levels == (Level(start, end, 1),)


@pytest.mark.parametrize(
    "raw",
    [
        event(interval("SIMPLE", 1), each="PT0S"),
        event(interval("SIMPLE", 1), duration="PT0S"),
        event(interval("SIMPLE", 1, duration="PT1H"), start="0001-01-01", each="PT0S"),
        event(start="0000-00-00", each="PT0S"),
    ],
)
def test_a_zero_duration_cancels(raw):
    got = read(raw)
    assert (got.cancelled, got.levels) == (True, ())


def test_a_default_zero_gives_way_to_an_intervals_own_period():
    got = read(event(interval("SIMPLE", 1, start=T.isoformat(), duration="PT1H"), start="0001-01-01", each="PT0S"))
    assert got.levels == (Level(T, T + HOUR, 1),)


def test_a_longer_duration_loops_the_intervals():
    got = read(event(interval("PRICE", 0.1), interval("PRICE", 0.2), duration="PT5H"))
    assert [each.usd_per_mwh for each in got.prices] == [100, 200, 100, 200, 100]
    assert got.end == got.prices[-1].end == T + 5 * HOUR


def test_an_endless_tariff_is_laid_out_around_today_and_moves_once_a_day():
    raw = event(interval("PRICE", 0.1), interval("PRICE", 0.2), each="PT12H", duration="P9999Y")
    later = T + 1000 * DAY
    got = read(raw, later)
    assert Price(later + DAY, later + 36 * HOUR, 100) in got.prices
    assert got.length < 10 * DAY
    assert read(raw, later + 5 * HOUR) == got != read(raw, later + 7 * HOUR)


@pytest.mark.parametrize(("units", "value", "kw"), [("KW", -200, 200), ("MW", 0.2, 200), (None, 200, None)])
def test_a_dispatch_is_level_1_wherever_no_level_is_given(units, value, kw):
    kind = "DISPATCH_SETPOINT_RELATIVE"
    both = {"payloads": [{"type": kind, "values": [value]}, {"type": "SIMPLE", "values": [2]}]}
    descriptors = [{"payloadType": kind, "units": units}]
    got = read(event(interval(kind, value), both, interval(kind, 0), payloadDescriptors=descriptors))
    assert ([each.level for each in got.levels], got.requested_kw) == ([1, 2, 0], kw)


def test_an_unreadable_event_keeps_its_program_and_its_time():
    (got,) = read_events(event(intervals=3), NOW, programs={"7": {"programName": "SCR"}}).unusable
    assert (got.context, got.span.start, got.span.end) == ("SCR", T, T + HOUR)


BAD = {
    "currency": event(interval("PRICE", 1), payloadDescriptors=[{"payloadType": "PRICE", "currency": "EUR"}]),
    "unit": event(interval("PRICE", 1), payloadDescriptors=[{"payloadType": "PRICE", "units": "THERMS"}]),
    "usable number": event(interval("PRICE", "NaN")),
    "list of values": event(interval("SIMPLE")),
    "below 0": event(interval("SIMPLE", -1)),
    "date and time": event(interval("SIMPLE", 1), start="tomorrow"),
    "no start": event(interval("SIMPLE", 1), start=None),
    "a duration": event(interval("SIMPLE", 1), each="-PT1H"),
    "no duration": event(interval("SIMPLE", 1), interval("SIMPLE", 2), each=None),
    "two prices": event(interval("PRICE", 1), interval("PRICE", 2, start="2026-07-01T18:30:00Z")),
    "cannot be split": event(interval("PRICE", 1, 2), each="P9999Y"),
    "limit of 20,000": event(interval("PRICE", *[1] * (MAX_INTERVALS + 1)), each="P1Y"),
    "limit of 20,000 intervals": event(interval("PRICE", 1), each="PT1S", duration="P9999Y"),
}


@pytest.mark.parametrize(("why", "raw"), BAD.items(), ids=BAD)
def test_a_bad_event_spares_its_neighbours(why, raw):
    received = read_events([raw, event(interval("SIMPLE", 1), id="good")], NOW)
    assert [each.id for each in received.events] == ["good"]
    assert [(each.id, why in each.why) for each in received.unusable] == [("e", True)]


@pytest.mark.parametrize("document", [None, "events", {}, {"title": "Forbidden"}, [{}] * (MAX_EVENTS + 1)])
def test_what_is_not_a_set_of_events_is_refused(document):
    with pytest.raises(BadMessage):
        read_events(document, NOW)


def test_a_short_message_cannot_stand_for_millions_of_prices():
    raw = event(interval("PRICE", *[1] * 60), duration="PT300H")
    with pytest.raises(BadMessage, match="200,000"):
        read_events([raw | {"id": str(n)} for n in range(MAX_EVENTS)], NOW)


def test_one_event_past_the_limit_spoils_no_other():
    huge = event(interval("PRICE", 1), each="PT0.000001S", duration="P9999Y", id="huge")
    received = read_events([huge, event(interval("SIMPLE", 1))], NOW)
    assert ([each.id for each in received.events], [each.id for each in received.unusable]) == (["e"], ["huge"])


def test_a_notification_is_an_envelope():
    raw = event(interval("SIMPLE", 1))
    assert read({"objectType": "EVENT", "operation": "CREATE", "object": raw}) == read(raw)


def test_the_standards_examples():
    found = {}
    for path in shared("data/openadr/v3/examples").glob("*.json"):
        document = parse_json(path.read_bytes())
        if path.name[3:].startswith("report"):
            with pytest.raises(BadMessage, match="report"):
                read_events(document, NOW)
        else:
            got = read(document)
            found[path.name[:2]] = (
                [(each.hours, each.usd_per_mwh) for each in got.prices],
                [each.level for each in got.levels],
            )
    assert found == {
        "03": ([(1, 170), (1, 30), (1, 110)], []),
        "04": ([(1, 170), (2, 220)], []),
        "05": ([(1, 170)], []),
        "10": ([], [1]),
        "11": ([(1, 170), (1, 30)], []),
        "18": ([], [1]),
    } | dict.fromkeys(["09", "19", "20"], ([], []))


def places(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield node, key
        yield from places(value)


WHOLE = event(
    interval("PRICE", 0.1, 0.2),
    interval("SIMPLE", 2, start="2026-07-01T20:00:00Z", duration="PT2H", randomizeStart="PT1M"),
    duration="PT9H",
    priority=1,
    modificationDateTime="2026-07-01T00:00:00Z",
    payloadDescriptors=[{"payloadType": "PRICE", "units": "KWH"}],
)
ODD = st.sampled_from(
    [
        *(None, True, -1, 0, 10**400, 1e308, "", "\ud800", [], [[]], {}, [{}]),
        *("P9999Y", "P999999999999W", "PT0S", "PT0.0000001S", "PT0.000001S"),
        *("0001-01-01", "0001-01-02T00:00+14:00", "8999-12-31T23:59:59Z", "9999-12-31T23:59:59-12:00"),
    ]
)


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 99), ODD), min_size=1, max_size=3))
def test_a_damaged_event_is_unreadable_or_coherent(damage):
    raw = copy.deepcopy(WHOLE)
    for number, value in damage:
        every = list(places(raw))
        node, key = every[number % len(every)]
        node[key] = copy.deepcopy(value)
    received = read_events([raw], NOW)
    assert len(received.events) + len(received.unusable) == 1
    for got in received.events:
        assert got.id.encode()
        assert got.length > timedelta() or got.cancelled
        assert all(got.start <= each.start < each.end <= got.end <= FOREVER for each in (*got.levels, *got.prices))
