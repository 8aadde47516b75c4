from dataclasses import replace
from itertools import pairwise

import pytest

from controller.model import DAY, HOUR, MINUTE, QUARTER_HOUR, Cause, Mode, PeakCall, Price, Span, Temperature
from controller.planning.timeline import joined
from controller.studies.backtest.replay import replay
from controller.studies.replay_optimizer import OptimizerReplay
from controller.studies.replay_policy import ReplayInputs, RuleReplay
from tests.support import make_site, ny
from tests.support.money import enrolled, event, lasting
from tests.support.optimizer import HOT, SHED, days, hours_in, office, optimizing, prices, with_history

SPAN = days("2012-07-25", "2012-07-26")
KNOWN = with_history(SPAN)
PROGRAM = enrolled("coned-csrp-reservation")
PEAKS = {"2012-07-25": 1200, "2012-07-26": 1100}
DEAR = [(lasting(f"2012-07-{day} 11:00", 2), 100 + 10 * day) for day in range(10, 27)]


def rule(kind, more=""):
    return f'{SHED}[policy]\nkind = "{kind}"\nmoderate = "p90"\nhigh = "p97"\n{more}\n{PROGRAM}'


@pytest.mark.parametrize(
    ("toml", "policy", "step"),
    [
        (rule("price"), RuleReplay, QUARTER_HOUR),
        (rule("cost"), RuleReplay, QUARTER_HOUR),
        (rule("cost", 'baseline = "forecast"'), RuleReplay, QUARTER_HOUR),
        (optimizing(12, 5, PROGRAM), OptimizerReplay, QUARTER_HOUR),
        (optimizing(12, 5, PROGRAM), OptimizerReplay, 5 * MINUTE),
        (optimizing(12, 5, PROGRAM).replace("[policy]", 'lag = "10m"\n[policy]'), OptimizerReplay, 5 * MINUTE),
    ],
    ids=["price", "cost", "cost on the forecast", "optimize", "optimize on a 5-minute meter", "a slow shed"],
)
def test_no_decision_depends_on_what_is_not_yet_published(toml, policy, step):
    moment, tomorrow = ny("2012-07-25 13:00"), ny("2012-07-26")
    readings = office(KNOWN, PEAKS, step)
    weather = [Temperature(each.start, 60 + each.kw / 40) for each in readings[:: HOUR // step]]
    called = {ny("2012-07-25 09:00"): [PeakCall(ny("2012-07-25 10:00"), ny("2012-07-25 11:00"), 0.5, 100)]}
    world = ReplayInputs(prices(KNOWN, DEAR), weather, peak_calls=called)
    other_readings = [each if each.end <= moment else replace(each, kwh=each.kwh * 1.7) for each in readings]
    other_world = ReplayInputs(
        [each if each.start < tomorrow else replace(each, usd_per_mwh=3000) for each in world.prices],
        [each if each.start <= moment else replace(each, temp_f=110) for each in weather],
        [event("2012-07-27 11:00", 5, issued_at=moment + step), event("2012-07-25 16:00", 2, issued_at=moment + step)],
        peak_calls=called | {moment + step: [PeakCall(moment, moment + 9 * HOUR, 0.9, 100)]},
    )
    one = replay(policy(make_site(toml), SPAN, world), readings).slots
    other = replay(policy(make_site(toml), SPAN, other_world), other_readings).slots

    before = Span(SPAN.start, moment + step)  # the decision made at the moment itself is included
    first, second = ([each.within(before) for each in slots if each.overlaps(before)] for slots in (one, other))
    assert first == second != []
    assert one != other


def test_an_event_runs_until_it_is_cancelled_and_is_not_the_policys_time():
    called = event("2012-07-25 14:00", 4, cancelled=True, cancelled_at=ny("2012-07-25 15:00"))
    called = replace(called, issued_at=called.start - DAY)
    run = replay(RuleReplay(make_site(rule("price")), SPAN, ReplayInputs(events=[called])), office(KNOWN))
    assert {(each.mode, each.cause) for each in run.slots} == {(Mode.CRITICAL, Cause.EVENT)}
    assert (run.slots[0].start, run.slots[-1].end, hours_in(run)) == (called.start, called.cancelled_at, 0)


def test_a_smooth_hill_is_one_unbroken_shed():
    span = days("2012-07-31")
    readings = office(with_history(span), HOT | {"2012-07-24": 1178}, 5 * MINUTE)
    slots = joined(replay(OptimizerReplay(make_site(optimizing()), span, ReplayInputs()), readings).slots)
    assert any(each.start.minute % 15 for each in slots)
    assert all(one.end == other.start for one, other in pairwise(slots))


def test_a_slow_shed_arrives_late_and_part_of_it_comes_back():
    span, dear = days("2012-07-25"), lasting("2012-07-25 12:00", 0.25)
    site = make_site('[shed]\nhigh = 120\nlag = "10m"\nrebound = "30%"\n[policy]\nhigh = 100')
    readings = office(span, {}, 5 * MINUTE)
    run = replay(RuleReplay(site, span, ReplayInputs([Price(dear.start, dear.end, 500)])), readings)
    saved_kw = {one.start: one.kw - other.kw for one, other in zip(readings, run.readings, strict=True)}
    shed = {at: kw for at, kw in saved_kw.items() if kw > 0}
    assert shed == pytest.approx({dear.start + n * MINUTE: 120 for n in (10, 15, 20)})
    assert -sum(kw for kw in saved_kw.values() if kw < 0) == pytest.approx(0.3 * 3 * 120, rel=0.1)


def test_the_daily_limit_binds_a_rule():
    site = make_site(f"{SHED}[policy]\nhigh = 10\n[limits]\ndaily_shed_hours = 1.5")
    assert hours_in(replay(RuleReplay(site, SPAN, ReplayInputs(prices(KNOWN))), office(KNOWN))) == 2 * 1.5


def test_the_optimizer_rests_while_the_meter_is_silent_and_then_goes_on():
    span, silent = days("2012-07-31"), lasting("2012-07-31 06:00", 7)
    readings = [each for each in office(with_history(span)) if not silent.covers(each.start)]
    run = replay(OptimizerReplay(make_site(optimizing()), span, ReplayInputs()), readings)
    assert run.slots[0].start == silent.end + QUARTER_HOUR
