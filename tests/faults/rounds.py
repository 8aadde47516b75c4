"""One round: an event comes and goes, faults strike somewhere in it, and then the promises are checked."""

import asyncio
import random
from dataclasses import dataclass

from controller.model import DAY
from controller.model.spans import ALWAYS
from controller.store import Store
from tests.faults import faults
from tests.faults.building import KWH_PER_PULSE
from tests.support import eventually
from tests.support.rig import CRITICAL, NORMAL, dr_event

_PATIENCE_S = 60
_PERSONS_VALUE = 75.25  # no shed, ramp or schedule gives it
_REBOOTS = (faults.device_reboot, faults.reboot_with_counter_reset)


class Broken(AssertionError):
    """A promise was not kept."""


@dataclass(frozen=True)
class Round:
    name: str  # it seeds every draw
    faults: tuple
    in_the_shed: bool = False  # they strike while the shed stands, not at a random moment

    @classmethod
    def drawn(cls, name):
        draw = random.Random(name)
        weights = [len(family) for family in faults.FAMILIES]
        families = dict.fromkeys(draw.choices(faults.FAMILIES, weights, k=draw.choice([1, 1, 2])))
        return cls(name, tuple(draw.choice(family) for family in families))

    def __str__(self):
        return f"{self.name}: {' + '.join(fault.__name__ for fault in self.faults)}"


class Referee:
    def __init__(self, building):
        self._building = building
        self.patience_s = _PATIENCE_S
        self._seen = ""
        self.destroyed = 0  # pulses, by counter resets

    async def begin(self):
        await self._until("the first count is stored", lambda: self._logged_within(0))

    async def play(self, turn):
        building, draw = self._building, random.Random(f"story {turn.name}")
        original = draw.choice([70, 71.5, 72, 74])
        # A reboot wipes a person's value, and nobody could keep it.
        person = draw.random() < 0.3 and not turn.in_the_shed and not set(turn.faults) & set(_REBOOTS)
        building.schedule(original)
        building.emcs.writes.clear()
        building.counting = True
        if faults.reboot_with_counter_reset in turn.faults:  # from the top it would be a wrap, from zero nothing
            await eventually(lambda: 1500 < building.count < 2**31, _PATIENCE_S)
            building.counting = False
            await self._until("the count is stored", lambda: self._logged_within(0))
            building.counting = True
        building.at_risk, building.safe_pulses = 0, building.pulses
        # With no other fault, what the daemon has read is safe. With one, only what it had stored before.
        building.reading_is_safe = len(turn.faults) == 1

        shedding = asyncio.Event()
        strikes = asyncio.gather(*(self._strike(fault, turn, shedding) for fault in turn.faults))
        try:
            await self._story(turn, draw, original, person, shedding, strikes)
            await strikes
        finally:
            strikes.cancel()

        home = NORMAL | {"cooling": _PERSONS_VALUE if person else original}
        await self._until(f"the points end at {home}", lambda: self._handed_back(home))
        self._check_writes(original)
        building.counting = False
        await self._until("logged energy equals pulses x weight", lambda: self._logged_within(building.at_risk))

    async def _story(self, turn, draw, original, person, shedding, strikes):
        building, shed = self._building, CRITICAL | {"cooling": original + 6}
        await asyncio.sleep(0.3)
        now = building.true_now()
        building.dras.publish(dr_event(now, now + 3 * DAY, id=turn.name))
        await self._until(f"the shed reaches {shed}", lambda: building.points == shed)
        shedding.set()
        if person:  # the counter is read first in a pass, so no write is on its way

            def is_time(name):
                return name == "pulses" and building.points == shed

            async with asyncio.timeout(_PATIENCE_S):
                await building.at_read(is_time, lambda: building.emcs.set("cooling", _PERSONS_VALUE))
        if turn.in_the_shed:
            await strikes
            await building.daemon.ready()
        await asyncio.sleep(draw.uniform(0.2, 1))
        building.dras.cancel(turn.name)

    async def _strike(self, fault, turn, shedding):
        building, draw = self._building, random.Random(f"{fault.__name__} {turn.name}")
        if turn.in_the_shed:
            await shedding.wait()
        elif draw.random() < 0.4:  # between a write and its read-back, where a crash does the most harm
            writes = draw.choice([1, 2, 3, 4, 5, 8])
            waiter = asyncio.create_task(building.at_read(lambda _: len(building.emcs.writes) >= writes))
            await asyncio.wait([waiter], timeout=4)
            waiter.cancel()
        else:
            await asyncio.sleep(draw.uniform(0, 2.5))
        await fault(building, draw)

    async def _handed_back(self, home):
        building, status = self._building, await self._building.daemon.status()
        if not status or status["mode"] != "NORMAL" or status["event"] or building.points != home:
            return False
        faulty = [each for each in status["alerts"] if each["kind"] in ("storage", "device")]
        slots = building.emcs.priority_arrays.values() if building.bacnet else ()
        held = [each for each in status["points"] if each["holder"] != "emcs" or each["original"] is not None]
        return not (faulty or held or any(12 in each for each in slots))

    def _check_writes(self, original):
        allowed = {"cooling": (original, min(original + 6, 80)), "lights": (70, 100), "code": (0, 3)}
        for name, value in self._building.emcs.writes:
            if value is not None and not allowed[name][0] <= round(value, 3) <= allowed[name][1]:
                raise Broken(f"{value} was written to {name}, outside {allowed[name]}")

    async def _logged_within(self, at_risk):
        """The running total and the stored readings alike. A reset may destroy `at_risk` pulses, and no more."""
        building, status = self._building, await self._building.daemon.status()
        if not status or status["meter"]["total_kwh"] is None:
            return False
        with Store.open_to_read(building.folder / "state") as store:
            stored = round(sum(each.kwh for each in store.readings.between(ALWAYS)) / KWH_PER_PULSE)
            counted = store.state.get("counter:meter", {}).get("counter", {}).get("count")
        short = building.pulses - self.destroyed - stored
        self._seen = f"{stored} pulses stored of {building.pulses - self.destroyed}, total {status['meter']}"
        if counted != building.count or round(status["meter"]["total_kwh"] / KWH_PER_PULSE) != stored:
            return False
        if 0 <= short <= at_risk:
            self.destroyed += short
        return 0 <= short <= at_risk

    async def _until(self, promise, condition):
        self._seen = ""
        try:
            await eventually(condition, self.patience_s, every_s=0.1)
        except AssertionError as error:
            log = "\n".join(self._building.daemon.lines[-40:])
            raise Broken(f"not kept: {promise}; found {self._building.points} {self._seen}\n{error}\n{log}") from None
