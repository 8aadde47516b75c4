from datetime import timedelta

import pytest

from controller.model import DAY, HOUR, MINUTE, QUARTER_HOUR, Mode, Quality, Reading, Span
from controller.signals.base import SourceError
from tests.support.openadr2 import NOON, connected
from tests.support.scripted_vtn import envelope, outcome, report_request, value, values

GOOD = "Quality Good - Non Specific"


def create(*requests):
    return envelope("oadrCreateReport", "<pyld:requestID>ask</pyld:requestID>" + "".join(requests))


def cancellation(follow):
    return (
        "<pyld:requestID>stop</pyld:requestID><ei:reportRequestID>r1</ei:reportRequestID>"
        f"<pyld:reportToFollow>{str(follow).lower()}</pyld:reportToFollow>"
    )


def usage(**options):
    return create(report_request("r1", "TELEMETRY_USAGE", ["energy"], **options))


def intervals(vtn):
    return [each for report in vtn.sent("oadrUpdateReport") for each in report.iter("{*}interval")]


def figures(vtn):
    return [float(value(each, "value")) for each in intervals(vtn)]


@pytest.fixture(autouse=True)
def meter(link):
    """Each reading's kWh is its number of quarter hours since noon."""
    quarters = Span(NOON - 40 * DAY, NOON + 4 * DAY).split(QUARTER_HOUR)
    link.meter = [Reading(each.start, each.end, (each.start - NOON) / QUARTER_HOUR) for each in quarters]


async def poll_at(source, link, *minutes):
    for each in minutes:
        link.time = NOON + each * MINUTE
        await source.poll()


async def test_the_first_offer_answers_no_request(vtn, link):
    async with connected(vtn, link) as source:
        await source.poll()
    (offer,) = vtn.sent("oadrRegisterReport")
    assert values(offer, "reportRequestID") == ["0"] * 3
    assert values(offer, "oadrMinPeriod") == ["PT1M", "PT1M", "PT15M", "PT1M"]


async def test_the_offer_and_its_repeat_on_request(source, vtn):
    vtn.script(create(report_request("m", "METADATA", ["0"], every="PT0S")))
    await source.poll()
    (offer,) = vtn.sent("oadrRegisterReport")
    names = ["METADATA_TELEMETRY_USAGE", "METADATA_HISTORY_USAGE", "METADATA_TELEMETRY_STATUS"]
    assert (values(offer, "reportName"), set(values(offer, "reportRequestID"))) == (names, {"m"})


async def test_readings_go_once_each_with_length_and_quality(source, vtn, link):
    link.meter = [
        Reading(NOON, NOON + QUARTER_HOUR, 120.5),
        Reading(NOON + 30 * MINUTE, NOON + 45 * MINUTE, 9, Quality.ESTIMATED),
    ]
    vtn.script(create(report_request("r1", "TELEMETRY_USAGE", ["energy", "power"])))
    await poll_at(source, link, 1, 14, 15, 16, 30, 45, 60)
    assert values(vtn.sent("oadrCreatedReport")[0], "reportRequestID") == ["r1"]
    assert [
        [value(each, name) for name in ("dtstart", "duration", "rID", "value", "oadrDataQuality")]
        for each in intervals(vtn)
    ] == [
        ["2012-06-21T16:00:00Z", "PT15M", "energy", "120.5", GOOD],
        ["2012-06-21T16:00:00Z", "PT15M", "power", "482.0", GOOD],
        ["2012-06-21T16:30:00Z", "PT15M", "energy", "9.0", "Quality Uncertain - Non Specific"],
        ["2012-06-21T16:30:00Z", "PT15M", "power", "36.0", "Quality Uncertain - Non Specific"],
    ]


async def test_reports_of_an_outage_go_in_order_after_a_restart(source, vtn, link):
    vtn.script(usage())
    await poll_at(source, link, 0, 15)
    vtn.script(503, to="oadrUpdateReport")
    await poll_at(source, link, 30)
    async with connected(vtn, link) as again:
        await poll_at(again, link, 3 * 24 * 60)
    assert figures(vtn) == [0, 1, *range(1, 288)]


def lengths(vtn):
    return [(value(each, "dtstart")[11:16], value(each, "duration")) for each in intervals(vtn)]


def minutes(first, last):
    return [Reading(NOON + n * MINUTE, NOON + (n + 1) * MINUTE, n) for n in range(first, last)]


@pytest.mark.parametrize("granularity", ["PT1M", "PT0S", "PT10S"])
async def test_minutes_go_once_each_and_write_nothing(source, vtn, link, granularity):
    link.live = minutes(-5, 40)
    vtn.script(usage(granularity=granularity, every="PT1M"))
    await poll_at(source, link, 0, 1)
    writes = link.writes
    await poll_at(source, link, 1.5, 2, 14, 15, 16, 31)
    assert (figures(vtn), link.writes) == (list(range(31)), writes)


async def test_minutes_outlast_an_outage_and_stored_readings_stand_in_after_a_restart(source, vtn, link):
    link.live = minutes(0, 20)
    vtn.script(usage(granularity="PT1M", every="PT1M"))
    await poll_at(source, link, 0, 1)
    vtn.script(503, to="oadrUpdateReport")
    await poll_at(source, link, 10)
    link.live = minutes(10, 20)
    vtn.received.clear()
    await poll_at(source, link, 15)
    assert figures(vtn) == list(range(1, 15))

    vtn.script(503, to="oadrUpdateReport")
    await poll_at(source, link, 16)
    link.live = minutes(40, 50)
    vtn.received.clear()
    async with connected(vtn, link) as again:
        await poll_at(again, link, 47)
    assert lengths(vtn) == [("16:15", "PT15M"), ("16:30", "PT15M"), ("16:45", "PT1M"), ("16:46", "PT1M")]
    vtn.received.clear()
    async with connected(vtn, link) as again:
        await poll_at(again, link, 47.5, 48)
    assert lengths(vtn) == [("16:47", "PT1M")]


