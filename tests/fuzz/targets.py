"""What is fuzzed, and what makes its result sane."""

import json
import math
import random
from contextlib import suppress
from dataclasses import replace
from datetime import date, time
from functools import cache, partial
from itertools import pairwise

from controller.files import Hints, read_file
from controller.model import DAY, HOUR, BadInput, Market, Reading, Span
from controller.model.spans import ALWAYS, date_of, local_day, local_days
from controller.planning.answers import reply_to
from controller.planning.situation import situation_of
from controller.service.data.event_intake import take_events
from controller.service.data.exporting import rows_of, summary_of, write_plain
from controller.service.data.history import History, InputData
from controller.service.money.bills import bill_for, bill_view
from controller.service.money.settlement_view import settlement_view
from controller.service.money.settlements import settle_period
from controller.service.operations.events import list_events
from controller.service.planning.day_plan import plan_day
from controller.service.site_file import load_site
from controller.settings import checks
from controller.settings.load import bare_site
from controller.store import Store
from controller.views.json import to_json
from tests.fuzz import feeds, files, messages, sites
from tests.fuzz.messages import NOW
from tests.fuzz.polling import poll_through
from tests.fuzz.runner import Case, Refused, Target, check_wording
from tests.support.rig import dr_event, price_event

_NAME = 'ven_name = "tower"'


def check_file(path, **flags):
    """Like a user, it tries the flags that a refusal names."""
    hints = Hints(**flags, typed=frozenset(flags))
    try:
        contents = read_file(path, hints)
    except BadInput as refusal:
        said = str(refusal)
        assert path.name in said or said.startswith("--"), "a refusal names neither file nor flag"
        more = files.suggested(said.replace(str(path), ""), random)
        if more.keys() <= flags.keys():
            raise Refused(said) from None
        check_wording(said)
        check_file(path, **flags | more)
        return
    assert hints.kind in (None, contents.kind), "--kind was ignored"
    for series in (contents.readings, *contents.prices.values()):
        _check_series(series)
        assert all(ALWAYS.covers(each.start) for each in series), "a time is one that no query reaches"
    assert all(a.start < b.start for a, b in pairwise(contents.temperatures)), "temperatures are out of order"
    assert all(-90 <= each.temp_f <= 140 for each in contents.temperatures), "a temperature is impossible"
    assert all((each.export_kwh or 0) >= 0 for each in contents.readings), "an export is below zero"
    assert math.isfinite(sum(each.kw for each in contents.readings)), "the readings cannot be added up"
    for event in contents.events:
        _check_event(event)
    said = [summary_of(contents, hints.timezone), *contents.notes.facts, *contents.notes.warnings]
    _check_json([said, *rows_of(contents, hints.timezone)])
    midnights = [each.start.astimezone(hints.timezone).time() == time() for each in contents.temperatures]
    if contents.kind != "events" and not (contents.kind == "weather" and all(midnights)):  # that reads as daily means
        _check_copy(contents, path.with_name("copy.csv"), hints.timezone)


def _check_copy(contents, path, tz):
    """What `inspect --csv` prints needs no flag, and is good to its nine decimals."""
    with path.open("w", newline="") as file:
        try:
            write_plain(file, contents, tz)
        except BadInput as refusal:
            raise Refused(refusal) from None
    for copied, row in zip(rows_of(read_file(path), tz), rows_of(contents, tz), strict=True):
        assert copied.keys() == row.keys(), "its plain copy reads back with other fields"
        assert all(_same(copied[key], row[key]) for key in row), "its plain copy reads back as something else"


def _same(a, b):
    return a == b or (isinstance(a, float) and isinstance(b, float) and math.isclose(a, b, abs_tol=2e-9, rel_tol=1e-12))


def check_source(settings, *paths, address="/"):
    """A result is one in which some event was read, stored, answered and planned with."""
    handed = []

    def accept(site, received, now, complete):
        for event in received.events:
            _check_event(event)
        for unusable in received.unusable:
            check_wording(unusable.why)
        handed.extend(received.events)
        history = History(site, store)
        if take_events(history, "utility", received, now, complete=complete) or received.unusable:
            _check_plan(history, now)

    with Store.in_memory() as store:
        failures = poll_through(paths, address, settings, accept)
    if not handed:
        raise Refused(failures[0] if failures else "no event was for the site to follow")


