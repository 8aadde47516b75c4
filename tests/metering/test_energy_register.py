"""At 0.25 kWh a pulse and 3,600 kW at most, a counter can gain 4 pulses a second."""

from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.metering.energy_register import take
from controller.metering.interval_energy import spread
from controller.metering.register import Register
from controller.metering.register_state import Sample
from controller.model import MINUTE, QUARTER_HOUR, Span
from controller.settings.meters import Meter
from tests.support import ny


def meter(**keys):
    return Meter.model_validate({"device": "d", "address": 0, "kwh_per_pulse": 0.25, "max_kw": 3600} | keys)


def count(settings, counts, times=None):
    """The pulses believed and the faults named, with samples 5 s apart. The last count then stands for a minute."""
    counter, pulses, faults = None, 0, []
    samples = list(zip(times or range(0, 5 * len(counts), 5), counts, strict=True))
    for at, value in samples + [(samples[-1][0] + 5 * n, counts[-1]) for n in range(1, 13)]:
        outcome = take(Register(settings, 5), counter, Sample(at, value))
        counter, pulses, faults = (
            outcome.state,
            pulses + sum(g.counts for g in outcome.gains),
            faults + outcome.faults,
        )
    return pulses, faults


@pytest.mark.parametrize(
    ("kind", "counts", "pulses", "faults"),
    [
        ("uint16", [65530, 4, 14], 20, ["wrap"]),
        ("uint32", [2**32 - 6, 4, 14], 20, ["wrap"]),
        ("uint32", [65530, 4, 14, 24, 34], 34, ["reset"]),
        ("uint16", [53000, 0, 10, 20, 30], 30, ["reset"]),  # taken for a wrap, this would add 3 MWh
        ("uint32", [5000, 0, 5020], 20, ["glitch"]),
        ("uint32", [5000, 0, 2**32 - 1, 0, 5040], 40, ["glitch"]),
        ("uint32", [5000, 900000, 900010, 900020, 900030], 30, ["jump"]),
        ("uint32", [5000, 5022], 22, []),  # 20, and two of slack
    ],
)
def test_faults_are_told_apart(kind, counts, pulses, faults):
    assert count(meter(type=kind), counts) == (pulses, faults)


def test_a_reset_in_a_long_outage_is_not_a_wrap_that_max_kw_happens_to_allow():
    times = [-5, 0, 5, 7205, 7210, 7215, 7220]
    assert count(meter(type="uint16"), [52990, 52995, 53000, 50, 55, 60, 65], times) == (10 + 65, ["reset"])


def test_a_wrap_in_a_long_outage_is_believed_where_the_usual_load_explains_it():
    assert count(meter(type="uint16"), [59990, 59995, 60000, 1664], [-5, 0, 5, 7205]) == (10 + 7200, ["wrap"])


def test_a_register_that_freezes_and_catches_up_loses_nothing():
    counts = [100, *[100] * 400, 4100, 4110, 4120, 4130]
    assert count(meter(), counts) == (4030, [])


def test_the_multiplier_and_two_wire_counting_scale_a_pulse():
    assert 600 * meter(kwh_per_pulse=0.001, multiplier=20).weight * 4 == pytest.approx(48)
    assert meter(wiring="two-wire").weight == 0.5


@pytest.mark.parametrize(
    ("preset", "place"),
    [
        ("obvius-flex-io", ("holding", 0, "uint32", "big")),
        ("advantech-adam-6050", ("holding", 0, "uint32", "little")),
        ("moxa-iologik-e1210", ("input", 16, "uint32", "big")),
    ],
)
def test_presets_say_where_the_count_is(preset, place):
    made = Meter.model_validate({"device": "d", "preset": preset, "kwh_per_pulse": 1})
    assert (made.table, made.address, made.type, made.word_order) == place


@given(
    bits=st.sampled_from([16, 32]),
    before_wrap=st.integers(0, 400),
    steps=st.lists(st.tuples(st.integers(0, 20), st.integers(0, 3)), min_size=1, max_size=60),
)
def test_every_pulse_is_counted_once_through_wraps_and_glitches(bits, before_wrap, steps):
    total, counts = 0, [-before_wrap % 2**bits]
    for gained, glitches in [*steps, *[(20, 0)] * 21]:  # ends past the wrap: a last count of 0 would stay in doubt
        total += gained
        true = (total - before_wrap) % 2**bits
        counts += [(true + 2 ** (bits - 1)) % 2**bits] * glitches + [true]
    assert count(meter(type=f"uint{bits}"), counts)[0] == total


@given(start_s=st.floats(0, 3600), length_s=st.floats(0, 100_000), kwh=st.floats(0, 1e5), lossy=st.booleans())
def test_splitting_conserves_energy_and_time(start_s, length_s, kwh, lossy):
    start = ny("2026-11-01 00:00") + timedelta(seconds=start_s)
    tallies = spread(Span(start, start + timedelta(seconds=length_s)), kwh, QUARTER_HOUR, MINUTE, lossy)
    assert sum(each.kwh for each in tallies.values()) == pytest.approx(kwh)
    assert all(at.minute % 15 == at.second == 0 and each.seconds <= 900 for at, each in tallies.items())
    assert lossy or sum(each.seconds for each in tallies.values()) == pytest.approx(length_s, abs=1e-5)
