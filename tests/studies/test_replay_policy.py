from dataclasses import replace

import pytest

from controller.model import DAY, HOUR, MINUTE, QUARTER_HOUR, Cause, Mode, Span, Temperature
from controller.studies.replay_policy import OptimizerReplay, ReplayInputs, RuleReplay, replay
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
    ],
    ids=["price", "cost", "cost on the forecast", "optimize", "optimize on a 5-minute meter"],
)
def test_no_decision_depends_on_what_is_not_yet_published(toml, policy, step):
    moment, tomorrow = ny("2012-07-25 13:00"), ny("2012-07-26")
    readings = office(KNOWN, PEAKS, step)
    weather = [Temperature(each.start, 60 + each.kw / 40) for each in readings[:: HOUR // step]]
    world = ReplayInputs(prices(KNOWN, DEAR), weather)
    other_readings = [each if each.end <= moment else replace(each, kwh=each.kwh * 1.7) for each in readings]
    other_world = ReplayInputs(
        [each if each.start < tomorrow else replace(each, usd_per_mwh=3000) for each in world.prices],
        [each if each.start <= moment else replace(each, temp_f=110) for each in weather],
        [event("2012-07-27 11:00", 5, issued_at=moment + step), event("2012-07-25 16:00", 2, issued_at=moment + step)],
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


def test_within_a_quarter_hour_a_shed_deepens_but_never_eases():
    span = days("2012-07-31")
    readings = office(with_history(span), HOT | {"2012-07-24": 1178}, 5 * MINUTE)
    slots = replay(OptimizerReplay(make_site(optimizing()), span, ReplayInputs()), readings).slots
    modes = {each.start: each.mode for each in slots}
    assert any(each.start.minute % 15 for each in slots)
    assert all(modes.get(each.end, Mode.NORMAL) >= each.mode for each in slots if each.end.minute % 15)


def test_the_daily_limit_binds_a_rule():
    site = make_site(f"{SHED}[policy]\nhigh = 10\n[limits]\ndaily_shed_hours = 1.5")
    assert hours_in(replay(RuleReplay(site, SPAN, ReplayInputs(prices(KNOWN))), office(KNOWN))) == 2 * 1.5


def test_the_optimizer_rests_while_the_meter_is_silent_and_then_goes_on():
    span, silent = days("2012-07-31"), lasting("2012-07-31 06:00", 7)
    readings = [each for each in office(with_history(span)) if not silent.covers(each.start)]
    run = replay(OptimizerReplay(make_site(optimizing()), span, ReplayInputs()), readings)
    assert run.slots[0].start == silent.end + QUARTER_HOUR