def check_site(path, *_):
    bare_site(path)
    try:
        site = load_site(path)
    except BadInput as refusal:
        raise Refused(str(refusal)) from None
    _check_json(list(checks.warnings(site)))
    if site.policy.kind == "optimize":  # its plan takes seconds
        return
    start, month = NOW - 5 * HOUR, local_days(date(2026, 7, 1), date(2026, 7, 31), site.tz)
    events = [replace(dr_event(start, NOW - HOUR, key), program=key) for key in site.programs]
    prices = dict.fromkeys(Market, price_event(start, [40, 400, -5, 90, 150, 250]).prices)
    with Store.in_memory() as store:
        history = History(site, store, InputData({"site": _readings()}, prices, events=events))
        _check_plan(history, NOW)
        with suppress(BadInput):
            _check_json(bill_view(bill_for(history, local_day(NOW.date(), site.tz)), site))
        with suppress(BadInput):
            _check_json(settlement_view(settle_period(history, month), site.tz))


@cache
def _readings():
    """Enough days for a baseline, and then a shed."""
    hours = Span(NOW - 18 * DAY, NOW).split(HOUR)
    return [Reading(each.start, each.end, 900 if each.start < NOW - 5 * HOUR else 700) for each in hours]


def _check_plan(history, now):
    site, events = history.site, history.events(ALWAYS)
    situation = situation_of(site, events=events)
    for event in events:
        reply_to(site, event, situation, now, 0 * HOUR)
    plan = plan_day(history, date_of(now, site.tz), now)
    _check_series(plan.slots)
    assert sum((each.length for each in plan.slots), 0 * HOUR) == local_day(plan.day, site.tz).length, "a plan has gaps"
    _check_json(to_json([plan, list_events(history, now)], site.tz))


def _check_event(event):
    assert event.id, "an event has no id"
    assert event.cancelled or event.start < event.end, "an event does not end after it starts"
    _check_series(event.prices)
    for each in (*event.levels, *event.prices, *event.price_changes):
        assert event.start <= each.start < each.end <= event.end, "an interval is empty, or outside its event"
    assert all(0 <= each.level < math.inf for each in event.levels), "a level is impossible"


def _check_series(spans):
    assert all(each.start < each.end for each in spans), "an interval does not end after it starts"
    assert all(a.end <= b.start for a, b in pairwise(spans)), "intervals overlap, or are out of order"


def _check_json(value):
    json.dumps(value, allow_nan=False, ensure_ascii=False).encode()


def _file_target(name, write, *file_names):
    return Target(name, partial(files.with_flags, write, file_names), check_file)


def _source_target(name, write, kind, *keys):
    return Target(name, partial(_replies, write), partial(check_source, "\n".join([f'kind = "{kind}"', *keys])))


def _replies(write, rng):
    replies = write(rng)
    return Case(replies, {"address": "/feed?zone=j"} if "programs" in replies and rng.random() < 0.15 else {})


TARGETS = {
    each.name: each
    for each in (
        _file_target("csv", files.delimited, "data.csv", "data.csv", "20240715rtlbmp_zone.csv", "town-2024.epw"),
        _file_target("workbook", files.workbook, "data.xlsx"),
        _file_target("green-button", files.green_button, "data.xml"),
        _file_target("html", files.web_page, "data.xls"),
        _file_target("archive", files.archive, "data.zip"),
        _file_target("event-file", files.message, "event.txt"),
        _source_target("openadr-1.0", messages.version_1, "openadr1"),
        _source_target("openadr-2.0b", messages.version_2, "openadr2", _NAME),
        _source_target("openadr-3.0.1", messages.version_3_0, "openadr3", _NAME, 'version = "3.0.1"'),
        _source_target("openadr-3.1", messages.version_3_1, "openadr3", _NAME, 'version = "3.1"'),
        Target("price-feed", feeds.feed_case, feeds.check_feed),
        Target("site", sites.site_file, check_site),
    )
}