@pytest.mark.parametrize(("live", "sent"), [(minutes(-5, 0), ("15:59", "PT1M")), ([], ("15:45", "PT15M"))])
async def test_the_present_minute_is_given_if_it_is_known(source, vtn, link, live, sent):
    link.live = live
    vtn.script(usage(granularity="PT1M", every="PT0S"))
    await poll_at(source, link, 0.5, 2)
    assert lengths(vtn) == [sent]


async def test_hourly_sums_within_a_window(source, vtn, link):
    link.meter = [each for each in link.meter if each.kwh != 9]
    vtn.script(usage(granularity="PT1H", every="PT30M", start=NOON + HOUR, duration="PT2H"))
    await poll_at(source, link, *range(0, 300, 10))
    assert figures(vtn) == [4 + 5 + 6 + 7, 8 + 10 + 11]
    assert [value(each, "oadrDataQuality") for each in intervals(vtn)] == [GOOD, "Quality Uncertain - Sub Normal"]
    assert not link.recall()["jobs"]


@pytest.mark.parametrize(
    ("report", "window", "expected"),
    [
        ("HISTORY_USAGE", {"start": NOON - 2 * HOUR, "duration": "PT1H"}, [-8, -7, -6, -5]),
        ("HISTORY_USAGE", {}, list(range(-40 * 96, 0))),
        ("HISTORY_USAGE", {"start": NOON - 400 * DAY, "duration": "P1D"}, []),
        ("TELEMETRY_USAGE", {}, [-1]),
    ],
    ids=["an hour", "all", "none", "latest"],
)
async def test_single_requests(source, vtn, link, report, window, expected):
    vtn.script(create(report_request("r1", report, ["energy"], granularity="PT0S", every="PT0S", **window)))
    await poll_at(source, link, 1, 31)
    assert figures(vtn) == expected
    assert {value(each, "reportName") for each in vtn.sent("oadrUpdateReport")} == {report}


@pytest.mark.parametrize("follow", [False, True])
async def test_a_cancelled_report(source, vtn, link, follow):
    vtn.script(usage(every="PT1H"))
    await poll_at(source, link, 0)
    vtn.script(envelope("oadrCancelReport", cancellation(follow)))
    await poll_at(source, link, 31, 60, 120)
    assert figures(vtn) == [0, 1] * follow
    assert value(vtn.sent("oadrCanceledReport")[0], "requestID") == "stop"


@pytest.mark.parametrize("follow", [False, True])
async def test_a_cancellation_in_the_reply_to_a_report(source, vtn, link, follow):
    vtn.script(usage())
    inside = f"<oadr:oadrCancelReport>{cancellation(follow)}</oadr:oadrCancelReport>"
    vtn.script(envelope("oadrUpdatedReport", outcome() + inside), to="oadrUpdateReport")
    await poll_at(source, link, 0, 15, 30, 45, 60)
    assert set(figures(vtn)) == {0} and len(vtn.sent("oadrUpdateReport")) == 1 + follow


async def test_what_was_not_offered_is_turned_down(source, vtn):
    vtn.script(create(report_request("r1", "TELEMETRY_USAGE", ["volts"]), report_request("r2", "TELEMETRY_USAGE", [])))
    await source.poll()
    (created,) = vtn.sent("oadrCreatedReport")
    assert (value(created, "responseCode"), values(created, "reportRequestID")) == ("452", ["r2"])


async def test_frequent_status_writes_nothing_until_it_cannot_be_sent(source, vtn, link):
    vtn.script(create(report_request("r1", "TELEMETRY_STATUS", ["status"], granularity="PT10S", every="PT10S")))
    await source.poll()
    writes = link.writes
    for _ in range(12):
        link.time += timedelta(seconds=5)
        await source.poll()
    assert (len(intervals(vtn)), link.writes) == (7, writes)

    await vtn.stop()
    vtn.received.clear()
    for minute in range(2, 20):
        link.present_mode, link.is_overridden = (Mode.HIGH, True) if minute >= 5 else (Mode.NORMAL, False)
        with pytest.raises(SourceError):
            await poll_at(source, link, minute)
    await vtn.start()
    async with connected(vtn, link) as again:
        await poll_at(again, link, 20)
    told = [
        (value(e, "dtstart")[11:16], value(e, "oadrCurrent"), value(e, "oadrManualOverride")) for e in intervals(vtn)
    ]
    assert told == [("16:02", "0", "false"), ("16:05", "2", "true"), ("16:15", "2", "true"), ("16:20", "2", "true")]


async def test_a_single_status(source, vtn, link):
    vtn.script(create(report_request("r1", "TELEMETRY_STATUS", ["status"], granularity="PT0M", every="PT0M")))
    await poll_at(source, link, 0, 1)
    assert [value(each, "oadrOnline") for each in intervals(vtn)] == ["true"]


async def test_the_servers_own_offer_is_acknowledged(source, vtn):
    vtn.script(envelope("oadrRegisterReport", "<pyld:requestID>mine</pyld:requestID>"))
    await source.poll()
    assert value(vtn.sent("oadrRegisteredReport")[0], "requestID") == "mine"
