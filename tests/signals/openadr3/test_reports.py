from datetime import UTC, datetime

import pytest

from controller.model import DAY, HOUR, MINUTE, QUARTER_HOUR, Quality, Reading
from controller.signals.openadr3.reports import due, report, request_of
from controller.signals.openadr3.timing import timing_of

T = datetime(2026, 7, 1, tzinfo=UTC)


def hourly(count, **more):
    intervals = [{"id": 10 + n, "payloads": []} for n in range(count)]
    period = {"start": T.isoformat(), "duration": "PT1H"}
    return timing_of({"intervalPeriod": period, "intervals": intervals, "reportDescriptors": [{}]} | more, T)


def schedule(timing, since=T, now=T + DAY, **descriptor):
    request = request_of({"payloadType": "USAGE"} | descriptor, timing)
    return [
        ((end - T) / HOUR, [each.id for number in numbers if (each := timing.nth(number))])
        for end, numbers in due(request, timing, since, now)
    ]


@pytest.mark.parametrize(
    ("descriptor", "expected"),
    [
        ({}, [(5, [10, 11, 12, 13, 14])]),
        ({"numIntervals": 2}, [(5, [13, 14])]),
        ({"startInterval": 1, "numIntervals": 3}, [(4, [11, 12, 13])]),
        ({"startInterval": 1, "numIntervals": 2, "frequency": 2, "repeat": 2}, [(2, [10, 11]), (4, [12, 13])]),
        ({"frequency": 2, "repeat": -1}, [(2, [10, 11]), (4, [12, 13]), (5, [14])]),
        ({"startInterval": 0, "numIntervals": 3, "frequency": 1, "repeat": 2}, [(3, [10, 11, 12]), (4, [11, 12, 13])]),
        ({"repeat": 0}, []),
    ],
)
def test_when_reports_fall_due(descriptor, expected):
    assert schedule(hourly(5), **descriptor) == expected


def test_a_loop_is_reported_at_each_lap_however_long_it_has_run():
    since = T + 1000 * DAY
    got = schedule(hourly(2, duration="P9999Y"), since, since + 5 * HOUR, repeat=-1)
    assert got == [(24002, [10, 11]), (24004, [10, 11])]


def test_an_event_with_no_intervals_implies_them():
    assert schedule(hourly(0), now=T + 4 * HOUR, numIntervals=2, repeat=-1) == [(2, [0, 1]), (4, [2, 3])]


@pytest.mark.parametrize("descriptor", [{"payloadType": "SETPOINT"}, {"historical": False}, {"repeat": "often"}])
def test_what_the_site_cannot_report(descriptor):
    with pytest.raises(ValueError, match=r"only past|whole number"):
        schedule(hourly(1), **descriptor)


def quarters(*qualities, start=T):
    return [
        Reading(start + n * QUARTER_HOUR, start + (n + 1) * QUARTER_HOUR, 25, each) for n, each in enumerate(qualities)
    ]


def rows(readings, timing=None, **descriptor):
    timing = timing or hourly(1)
    body = report(request_of({"payloadType": "USAGE"} | descriptor, timing), timing.cycle, readings, "tower")
    return [[each["values"][0] for each in row["payloads"]] for row in body["resources"][0]["intervals"]]


GOOD = [Quality.MEASURED] * 3


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        (quarters(*GOOD, Quality.MEASURED), [100, "OK"]),
        (quarters(*GOOD, Quality.ESTIMATED), [100, "ESTIMATED"]),
        (quarters(*GOOD, *GOOD, start=T - 5 * MINUTE), [100, "ESTIMATED"]),
        (quarters(*GOOD, Quality.PARTIAL), [100, "BAD"]),
        (quarters(*GOOD), [75, "BAD"]),
        ([], ["MISSING"]),
    ],
)
def test_usage_carries_its_quality(readings, expected):
    assert rows(readings) == [expected]


def test_demand_by_the_quarter_hour_where_the_server_allows_it():
    got = rows(quarters(*GOOD), payloadType="DEMAND", reportIntervals="SUB_INTERVALS")
    assert got == [[100, "OK"]] * 3 + [["MISSING"]]
