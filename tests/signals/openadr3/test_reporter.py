import asyncio
from dataclasses import replace
from datetime import timedelta

import pytest

from controller.model import DAY, HOUR, MINUTE, Event
from tests.support import eventually
from tests.support.openadr3 import SHED, T, always, meter


def report_hourly(vtn):
    vtn.publish(SHED)
    vtn.events["shed"]["reportDescriptors"] = [{"payloadType": "USAGE", "frequency": 1, "repeat": -1}]


def reported(vtn):
    return [[row["id"] for row in each["resources"][0]["intervals"]] for each in vtn.reports]


async def test_reports_outlast_an_outage_and_a_restart_and_go_once_in_order(connect, link):
    vtn, boot = await connect()
    report_hourly(vtn)
    await boot().poll()
    link.meter, link.time = meter(T, T + 2 * HOUR), T + DAY
    vtn.script["/reports"] = always(503)
    await boot().poll()
    assert vtn.count("POST", "/reports") == 1
    vtn.script.clear()
    await boot().poll()
    await boot().poll()
    assert reported(vtn) == [[0], [1]]


async def test_a_report_waits_a_little_for_the_meter(connect, link):
    vtn, boot = await connect()
    report_hourly(vtn)
    source, counts = boot(), []
    for minutes in (0, 61, 80):
        link.time = T + minutes * MINUTE
        await source.poll()
        counts.append(len(vtn.reports))
    assert counts == [0, 0, 1]


@pytest.mark.parametrize(("readings", "expected"), [(meter(T, T + 2 * HOUR), [[1]]), ([], [])])
async def test_a_newcomer_sends_at_most_the_latest_past_report(connect, link, readings, expected):
    vtn, boot = await connect()
    report_hourly(vtn)
    link.meter, link.time = readings, T + DAY
    await boot().poll()
    assert reported(vtn) == expected


async def test_what_cannot_be_done_is_logged_once(connect, link, caplog):
    vtn, boot = await connect()
    vtn.publish(SHED)
    vtn.publish(Event(T, T + DAY, id="alert"))
    vtn.events["shed"]["reportDescriptors"] = [{"payloadType": "SETPOINT"}, {"payloadType": "USAGE"}]
    vtn.script["/reports"] = always(400)
    source = boot()
    for hours in (0, 3, 4):
        link.time = T + hours * HOUR
        await source.poll()
    assert [caplog.text.count(words) for words in ("SETPOINT", "nothing is done", "is dropped")] == [1, 1, 1]
    assert vtn.count("POST", "/reports") == 1


async def test_a_report_that_hangs_holds_up_no_event(connect, link):
    vtn, boot = await connect()
    report_hourly(vtn)
    source, released = boot('timeout = "1h"', background_wait=timedelta(milliseconds=10)), asyncio.Event()
    await source.poll()
    link.meter, link.time = meter(T, T + 2 * HOUR), T + HOUR
    vtn.gates["/reports"] = released
    await source.poll()
    vtn.publish(replace(SHED, id="next", levels=SHED.levels[1:]))
    await source.poll()
    assert "next" in link.known and not vtn.reports
    released.set()
    await eventually(lambda: vtn.reports)
    assert reported(vtn) == [[0]]


async def one_report_due(connect, link):
    vtn, boot = await connect()
    report_hourly(vtn)
    source = boot()
    await source.poll()
    link.meter, link.time = meter(T, T + 2 * HOUR), T + HOUR
    return vtn, boot, source


async def test_a_conflict_is_no_delivery(connect, link):
    vtn, _, source = await one_report_due(connect, link)
    vtn.script["/reports"] = always(409)
    await source.poll()
    vtn.script.clear()
    await source.poll()
    assert reported(vtn) == [[0]]


async def test_a_report_whose_receipt_was_lost_is_not_sent_under_another_name(connect, link):
    vtn, boot, source = await one_report_due(connect, link)
    before = link.recall()
    await source.poll()
    link.remember(before)
    vtn.script["/reports"] = lambda request: always(409)(request) if request.method == "POST" else None
    for _ in range(2):
        await boot().poll()
    assert vtn.count("POST", "/reports") == 2


async def test_what_an_earlier_release_reported_is_not_sent_again(connect, link):
    vtn, boot = await connect()
    report_hourly(vtn)
    entry = {"digest": "0" * 12, "first_seen": "2026-07-01T17:00:00Z"}
    link.remember({"events": {"shed": entry | {"reported": {"USAGE-0-1-1": "2026-07-01T19:00:00Z"}}}})
    link.meter, link.time = meter(T, T + 2 * HOUR), T + DAY
    await boot().poll()
    assert reported(vtn) == [[1]]


async def test_a_cancellation_that_asks_for_a_report_now_does_both(connect, link):
    vtn, _, source = await one_report_due(connect, link)
    vtn.cancel("shed")
    vtn.events["shed"]["reportDescriptors"] = [{"payloadType": "USAGE", "frequency": 0, "numIntervals": 2}]
    await source.poll()
    assert (link.known["shed"].cancelled, link.known["shed"].levels) == (True, SHED.levels)
    (report,) = vtn.reports
    rows = [
        (row["intervalPeriod"]["start"], row["payloads"][0]["values"]) for row in report["resources"][0]["intervals"]
    ]
    assert rows == [("2026-07-01T18:30:00Z", [25]), ("2026-07-01T18:45:00Z", [25])]
