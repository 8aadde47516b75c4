"""Meters as they come, through the running daemon, with no `max_kw`. 900 kW is 225 kWh a quarter hour."""

import math
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import timedelta

import pytest

from controller.model import Span
from controller.model.words import parse_duration
from controller.settings.devices import Channel
from controller.web.metrics import _building
from tests.support import ny
from tests.support.bacnet_device import BacnetEmcs
from tests.support.emcs import Emcs
from tests.support.rig import CHANNELS, CODE, DEVICE, NORMAL, Rig

PULSES = "kwh_per_pulse = 0.25\n"
KWH = 'reads = "kwh"\n'
LIMIT = '[shed]\nhigh = "10%"\n[demand]\nlimit_kw = 960\n'


@dataclass
class Site:
    """A building whose registers are functions of it."""

    rig: Rig
    registers: dict
    cycle: timedelta
    kw: float = 900
    kwh: float = 0  # net
    imported: float = 0
    seconds: float = 0
    most_live_kw: float = -math.inf
    shed: bool = False

    def show(self, **instead):
        for name, value_of in (self.registers | instead).items():
            self.rig.emcs.set(name, value_of(self))

    async def run(self, length, **instead):
        for piece in Span(self.rig.now, self.rig.now + parse_duration(length)).split(self.cycle):
            self.rig.clock.advance(piece.length)
            self.seconds = round(self.seconds + piece.length.total_seconds(), 3)
            self.kwh = round(self.kwh + self.kw * piece.hours, 9)
            self.imported = round(self.imported + max(self.kw, 0) * piece.hours, 9)
            self.show(**instead)
            await self.rig.settle()
            if live := self.rig.daemon and self.rig.daemon.meters.live():
                self.most_live_kw = max(self.most_live_kw, live.kw)
            self.shed |= self.rig.points != NORMAL

    @property
    def meter(self):
        return self.rig.status["meter"]

    def logged(self, role="site"):
        return [(round(each.kwh, 1), each.quality) for each in self.rig.readings(role)]


@asynccontextmanager
async def metered(folder, toml, cycle="30s", boot=None, **registers):
    """Each register is a channel's keys, and its value as a function of the building."""
    rig = Rig(folder, f'{DEVICE}{CODE}[control]\ncycle = "{cycle}"\n{toml}', ny("2026-07-21 12:00"))
    rig.emcs = Emcs(CHANNELS | {name: Channel(**keys) for name, (keys, _) in registers.items()}, NORMAL)
    site = Site(rig, {name: value_of for name, (_, value_of) in registers.items()}, parse_duration(cycle))
    site.show(**boot or {})
    await rig.emcs.start()
    try:
        await rig.start()
        yield site
    finally:
        if rig.daemon:
            await rig.stop(release=False)
        await rig.emcs.stop()


def meter(keys, address=300, name="meter"):
    return f'[{name}]\ndevice = "emcs"\naddress = {address}\n{keys}\n'


def counter(address=300):
    return {"address": address, "type": "uint32"}, lambda site: 5_000_000 + int(site.imported * 4)


