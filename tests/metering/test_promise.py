"""Energy is never above what the building used, within a count or a sample, and what is missing is marked.

No meter here has a `max_kw`.
"""

import json
from dataclasses import dataclass, field
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.metering.interval_energy import reading_of
from controller.metering.register import Register
from controller.metering.register_log import RegisterLog
from controller.metering.register_state import Sample
from controller.model import Span
from controller.settings.meters import Meter
from tests.support import ny

OFFSET_S = ny("2026-07-21 12:00").timestamp()
METERS = {
    "pulses": {"kwh_per_pulse": 0.25},
    "fine pulses": {"kwh_per_pulse": 0.001},
    "Wh": {"reads": "kwh", "type": "int64", "scale": 0.001, "export_address": 4},
    "whole kWh": {"reads": "kwh", "type": "uint32"},
    "float": {"reads": "kwh", "type": "float32"},
}
# What a counter shows while it boots, from its true count, the count when it went down, and its type's top.
NONSENSE = {
    "zero": lambda true, then, top: 0,
    "all ones": lambda true, then, top: top,
    "the low word": lambda true, then, top: true % 65536,
    "the high word": lambda true, then, top: true // 65536 * 65536,
    "words swapped": lambda true, then, top: int(true) % 65536 * 65536 + true // 65536 % 65536,
    "frozen": lambda true, then, top: then,
    "stale": lambda true, then, top: then // 2,
    "counting from zero": lambda true, then, top: true - then,
}
TROUBLES = [*NONSENSE, "reset", "replaced", "outage", "restart", "more load", "less load"]


@dataclass
class Bench:
    meter: Meter
    cycle_s: float
    kw: float
    raw: float = 5_000_000
    now: float = 0
    used: list = field(default_factory=list)  # (end, kWh) of each cycle
    tallies: dict = field(default_factory=dict)
    counted_kwh: float = 0
    most_live_kw: float = 0

    def __post_init__(self):
        self.account = RegisterLog(Register(self.meter, self.cycle_s))
        self.kwh_per_raw = self.meter.weight * self.meter.scale
        self.most_kw = self.kw

    def run(self, cycles, shown=lambda true: true):
        for _ in range(cycles):
            kwh = self.kw * self.cycle_s / 3600
            self.now, self.raw = self.now + self.cycle_s, self.raw + kwh / self.kwh_per_raw
            self.used.append((self.now, kwh))
            if (raw := shown(self.raw)) is not None:
                self.sample(self.meter.nearest((int(raw) if self.meter.resolution else raw) * self.meter.scale))

    def sample(self, value):
        energies, _ = self.account.take(Sample(self.now, value, self.account.register.resolution(value)), OFFSET_S)
        self.account.stand(self.account.active_at, OFFSET_S)
        self.counted_kwh += sum(energies)
        if live := self.account.live(self.now, self.now):
            self.most_live_kw = max(self.most_live_kw, live.kw)

    def suffer(self, trouble, cycles):
        then = self.raw
        if trouble in NONSENSE:
            self.run(cycles, lambda true: NONSENSE[trouble](true, then, self.meter.raw_limits[1]))
        elif trouble in ("reset", "replaced"):
            self.raw = 0 if trouble == "reset" else self.raw + 400_000_000 * bool(self.meter.resolution) + 4_000_000
        elif trouble in ("outage", "restart"):
            self.run(cycles, lambda true: None)
            if trouble == "restart" and self.account.state:
                old, self.account = self.account, RegisterLog(self.account.register)
                self.account.resume(json.loads(json.dumps(old.stored(OFFSET_S))), -OFFSET_S)
                self.account.unsaved = old.unsaved
        else:
            self.kw = min(self.kw * 10, 9000) if trouble == "more load" else max(self.kw / 10, 90)
            self.most_kw = max(self.most_kw, self.kw)

    def readings(self):
        interval = self.meter.interval
        return [reading_of(Span(at, at + interval), [tally], 1) for at, tally in sorted(self.account.unsaved.items())]

    def used_in(self, span):
        start, end = (each.timestamp() - OFFSET_S for each in (span.start, span.end))
        shares = ((min(at, end) - max(at - self.cycle_s, start), kwh) for at, kwh in self.used)
        return sum(seconds / self.cycle_s * kwh for seconds, kwh in shares if seconds > 0)


