"""One round's world: the building, its twin and the gateway. Each thing that a story can name is a method here."""

import asyncio
import math
from dataclasses import replace
from datetime import timedelta

from controller.model import Mode
from controller.settings.load import parse_site
from tests.support.rig import dr_event, price_event
from tests.twin.building import Building, Dead
from tests.twin.energy import EnergyOracle
from tests.twin.fronts import FRONTS
from tests.twin.gateway import Gateway
from tests.twin.loop import later, now_s
from tests.twin.oracle import GRACE_S, Broken, PointOracle
from tests.twin.setup import GUARD_MAX, HIGH_KW, LOW_KW, STALE_AFTER_S

_USD_PER_MWH = {Mode.MODERATE: 150, Mode.HIGH: 250}
_LONGEST_STOP_S = 10
_BOOT_S = 7


class Site:
    def __init__(self, setup, tally, trace):
        self._setup, self._tally, self._trace = setup, tally, trace
        self.building, self.twin = Building(setup), Building(setup)
        self.front = FRONTS[setup.protocol](self, setup)
        self.oracles = {
            name: PointOracle(name, each, setup.recovery_s, self.building.points[name], self.twin.points[name], tally)
            for name, each in setup.points.items()
        }
        self._energy = EnergyOracle(self.building.meter, tally)
        self._link_faults, self._unanswered = [], 0
        self._cued = []  # happenings that wait for a write
        self._spells = 0  # troubles that have yet to pass
        self._outage = None  # the task that brings the daemon back
        self._unsent, self._sheds, self._running_sheds = [], {}, {}
        self._clock_behind = self._clock_jumped = self._meter_troubled = False
        self._zone_bad_since, self._zone_good_at = None, -math.inf
        self._up_since = 0
        self._failure = None

    async def open(self, folder):
        await self.front.start()
        self.gateway = Gateway(parse_site(self._setup.site_file(self.front.port), folder))
        self.building.meter.draw(HIGH_KW)
        await self.gateway.start()

    async def close(self):
        if self._outage:
            self._outage.cancel()
        await self.gateway.close()
        await self.front.stop()

    @property
    def at_rest(self):
        busy = self._spells or self._unsent or any(end > self.gateway.clock.now() for _, end, _ in self._sheds.values())
        return not busy and all(each.at_rest for each in self.oracles.values())

    def happen(self, happening):
        if happening.cue:
            self._cued.append(happening)
        else:
            self._do(happening)

    def fail(self, error):
        """For what is raised outside the round's own task."""
        self._failure = self._failure or error

    def step(self):
        """Brings the oracles up to date, and has them judge."""
        if self._failure:
            raise self._failure
        self.gateway.raise_if_crashed()
        if self._outage and self._outage.done():
            self._outage.result()
        self._follow()
        daemon = None if self.gateway.dying else self.gateway.daemon
        alerts = daemon and [each.message for each in daemon.board.active]
        for name, oracle in self.oracles.items():
            oracle.check(guard=self._guard(name), alerts=alerts, status=daemon and daemon.status)
            if daemon and now_s() > self._up_since + GRACE_S and self._out_of_reach(name):
                oracle.check_stuck(alerts)
        shed = sum(each.value != self.twin.points[name].value for name, each in self.building.points.items())
        self.building.meter.draw(max(HIGH_KW - 25 * shed - 20 * (now_s() // 17 % 2), LOW_KW))
        if daemon and self._setup.meter_reads:
            self._energy.check_total(daemon.meters.total_kwh or 0)

    async def finish(self):
        """A last look at every point and at what was stored."""
        for oracle in self.oracles.values():
            oracle.check_home()
        total_kwh = self.gateway.daemon.status().meter.total_kwh or 0
        await self.gateway.stop()
        if self._setup.meter_reads:
            readings = self.gateway.readings()
            self._energy.check_total(sum(each.kwh for each in readings))
            if not self._clock_jumped:
                self._energy.check_marked(readings)
            if not self._meter_troubled:
                self._energy.check_whole(total_kwh)

    # What the fronts ask.

    def link_fault_met(self):
        """What keeps this request from its answer, if anything. One lost answer is not yet a lost link."""
        if self.gateway.dying:
            return "silent"
        self._unanswered = self._unanswered + 1 if self._link_faults else 0
        if self._unanswered > 1:
            self._link_lost()
        return self._link_faults[-1] if self._link_faults else None

    def read(self, names):
        for name in names:
            if name in self.oracles and self.building.points[name].dead:
                self.oracles[name].on_out_of_sight()
        shown = [self.building.channels[name].show() for name in names]
        for name, each in zip(names, shown, strict=True):
            self._trace.read(name, each)
            if name in self.oracles:
                self.oracles[name].on_read(each)
        return shown

    def write(self, name, value, priority):
        if name not in self.oracles:
            raise Broken("does no harm", f"{name} was written, which is not a point")
        point, oracle = self.building.points[name], self.oracles[name]
        if point.dead:
            oracle.on_write(value)
            raise Dead(*point.dead.args)
        self._take_cue("before")
        taken = point.receive(value, priority, oracle.on_write(value))
        oracle.on_write_outcome(lost=not taken)
        self._trace.say(f"WRITE {name} = {value}" + ("" if taken else ", which is lost"))
        self._take_cue("after")
        if not self._running or self._link_faults:
            for each in self.oracles.values():
                each.on_pass_cut_short()

    # Signals.

    def event(self, id, length_s):
        self._unsent.append(lambda now: (dr_event(now, now + timedelta(seconds=length_s), id), Mode.CRITICAL))

    def prices(self, id, mode, length_s):
        self._unsent.append(lambda now: (price_event(now, [_USD_PER_MWH[mode]], id, timedelta(seconds=length_s)), mode))

    def cancel(self, id):
        self._unsent.append(lambda now: (replace(self._sheds[id][0], cancelled=True, modification=1), Mode.CRITICAL))

    # The building. The twin gets whatever changes a value; what only changes a read or a write cannot touch it.

    def set(self, name, value, priority):
        self.oracles[name].on_set(value and self._setup.points[name].quirks.made_of(value))
        for each in (self.building, self.twin):
            each.points[name].set(value, priority)

    def odd(self, name, value, length_s):
        self._spell(self.building.channels[name], length_s, odd=value)

    def flag(self, name, flag, shown, length_s):
        self._spell(self.building.channels[name], length_s, flag=flag, odd=shown)

    def dead(self, name, code, length_s):
        self._spell(self.building.channels[name], length_s, dead=Dead(code))

    def deaf(self, name, length_s):
        self._spell(self.building.points[name], length_s, deaf=True)

    def lose_writes(self, name, count, only_relinquishes):
        setattr(self.building.points[name], "relinquishes_to_lose" if only_relinquishes else "writes_to_lose", count)

    def zone(self, value, length_s):
        self.building.zone.put(value)
        self._until(length_s, lambda: self.building.zone.put(73))

    def link_fault(self, how, length_s, then=lambda: None):
        self._link_faults.append(how)
        if how == "cut" and self._setup.protocol == "modbus":
            self.front.hang_up()
            self._link_lost()
        self._until(length_s, lambda: (self._link_faults.remove(how), then()))

    def reboot(self, how, length_s, comes_back, nonsense, resets):
        for name, point in self.building.points.items():
            for write in point.on_the_way:
                if write.when() > now_s():
                    write.cancel()
                    self.oracles[name].on_write_outcome(lost=True)
            if comes_back != "as it was":
                value = point.stored if comes_back == "as stored" else self._setup.points[name].power_up or 0
                self.oracles[name].on_set(value, reboot=True)
                for each in (point, self.twin.points[name]):
                    each.reboot(value)
        if resets:
            self.building.meter.reset()
        self.link_fault(how, length_s, lambda: self.odd("meter", nonsense, _BOOT_S))

    # The gateway.

    def kill(self, then_restore, length_s):
        async def die():
            await self.gateway.bury()
            if then_restore:
                await self._released_by("restore", self.gateway.restore, calm)

        if self._running:
            calm = self._calm()
            self.gateway.kill()
            self._go_down(die, length_s)

    def stop(self, length_s):
        if self._running:
            calm = self._calm()
            self._go_down(lambda: self._released_by("a stop", self.gateway.stop, calm), length_s)

    def clock(self, jump_s, length_s):
        """Forward for good, or back until NTP puts it right."""
        self.gateway.clock.off_by_s += jump_s
        self._clock_behind, self._clock_jumped, self._meter_troubled = jump_s < 0, True, True
        self._trouble_all()
        if length_s:
            self._until(length_s, lambda: self.clock(-jump_s, None))

    def full_disk(self, length_s):
        self.gateway.fill_disk(True)
        self._until(length_s, lambda: self.gateway.fill_disk(False))

    @property
    def _running(self):
        return self.gateway.daemon and not (self._outage and not self._outage.done())

    def _do(self, happening):
        self._trace.say(f"* {happening}")
        self._tally["played", happening.what] += 1
        getattr(self, happening.what)(*happening.args)
        self._follow()

    def _take_cue(self, cue):
        for each in [each for each in self._cued if each.cue == cue]:
            self._cued.remove(each)
            self._do(each)

    def _until(self, length_s, undo):
        def end():
            self._follow()
            self._spells -= 1
            undo()

        self._spells += 1
        later(length_s, end)

    def _spell(self, channel, length_s, **troubles):
        vars(channel).update(troubles)
        self._until(length_s, lambda: vars(channel).update(dict.fromkeys(troubles)))

    def _go_down(self, end, length_s):
        async def outage():
            await end()
            await asyncio.sleep(length_s)
            self._trace.say("* the daemon starts")
            self._link_lost()
            await self.gateway.start()
            self._spells -= 1

        self._spells += 1
        self._outage = asyncio.create_task(outage())

    def _calm(self):
        """The points that nothing keeps from being released at once."""
        return [name for name, each in self.oracles.items() if each.calm and not self._setup.points[name].quirks.lag_s]

    async def _released_by(self, what, release, calm):
        began_s, played = now_s(), self._trace.troubles
        await release()
        self._tally["checked", f"{what} ends in time"] += 1
        if now_s() - began_s > _LONGEST_STOP_S:
            raise Broken("lets go", f"{what} took {now_s() - began_s:.1f} s")
        if self._trace.troubles == played and self._spells == 1:
            for name in calm:
                self.oracles[name].check_home(f"lets go at {what}")

    def _link_lost(self):
        for each in self.oracles.values():
            each.on_link_lost()

    def _trouble_all(self):
        self._meter_troubled = True
        for each in self.oracles.values():
            each.trouble()

    def _follow(self):
        """Notes every trouble that stands, delivers what a server would, and works out the mode that is due."""
        gateway = self.gateway
        able = self._running and not gateway.disk_full and not self._clock_behind
        if not able:
            self._up_since = now_s()
        if not able or self._link_faults:
            self._trouble_all()
        for name, channel in self.building.channels.items():
            if channel.dead or channel.flag or channel.odd is not None:
                self._meter_troubled |= name == "meter" or bool(channel.dead)
                if name in self.oracles and (channel.dead or channel.flag):
                    self.oracles[name].trouble()
        now = gateway.clock.now()
        while able and self._unsent and gateway.daemon.storage.on_disk:
            event, mode = self._unsent.pop(0)(now)
            gateway.take([event])
            self._sheds[event.id] = event, min(now, event.end) if event.cancelled else event.end, mode
        running = {id: mode for id, (event, end, mode) in self._sheds.items() if event.start <= now < end}
        for outdated in [id for id in running if self._sheds[id][0].prices][:-1]:  # the latest price stands
            del running[outdated]
        if running != self._running_sheds:
            self._running_sheds, mode = running, max(running.values(), default=Mode.NORMAL)
            self._trace.say(f"{mode.name} is due")
            for each in self.oracles.values():
                each.on_sheds(mode)
        self._follow_zone()

    def _follow_zone(self):
        zone = self.building.zone
        if zone.dead or zone.flag or math.isnan(zone.value) or zone.value > GUARD_MAX:
            self._zone_bad_since, self._zone_good_at = self._zone_bad_since or now_s(), now_s() + GRACE_S
        else:
            self._zone_bad_since = None

    def _guard(self, name):
        lag_s = self._setup.points[name].quirks.lag_s
        if name != self._setup.guarded or now_s() > self._zone_good_at + lag_s:
            return None
        bad_s = now_s() - (self._zone_bad_since or now_s())
        return "tripped" if bad_s > STALE_AFTER_S + GRACE_S + lag_s else "may trip"

    def _out_of_reach(self, name):
        point = self.building.points[name]
        return point.deaf or point.dead or self._link_faults