@pytest.mark.parametrize(
    ("cycle", "calm", "boot", "nonsense"),
    [
        ("100ms", "1.5s", "7s", lambda site: 0),
        ("5s", "1m", "3m", lambda site: 2**32 - 1),
        ("5s", "1m", "1m", lambda site: 4_000_000),
        ("1m", "5m", "8m", lambda site: (5_000_000 + int(site.kwh * 4)) % 2**16),
        ("15m", "1h", "90m", lambda site: 0),
        ("5s", "1m", "2m", lambda site: int(site.seconds - 60)),  # it counts up from 0
    ],
)
@pytest.mark.parametrize("when", ["in service", "at the first start", "across a restart"])
async def test_a_booting_counter_invents_nothing(tmp_path, cycle, calm, boot, nonsense, when):
    first = {"main": lambda site: max(nonsense(site), 0)} if when == "at the first start" else None
    async with metered(tmp_path, meter(PULSES) + LIMIT, cycle, first, main=counter()) as site:
        if not first:
            await site.run(calm)
        if when == "across a restart":
            await site.rig.stop()
            await site.rig.start()
        await site.run(boot, main=lambda site: max(nonsense(site), 0))
        await site.run(calm)
        await site.run(calm)
        sample_kwh = 900 * site.cycle.total_seconds() / 3600
        lost_kwh = 900 * parse_duration(boot).total_seconds() / 3600 + 2 * sample_kwh
        assert site.kwh - lost_kwh - 0.5 <= site.meter["total_kwh"] <= site.kwh + 0.25
        assert site.most_live_kw < 930 and not site.shed
        assert all(kwh <= 225.3 for kwh, _ in site.logged())


async def test_a_count_that_comes_back_loses_nothing_and_the_wait_is_reported(tmp_path):
    async with metered(tmp_path, meter(PULSES), main=counter()) as site:
        await site.run("3m")
        await site.run("8m", main=lambda site: 0)
        assert "reads 0, which does not fit" in site.rig.alerts("meter")[0] and site.meter["kw"] is None
        await site.run("5m")
        assert (site.logged(), site.rig.alerts("meter")) == ([(225, "measured")], [])


async def test_a_step_in_load_is_counted_and_a_replaced_meter_is_marked(tmp_path):
    async with metered(tmp_path, meter(PULSES), main=counter()) as site:
        for site.kw in (90, 1800):
            await site.run("15m")
        await site.run("5m")
        await site.run("26m", main=lambda site: 70_000_000 + int(site.kwh * 4))
        assert site.logged() == [(22.5, "measured"), (450, "measured"), (435, "partial"), (450, "measured")]
        assert "jumped" in site.rig.alerts("meter")[0]


@pytest.mark.parametrize(
    ("kind", "scale", "start"),
    [
        ("int16", 0.1, 3100),  # it wraps to -32768
        ("uint16", 0.1, 6400),
        ("int32", 0.1, 5e6),
        ("uint32", 0.01, 5e6),
        ("float32", 1, 5e4),
        ("int64", 0.001, 5e9),
        ("uint64", 0.001, 5e9),
        ("float64", 1, 5e9),
    ],
)
@pytest.mark.parametrize("reads", ["kwh", "kw"])
async def test_energy_and_power_are_read_in_every_type(tmp_path, reads, kind, scale, start):
    def value_of(site):
        wrap = {"int16": 3276.8, "uint16": 6553.6}.get(kind, math.inf)
        return (
            site.kw if reads == "kw" else start + site.kwh - 6553.6 * (start + site.kwh >= wrap - 0.01) * (wrap < 1e4)
        )

    toml = meter(f'reads = "{reads}"\ntype = "{kind}"\nscale = {scale}')
    async with metered(tmp_path, toml, "3m", main=({"address": 300, "type": kind, "scale": scale}, value_of)) as site:
        await site.run("18m")
        assert site.logged() == [(225, "measured")]
        assert site.meter == pytest.approx({"total_kwh": 270, "kw": 900})


async def test_power_is_counted_only_while_it_is_sampled_and_a_wild_value_never(tmp_path):
    toml = meter('reads = "kw"\ntype = "float32"') + LIMIT
    async with metered(tmp_path, toml, main=({"address": 300, "type": "float32"}, lambda site: site.kw)) as site:
        await site.run("20m")
        await site.rig.emcs.stop()
        await site.run("5m")
        await site.rig.emcs.start()
        await site.run("10m")
        await site.run("4m", main=lambda site: 32767)
        await site.run("22m")
        assert [quality for _, quality in site.logged()] == ["measured", "partial", "partial", "measured"]
        assert site.kwh - 11.5 * 15 <= site.meter["total_kwh"] <= site.kwh - 9 * 15
        assert site.most_live_kw == pytest.approx(900) and not site.shed


