import pytest

from tests.twin.fronts import FRONTS
from tests.twin.rounds import play
from tests.twin.switches import SWITCHES

# For each switch, a round that needs its rule. `make faults ARGS="--without rule-1"` finds more.
NEEDED_IN = {
    "rule-1": ("modbus", 74),
    "rule-2": ("modbus", 3),
    "rule-3": ("modbus", 5),
    "rule-4": ("modbus", 73),
    "rule-5": ("bacnet", 11),
    "rule-6": ("modbus", 29),
    "rule-7": ("modbus", 235),
    "journal": ("modbus", 8),
}


@pytest.mark.parametrize("protocol", FRONTS)
def test_every_promise_is_checked_and_kept_in_a_slice_of_the_campaign(protocol):
    checked = set()
    for seed in range(1, 31):
        outcome = play(protocol, seed)
        assert not outcome.broken, str(outcome)
        checked |= {name for kind, name in outcome.tally if kind == "checked"}
    assert checked >= {"lets go", "does no harm", "does its job", "counts truly: what is missing is marked"}


@pytest.mark.parametrize("switch", SWITCHES)
def test_a_promise_is_broken_with_any_rule_switched_off(switch):
    with_it, without_it = play(*NEEDED_IN[switch]), play(*NEEDED_IN[switch], without=switch)
    assert not with_it.broken, str(with_it)
    assert without_it.broken, str(without_it)
    assert without_it.broken.promise != "keeps running", str(without_it)  # which a faulty switch would give


@pytest.mark.parametrize("protocol", FRONTS)
def test_a_round_plays_alike_every_time(protocol):
    first, second = (
        [line for line in play(protocol, 15).trace if "log:" not in line]  # the log names ports and folders
        for _ in range(2)
    )
    assert first == second
    assert any("WRITE" in line for line in first)
