from dataclasses import replace

import pytest

from controller.model import DAY, HOUR, MINUTE
from controller.model.spans import ALWAYS
from controller.service.data.event_intake import take_events
from controller.service.data.history import History
from controller.signals.base import EventSet, UnusableEvent
from controller.store import Store
from tests.support import make_site, ny
from tests.support.rig import PROGRAMS, dr_event, price_event

NOON = ny("2026-07-21 12:00")
EVENT = dr_event(NOON, NOON + 4 * HOUR, "007", modification=2)
SOURCES = "".join(f'[sources.{name}]\nkind = "nyiso"\nurl = "http://127.0.0.1/"\n' for name in ("first", "second"))


@pytest.fixture
def history():
    with Store.in_memory() as store:
        yield History(make_site(PROGRAMS + SOURCES), store)


def send(history, *events, source="first", now=NOON, complete=True, unusable=()):
    return take_events(history, source, EventSet(events, unusable), now, complete=complete)


def called_hours(history):
    return sum(part.hours for call in history.calls(ALWAYS) for part in call.parts)


def prices(history):
    return [each.usd_per_mwh for each in history.prices(ALWAYS)]


def test_a_resent_or_older_version_changes_nothing_and_a_newer_one_does(history):
    send(history, EVENT)
    assert send(history, EVENT) == send(history, dr_event(NOON, NOON + HOUR, "007", modification=1)) == []
    send(history, dr_event(NOON, NOON + 2 * HOUR, "007", modification=3))
    assert called_hours(history) == 2


def test_an_explicit_cancel_keeps_what_ran_and_is_not_undone_by_a_resend(history):
    send(history, EVENT)
    send(history, replace(EVENT, cancelled=True, levels=()), now=NOON + HOUR)
    send(history, EVENT, now=NOON + HOUR)
    assert called_hours(history) == 1


def test_only_a_full_set_from_the_same_source_cancels_by_omission_and_it_can_come_back(history):
    send(history, EVENT)
    send(history, complete=False)
    send(history, source="second")
    send(history, unusable=(UnusableEvent("007", "bad"),))
    assert called_hours(history) == 4
    send(history)
    assert called_hours(history) == 0
    send(history, EVENT)
    assert called_hours(history) == 4


def test_the_random_start_is_drawn_once(history):
    [first] = send(history, replace(EVENT, start_after=10 * MINUTE))
    [second] = send(history, replace(EVENT, start_after=10 * MINUTE, modification=3))
    assert first.delay == second.delay <= 10 * MINUTE and first.delay


@pytest.mark.parametrize("tomorrows_id", ["prices", "other"])
def test_tomorrows_prices_never_replace_todays(history, tomorrows_id):
    send(history, price_event(NOON, [1, 2]))
    for _ in range(2):
        send(history, price_event(NOON + DAY, [3], tomorrows_id, modification=1))
    assert prices(history) == [1, 2, 3]


def test_cancelled_prices_go_from_that_moment(history):
    send(history, price_event(NOON, [1, 2, 3]))
    send(history, now=NOON + 1.5 * HOUR)
    assert [(each.hours, each.usd_per_mwh) for each in history.prices(ALWAYS)] == [(1, 1), (0.5, 2)]


def test_the_first_source_in_the_site_file_wins_and_the_next_fills_its_gaps(history):
    send(history, price_event(NOON + HOUR, [10], "a"))
    send(history, price_event(NOON, [20, 21, 22], "b"), source="second", now=NOON + MINUTE)
    assert prices(history) == [20, 10, 22]


def test_within_a_source_the_better_priority_wins(history):
    send(history, price_event(NOON, [10], "a", priority=1), price_event(NOON, [20], "b", priority=2))
    assert prices(history) == [10]


def test_a_test_events_prices_are_not_used(history):
    send(history, price_event(NOON, [900], test=True))
    assert prices(history) == []