@pytest.mark.parametrize(
    ("kind", "cycle", "value_of"),
    [
        ("float32", "7s", lambda site: 1000 + (site.seconds + 50) // 60 * 15),  # once a minute
        ("uint32", "7s", lambda site: int(1000.9 + site.kwh)),
        ("float32", "7s", lambda site: 2**27 + 7 + site.kwh),  # in steps of 16 kWh
    ],
)
async def test_a_coarse_register_gives_no_false_peak_and_no_false_shed(tmp_path, kind, cycle, value_of):
    toml = meter(f'{KWH}type = "{kind}"') + LIMIT
    async with metered(tmp_path, toml, cycle, main=({"address": 300, "type": kind}, value_of)) as site:
        await site.run("32m")
        usable = [each.kw for each in site.rig.readings() if each.quality.usable]
        assert usable and usable == pytest.approx([900] * len(usable), rel=0.01)
        assert site.meter["kw"] == pytest.approx(900, rel=0.02)
        assert site.most_live_kw < 900 * 1.025 and not site.shed and not site.rig.alerts("meter")


async def test_an_idle_meter_among_several_is_zero_until_all_stand_still(tmp_path):
    toml = meter(PULSES) + meter(PULSES, 302, "meters.annex") + meter(f'{PULSES}role = "generator"', 302, "meters.g")
    idle = {"address": 302, "type": "uint32"}, lambda site: 77
    async with metered(tmp_path, toml, "1m", main=counter(), annex=idle) as site:
        await site.run("47m")
        assert (site.logged(), site.logged("generator")) == ([(225, "measured")] * 3, [(0, "measured")] * 3)
        assert (site.meter["kw"], site.rig.alerts("meter")) == (900, [])
        site.kw = 0
        await site.run("31m")
        assert site.meter["kw"] is None and ["stuck" in each for each in site.rig.alerts("meter")] == [True, True]


async def test_a_meter_that_was_frozen_and_not_idle_corrects_the_readings(tmp_path):
    toml = meter(PULSES) + meter(PULSES, 302, "meters.annex")
    async with metered(tmp_path, toml, "1m", main=counter(), annex=counter(302)) as site:
        await site.run("10m")
        await site.run("25m", annex=lambda site: 5_000_600)
        await site.run("12m")
        assert site.logged() == [(450, "estimated")] * 3


async def test_pulses_that_stand_still_while_the_generator_carries_the_site_are_zero(tmp_path):
    toml = meter(PULSES) + meter(f'{PULSES}role = "generator"', 302, "meters.solar")
    solar = {"address": 302, "type": "uint32"}, lambda site: 1 + site.seconds
    async with metered(tmp_path, toml, "1m", main=counter(), solar=solar) as site:
        for site.kw, length in ((900, "15m"), (-300, "47m")):
            await site.run(length)
        assert site.logged() == [(225, "measured"), *[(0, "measured")] * 3]
        assert (site.meter["kw"], site.rig.alerts("meter")) == (0, [])


@pytest.mark.parametrize(
    ("keys", "main"),
    [
        (KWH, lambda site: 100 + site.kwh),  # net, and through zero
        (f"{KWH}export_address = 302", lambda site: 5000 + site.imported),
    ],
)
async def test_export_is_negative_load_wherever_load_is_shown(tmp_path, keys, main):
    channel = {"type": "int32", "scale": 0.1}
    toml = meter(f'{keys}\ntype = "int32"\nscale = 0.1') + LIMIT + '[modbus_server]\nlisten = "127.0.0.1:0"\n'
    export = channel | {"address": 302}, lambda site: 40 + site.imported - site.kwh
    async with metered(tmp_path, toml, "1m", main=(channel | {"address": 300}, main), export=export) as site:
        for site.kw, length in ((900, "15m"), (-600, "47m")):
            await site.run(length)
        await site.rig.stop()
        await site.rig.start()
        await site.run("4m")
        assert site.logged() == [(225, "measured"), *[(-150, "measured")] * 3]
        assert site.meter == pytest.approx({"total_kwh": -285, "import_kwh": 225, "export_kwh": 510, "kw": -600})
        assert site.rig.status["demand"]["projected_kw"] == -600 and not site.shed and not site.rig.alerts("meter")
        metrics = {each.name: each.samples[0].value for each in _building(site.rig.daemon.status()) if each.samples}
        assert (metrics["peakward_energy_kwh"], metrics["peakward_export_kwh"]) == pytest.approx((225, 510))


async def test_import_and_export_are_read_from_bacnet_objects(tmp_path):
    toml = DEVICE.replace("modbus-tcp", "bacnet") + f'[control]\ncycle = "1m"\n[meter]\ndevice = "emcs"\n{KWH}'
    rig = Rig(tmp_path, f'{toml}object = "analog-input,1"\nexport_object = "analog-input,2"', ny("2026-07-21 12:00"))
    channels = {"imports": Channel(object="analog-input,1"), "exports": Channel(object="analog-input,2")}
    rig.emcs = BacnetEmcs(channels, {"imports": 5000, "exports": 40})
    await rig.emcs.start()
    await rig.start()
    for minute in range(1, 5):
        rig.clock.advance(timedelta(minutes=1))
        rig.emcs.set("exports", 40 + 5 * minute)
        await rig.settle()
    found = rig.status["meter"]
    await rig.stop()
    await rig.emcs.stop()
    assert found == {"total_kwh": -20, "import_kwh": 0, "export_kwh": 20, "kw": -300}


def preset(table, word_order, imports, exports, kind, per_kwh, power, per_kw):
    def at(address, kind):
        return {"table": table, "word_order": word_order, "address": address, "type": kind}

    return {
        "imports": (at(imports, kind), lambda site: (5000 + site.imported) * abs(per_kwh)),
        "exports": (at(exports, kind), lambda site: (40 + site.imported - site.kwh) * per_kwh),
        "power": (at(power, "float32"), lambda site: site.kw * per_kw),
        "format": (at(30005, "uint16"), lambda site: 0b1000_0011_0011_0001),  # kWh, with one decimal
    }


@pytest.mark.parametrize("reads", ["kwh", "kw"])
@pytest.mark.parametrize(
    ("name", "registers"),
    [
        ("schneider-pm5100", preset("holding", "big", 3203, 3207, "int64", 1000, 3059, 1)),
        ("schneider-iem3000", preset("holding", "big", 3203, 3207, "int64", 1000, 3059, 1)),
        ("shark-100", preset("holding", "big", 1099, 1101, "int32", -10, 899, 1000)),
        ("shark-200", preset("holding", "big", 1499, 1501, "int32", -10, 1017, 1000)),
        ("acuvim-ii", preset("holding", "big", 16456, 16458, "uint32", 10, 16418, 1000)),
        ("wattnode", preset("holding", "little", 1202, 1312, "int32", 10, 1008, 1000)),
        ("eastron-sdm630", preset("input", "big", 72, 74, "float32", 1, 52, 1000)),
        ("veris-e50", preset("holding", "big", 256, 258, "float32", 1, 260, 1)),
    ],
)
async def test_each_preset_reads_its_meter(tmp_path, name, registers, reads):
    toml = f'[meter]\ndevice = "emcs"\npreset = "{name}"\n' + 'reads = "kw"\n' * (reads == "kw")
    async with metered(tmp_path, toml, "1m", **registers) as site:
        await site.run("4m")
        assert site.meter == pytest.approx({"total_kwh": 60, "kw": 900})
        site.kw = -300
        await site.run("6m")
        assert site.meter["kw"] == (0 if (name, reads) == ("veris-e50", "kwh") else -300)
