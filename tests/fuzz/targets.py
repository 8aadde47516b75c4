"""What is fuzzed, and what makes its result sane."""

import json
import math
import random
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

from controller.files import Hints, read_file
from controller.model import DAY, HOUR, MINUTE, BadInput, Reading, Span
from controller.model.spans import ALWAYS, date_of, local_day
from controller.planning.answers import reply_to
from controller.planning.situation import situation_of
from controller.service.data.event_intake import take_events
from controller.service.data.exporting import rows_of, summary_of
from controller.service.data.history import History, InputData
from controller.service.operations.events import list_events
from controller.service.planning.day_plan import plan_day
from controller.settings import checks
from controller.settings.load import bare_site, load_site
from controller.signals.base import BadMessage
from controller.signals.openadr1 import events as openadr1
from controller.signals.openadr2 import events as openadr2
from controller.signals.openadr3 import events as openadr3
from controller.signals.transport.limits import MAX_EVENTS
from controller.signals.transport.safe_json import parse_json
from controller.signals.transport.safe_xml import parse_message
from controller.store import Store
from controller.views.json import to_json
from tests.fuzz import files, messages, sites
from tests.fuzz.messages import NOW
from tests.fuzz.runner import Case, Refused, Target, check_wording
from tests.support import make_site
from tests.support.rig import POLICY, PROGRAMS, dr_event, price_event


@contextmanager
def refusing(kind):
    try:
        yield
    except kind as refusal:
        raise Refused(str(refusal)) from None


def check_file(path, **flags):
    """Like a user, it tries the flags that a refusal names."""
    hints = Hints(**flags)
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
    assert all(a.start < b.start for a, b in pairwise(contents.temperatures)), "temperatures are out of order"
    assert all(-90 <= each.temp_f <= 140 for each in contents.temperatures), "a temperature is impossible"
    assert math.isfinite(sum(each.kw for each in contents.readings)), "the readings cannot be added up"
    for event in contents.events:
        _check_event(event)
    said = [summary_of(contents, hints.timezone), *contents.notes.facts, *contents.notes.warnings]
    _check_json([said, *rows_of(contents, hints.timezone)])


def check_messages(read, *paths):
    """A result is one in which some event was read, stored, answered and planned with."""
    followed, refusal = False, "it holds no events"
    with Store.in_memory() as store:
        history = History(_enrolled_site(), store)
        for turn, path in enumerate(paths):
            now = NOW + turn * 40 * MINUTE
            try:
                received = read(path.read_bytes(), now)
            except BadMessage as problem:
                check_wording(refusal := str(problem))
                continue
            assert len(received.events) + len(received.unusable) <= MAX_EVENTS
            for event in received.events:
                _check_event(event)
            for unusable in received.unusable:
                check_wording(refusal := unusable.why)
            followed |= bool(received.events)
            take_events(history, "utility", received, now, complete=True)
            _check_plan(history, now)
    if not followed:
        raise Refused(refusal)


def check_site(path, *_):
    bare_site(path)
    with refusing(BadInput):
        site = load_site(path)
    _check_json(list(checks.warnings(site)))
    if site.policy.kind == "optimize":  # its plan takes seconds
        return
    readings = [Reading(each.start, each.end, 900) for each in Span(NOW - 2 * DAY, NOW).split(HOUR)]
    events = [replace(dr_event(NOW + HOUR, NOW + 5 * HOUR), program=key, id=key) for key in site.programs]
    prices = price_event(NOW, [40, 400, -5]).prices
    with Store.in_memory() as store:
        store.prices.put(prices, "file", NOW)
        _check_plan(History(site, store, InputData({"site": readings}, events=events)), NOW)


@cache
def _enrolled_site():
    return make_site(PROGRAMS + POLICY)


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


def _read_1(data, now):
    return openadr1.read_events(parse_message(data))


def _read_2(data, now):
    return openadr2.read_events(parse_message(data))


def _read_3(data, now):
    return openadr3.read_events(parse_json(data), now)


def _messages_case(write, rng):
    return Case({f"poll-{n}": each for n, each in enumerate(write(rng), 1)})


def _file_target(name, write, *file_names):
    return Target(name, partial(files.with_flags, write, file_names), check_file)


def _message_target(name, write, read):
    return Target(name, partial(_messages_case, write), partial(check_messages, read))


TARGETS = {
    each.name: each
    for each in (
        _file_target("csv", files.delimited, "data.csv", "data.csv", "20240715rtlbmp_zone.csv", "town-2024.epw"),
        _file_target("workbook", files.workbook, "data.xlsx"),
        _file_target("green-button", files.green_button, "data.xml"),
        _file_target("html", files.web_page, "data.xls"),
        _file_target("archive", files.archive, "data.zip"),
        _file_target("event-file", files.message, "event.txt"),
        _message_target("openadr-1.0", messages.version_1, _read_1),
        _message_target("openadr-2.0b", messages.version_2, _read_2),
        _message_target("openadr-3.0.1", messages.version_3_0, _read_3),
        _message_target("openadr-3.1", messages.version_3_1, _read_3),
        Target("site", sites.site_file, check_site),
    )
}
