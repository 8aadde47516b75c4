"""The real daemon in this process, with a real Modbus server as its building, on a clock that is moved by hand."""

from contextlib import asynccontextmanager
from datetime import timedelta

from controller.daemon.daemon import Daemon
from controller.model import HOUR, Event, Level, Price, Span
from controller.model.spans import ALWAYS
from controller.model.words import parse_duration
from controller.service.audit import Actor
from controller.service.data.event_intake import take_events
from controller.service.data.history import History
from controller.settings.devices import Channel
from controller.signals.base import EventSet
from controller.simulation.clock import ManualClock
from controller.store import Store
from controller.views.json import to_json
from tests.support import make_site, ny
from tests.support.emcs import Emcs

CHANNELS = {
    "cooling": Channel(address=100, type="float32"),
    "lights": Channel(address=102),
    "code": Channel(address=103),
    "beat": Channel(address=110),
    "zone": Channel(address=120, type="float32"),
    "pulses": Channel(address=200, type="uint32"),
    "pulses2": Channel(address=202, type="uint32"),
}
NORMAL = {"cooling": 72, "lights": 100, "code": 0}
MODERATE = {"cooling": 74, "lights": 100, "code": 1}
HIGH = {"cooling": 76, "lights": 85, "code": 2}
CRITICAL = {"cooling": 78, "lights": 70, "code": 3}

PROGRAMS = """
[programs.scr]
preset = "nyiso-scr"
match = "http://dras.example/scr"
pledge_kw = 200

[programs.csrp]
preset = "coned-csrp-reservation"
match = "http://dras.example/csrp"
pledge_kw = 200
"""
POLICY = "[policy]\nmoderate = 100\nhigh = 200\n"
DEVICE = '[devices.emcs]\nkind = "modbus-tcp"\nhost = "127.0.0.1"\nport = {port}\ntimeout = "5s"\n'
COOLING = """
[points.cooling]
device = "emcs"
address = 100
type = "float32"
min = 68
max = 80
offset = { moderate = 2, high = 4, critical = 6 }
"""
LIGHTS = """
[points.lights]
device = "emcs"
address = 102
min = 50
max = 100
value = { normal = 100, high = 85, critical = 70 }
"""
CODE = """
[points.code]
device = "emcs"
address = 103
value = { normal = 0, moderate = 1, high = 2, critical = 3 }
ramp = false
"""
METER = '[meter]\ndevice = "emcs"\naddress = 200\nkwh_per_pulse = 0.25\nmax_kw = 4000\n'
BUILDING = DEVICE + COOLING + LIGHTS + CODE
NO_RAMP = '[control]\nrecovery = "0s"\n'
BASIC = PROGRAMS + POLICY + BUILDING + NO_RAMP


def dr_event(start, end, id="e1", program="csrp", **fields):
    levels = (Level(start, end, 1),)
    return Event(start, end, id=id, context=f"http://dras.example/{program}", levels=levels, **fields)


def price_event(start, usd_per_mwh, id="prices", step=HOUR, **fields):
    prices = tuple(Price(start + n * step, start + (n + 1) * step, usd) for n, usd in enumerate(usd_per_mwh))
    return Event(start, prices[-1].end, id=id, context="http://dras.example/prices", prices=prices, **fields)


def new_emcs():
    return Emcs(CHANNELS, NORMAL | {"zone": 73, "pulses": 1000})


def points_of(emcs):
    return {name: round(emcs.get(name), 3) for name in NORMAL}


class JumpingClock(ManualClock):
    def jump(self, to):
        """Sets the wall clock, as NTP or a flat battery does. No time passes."""
        self._now = to


class Rig:
    def __init__(self, folder, toml, start):
        self.folder, self.toml = folder, toml
        self.clock = JumpingClock(start)
        self.emcs = new_emcs()
        self.daemon = None
        self.kw = 0  # what the counter at "pulses" counts while time passes
        self._pulses_owed = 0

    @property
    def site(self):
        return make_site(self.toml.replace("{port}", str(self.emcs.port)), self.folder)

    @property
    def now(self):
        return self.clock.now()

    @property
    def points(self):
        return points_of(self.emcs)

    @property
    def status(self):
        return to_json(self.daemon.status(), self.daemon.site.tz)

    def alerts(self, kind):
        return [each["message"] for each in self.status["alerts"] if each["kind"] == kind]

    async def start(self, **options):
        self.daemon = Daemon(self.site, self.clock, **options)
        await self.daemon.start()
        await self.daemon.settle()

    async def stop(self, release=True):
        daemon, self.daemon = self.daemon, None
        await daemon.stop(release=release)

    async def crash(self):
        """Nothing more reaches the disk or the building."""
        self.daemon.meters.save = self.daemon.mode_log.save = lambda: None
        await self.stop(release=False)

    async def settle(self):
        if self.daemon:
            await self.daemon.settle()

    async def run(self, length, step="5s"):
        """Lets time pass, with a cycle after each step."""
        for piece in Span(self.now, self.now + parse_duration(length)).split(parse_duration(step)):
            self.clock.advance(piece.length)
            pulses, self._pulses_owed = divmod(self._pulses_owed + self.kw * piece.hours / 0.25 + 1e-9, 1)
            self.emcs.set("pulses", (self.emcs.get("pulses") + pulses) % 2**32)
            await self.settle()

    async def act(self, work):
        """Runs `work(history, actor)` on a connection of its own, as a command does."""
        site = self.site
        with Store.open(site.data_dir) as store:
            result = work(History(site, store), Actor("manager", self.now, "a test"))
        if self.daemon:
            self.daemon.nudge()
        await self.settle()
        return result

    async def send(self, *events, source="utility"):
        """Stores a full set of events as a source would."""
        await self.act(lambda history, _: take_events(history, source, EventSet(events), self.now, complete=True))

    async def call(self, length="4h", after=timedelta(), **fields):
        await self.send(dr_event(self.now + after, self.now + after + parse_duration(length), **fields))

    def readings(self, meter="site"):
        with Store.open(self.site.data_dir) as store:
            return store.readings.between(ALWAYS, meter)


@asynccontextmanager
async def running(folder, toml=BASIC, start="2026-07-21 12:00", **options):
    """`{port}` in the site file stands for the building's."""
    rig = Rig(folder, toml, ny(start))
    await rig.emcs.start()
    try:
        await rig.start(**options)
        yield rig
    finally:
        if rig.daemon:
            await rig.stop(release=False)
        await rig.emcs.stop()
