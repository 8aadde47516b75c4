from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.model import HOUR, MINUTE, Cause, Choice, Level, Mode, OptOut, Override, Span
from controller.model.spans import local_day
from controller.planning.answers import reply_to
from controller.planning.situation import situation_of
from controller.planning.timeline import shed_time, timeline
from tests.support import NEW_YORK, make_site, ny
from tests.support.rig import PROGRAMS, dr_event

DAY_ = local_day(date(2026, 7, 21), NEW_YORK)  # a Tuesday
SITE = make_site(PROGRAMS)
DEAR = [Choice(DAY_.start, DAY_.end, Mode.HIGH, "dear")]


def at(hour):
    return DAY_.start + hour * HOUR


def sheds(site, choices=(), events=(), **people):
    slots = timeline(site, DAY_, situation_of(site, choices, events, **people))
    return [((s.start - at(0)) / HOUR, (s.end - at(0)) / HOUR, s.mode.name, s.program) for s in slots if s.mode]


def test_overlapping_events_go_by_rank_and_the_loser_is_named():
    events = [dr_event(at(13), at(17), "c"), dr_event(at(15), at(19), "s", "scr")]
    slots = timeline(SITE, Span(at(13), at(19)), situation_of(SITE, events=events))
    assert [(slot.start, slot.program) for slot in slots] == [(at(13), "csrp"), (at(15), "scr"), (at(17), "scr")]
    assert slots[1].reason.endswith("outranks csrp event c")


def test_an_event_is_critical_only_where_its_level_is_above_zero():
    levels = (Level(at(13), at(14), 0), Level(at(14), at(14.25), 1), Level(at(14.25), at(15), 0))
    assert sheds(SITE, events=[replace(dr_event(at(13), at(15)), levels=levels)]) == [(14, 14.25, "CRITICAL", "csrp")]


def test_a_test_event_is_acted_on_only_if_the_site_says_so():
    events = [dr_event(at(13), at(14), test=True)]
    assert sheds(SITE, events=events) == []
    assert sheds(make_site(PROGRAMS + "[control]\nact_on_test_events = true"), events=events) != []


def test_a_cancelled_event_keeps_what_had_run():
    assert sheds(SITE, events=[dr_event(at(13), at(17), cancelled=True)]) == []
    ran = dr_event(at(13), at(17), cancelled=True, cancelled_at=at(14))
    assert sheds(SITE, events=[ran]) == [(13, 14, "CRITICAL", "csrp")]


def test_early_start_and_the_random_delay_move_the_shed():
    early = make_site(PROGRAMS + 'early_start = "30m"')
    assert sheds(early, events=[dr_event(at(13), at(14))])[0] == (12.5, 13, "CRITICAL", "csrp")
    assert sheds(SITE, events=[dr_event(at(13), at(14), delay=15 * MINUTE)]) == [(13.25, 14.25, "CRITICAL", "csrp")]


def test_the_same_event_from_two_sources_is_one_and_either_id_leaves_it():
    events = [dr_event(at(13), at(14), "a", source="one"), dr_event(at(13), at(14), "b", source="two")]
    assert len(situation_of(SITE, events=events).calls) == 1
    assert sheds(SITE, events=events, opt_outs=[OptOut(at(1), at(14), 1, "a", "me")]) == []


def test_a_cancellation_from_one_source_beats_a_stale_copy_from_another():
    events = [dr_event(at(13), at(14), source="one"), dr_event(at(13), at(14), source="two", cancelled=True)]
    assert sheds(SITE, events=events) == []


def test_the_servers_mode_with_the_best_priority_applies_whatever_the_order():
    low = replace(dr_event(at(13), at(14), "a", "x", priority=1), levels=(Level(at(13), at(14), 1),))
    high = replace(dr_event(at(13), at(14), "b", "x"), levels=(Level(at(13), at(14), 3),))
    assert sheds(SITE, events=[low, high]) == sheds(SITE, events=[high, low]) == [(13, 14, "MODERATE", None)]