def bench_for(kind, cycle_s, kw):
    interval = timedelta(seconds=min(max(60 * cycle_s, 10), 900))
    return Bench(Meter.model_validate({"device": "d", "address": 0, "interval": interval} | METERS[kind]), cycle_s, kw)


@settings(max_examples=100)
@given(
    kind=st.sampled_from(sorted(METERS)),
    cycle_s=st.sampled_from([0.1, 1, 5, 60, 900]),
    kw=st.sampled_from([90, 900, 2500]),
    story=st.lists(st.tuples(st.integers(0, 40), st.sampled_from(TROUBLES), st.integers(1, 80)), max_size=4),
)
def test_nothing_is_invented_and_what_is_missing_is_marked(kind, cycle_s, kw, story):
    bench = bench_for(kind, cycle_s, kw)
    for calm, trouble, cycles in story:
        bench.run(calm)
        bench.suffer(trouble, cycles)
    bench.run(30)
    count_kwh = bench.account.register.resolution(max(bench.raw, 9e6) * bench.meter.scale) * bench.meter.weight
    slack_kwh = count_kwh + bench.most_kw * cycle_s / 3600
    assert bench.counted_kwh <= sum(kwh for _, kwh in bench.used) + slack_kwh
    # A value that is only a sample or two behind cannot be told from load. These two can give one.
    if not {"the high word", "reset"} & {trouble for _, trouble, _ in story}:
        assert bench.most_live_kw <= bench.most_kw * 1.05
    for reading in bench.readings():
        if reading.quality == "measured":
            assert reading.kwh == pytest.approx(bench.used_in(reading), abs=2 * slack_kwh)
        if reading.quality.usable:
            assert reading.kwh <= bench.most_kw * reading.hours + slack_kwh


def test_a_register_that_moves_seldom_is_measured_and_an_outage_is_still_marked():
    """Otherwise every reading would be part of one endless outage, on which no event can be settled."""
    bench, kw = bench_for("Wh", 60, 600), 600

    def at_last_step(true):
        return true - kw * ((bench.now + 120) % 300) / 3600 / bench.kwh_per_raw

    bench.run(180, at_last_step)
    bench.run(45, lambda true: None)
    bench.run(135, at_last_step)
    quality = {(each.start.timestamp() - OFFSET_S) / 60: each.quality for each in bench.readings()}
    assert [quality[minute] for minute in (120, 135, 195, 300)] == ["measured", "measured", "estimated", "measured"]


@pytest.mark.parametrize("period_s", [900, 1800, 3600])
@pytest.mark.parametrize("max_kw", [None, 2000])
@pytest.mark.parametrize("brisk_s", [0, 3600])  # for which it first moves in every cycle
def test_a_register_that_moves_as_seldom_as_hourly_is_counted_and_gives_no_false_load(period_s, max_kw, brisk_s):
    keys = {"device": "d", "address": 0, "max_kw": max_kw, "stuck_after": "2h"} | METERS["Wh"]
    bench = Bench(Meter.model_validate(keys), 60, 600)
    bench.run(brisk_s // 60)
    early_s = 0 if brisk_s else 180
    bench.run(6 * 60 + 10, lambda true: true - 600 * ((bench.now + early_s) % period_s) / 3600 / bench.kwh_per_raw)
    assert bench.counted_kwh == pytest.approx(600 * (bench.now - 600) / 3600, abs=10.01)  # to its last step
    usable = [each.kw for each in bench.readings() if each.quality.usable]
    assert len(usable) >= 18 and usable == pytest.approx([600] * len(usable), rel=0.01)
    assert bench.most_live_kw == pytest.approx(600, rel=0.01)