def test_price_response_leaves_a_known_events_adjustment_hours_alone():
    site = make_site(PROGRAMS + 'baseline = "cbl-weather"')
    assert sheds(site, DEAR, [dr_event(at(14), at(24))])[:2] == [(0, 10, "HIGH", None), (12, 14, "HIGH", None)]


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ("blackout_dates = [2026-07-21]", []),
        ('highest_mode = "moderate"', [(0, 24, "MODERATE", None)]),
        ("daily_shed_hours = 2.5", [(0, 2.5, "HIGH", None)]),
        ("daily_shed_hours = 0", []),
        ('blackout_windows = [{ days = "Mon", hours = "22:00-06:00" }]', [(6, 24, "HIGH", None)]),
    ],
)
def test_limits_cap_the_policy_and_cap_an_event_only_if_told_to(limits, expected):
    site = make_site(f"{PROGRAMS}[limits]\n{limits}\n")
    assert sheds(site, DEAR) == expected
    event = dr_event(at(1), at(5))
    for each, answer in ((site, "optIn"), (make_site(f"{PROGRAMS}[limits]\n{limits}\ncap_events = true"), "optOut")):
        assert reply_to(each, event, situation_of(each, events=[event]), at(0), timedelta()).answer == answer


def test_a_blackout_window_keeps_local_time_on_the_day_the_clocks_change():
    site = make_site('[limits]\nblackout_windows = [{ hours = "00:00-06:00" }]')
    day = local_day(date(2026, 11, 1), NEW_YORK)
    slots = timeline(site, day, situation_of(site, [Choice(day.start, day.end, Mode.HIGH, "dear")]))
    assert [(slot.hours, slot.end) for slot in slots] == [(7, ny("2026-11-01 06:00")), (18, day.end)]


spans = st.tuples(st.integers(0, 95), st.integers(1, 40)).map(lambda n: (at(n[0] / 4), at((n[0] + n[1]) / 4)))
modes = st.sampled_from(Mode)


@given(
    choices=st.lists(st.tuples(spans, modes), max_size=3),
    events=st.lists(st.tuples(spans, st.sampled_from(["scr", "csrp", "stranger"]), st.booleans()), max_size=4),
    override=st.none() | st.tuples(spans, modes),
    period=st.none() | spans,
    demand=st.none() | spans,
    highest=modes,
)
def test_the_first_cause_that_applies_wins(choices, events, override, period, demand, highest):
    site = make_site(f'{PROGRAMS}[limits]\nhighest_mode = "{highest}"')
    sent = [
        replace(dr_event(*span, f"e{n}", program), levels=(Level(*span, 3),))
        for n, (span, program, _) in enumerate(events)
    ]
    opt_outs = [
        OptOut(at(0), at(48), n, f"e{n}", "me")
        for n, (_, name, left) in enumerate(events)
        if left and name != "stranger"
    ]
    opt_outs += [OptOut(*period, 99, None, "me")] if period else []
    overrides = [Override(*override[0], override[1], "me")] if override else []
    situation = situation_of(site, [Choice(*span, mode, "policy") for span, mode in choices], sent, overrides, opt_outs)
    slots = timeline(site, DAY_, replace(situation, demand=Choice(*demand, Mode.HIGH, "limit") if demand else None))

    assert (slots[0].start, slots[-1].end) == (DAY_.start, DAY_.end)
    assert all(one.end == other.start for one, other in pairwise(slots))
    for moment in (at(n / 4) for n in range(96)):
        slot = next(each for each in slots if each.covers(moment))
        called = {name for span, name, left in events if Span(*span).covers(moment) and not left} - {"stranger"}
        if override and Span(*override[0]).covers(moment):
            assert slot.mode is override[1]
        elif period and Span(*period).covers(moment):
            assert slot.mode is Mode.NORMAL
        elif called:
            assert (slot.mode, slot.program) == (Mode.CRITICAL, "scr" if "scr" in called else "csrp")
        elif demand and Span(*demand).covers(moment):
            assert slot.mode is min(Mode.HIGH, highest)
        else:
            assert slot.mode <= min(Mode.HIGH, highest)
        assert slot.mode < Mode.CRITICAL or slot.cause in (Cause.EVENT, Cause.OVERRIDE)


@given(choices=st.lists(st.tuples(spans, modes), max_size=5), limit=st.integers(0, 40), used=st.integers(0, 40))
def test_the_daily_limit_is_never_overspent(choices, limit, used):
    site = make_site(f"[limits]\ndaily_shed_hours = {limit / 10}")
    situation = situation_of(site, [Choice(*span, mode, "policy") for span, mode in choices])
    assert shed_time(timeline(site, DAY_, situation, used * 6 * MINUTE), DAY_) <= max(limit - used, 0) * 6 * MINUTE


def test_a_day_of_zeros_from_the_server_hides_no_higher_mode_of_the_same_priority():
    zeros = replace(dr_event(at(0), at(24), id="a", program="modes"), levels=(Level(at(0), at(24), 0),))
    call = replace(dr_event(at(13), at(14), id="b", program="other"), levels=(Level(at(13), at(14), 3),))
    assert sheds(SITE, events=[zeros, call]) == [(13, 14, "HIGH", None)]
