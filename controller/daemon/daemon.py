"""One site file's worth of daemon: the parts wired together, and the cycle that drives them."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from controller.daemon.building.drivers import Drivers
from controller.daemon.building.meters import Meters
from controller.daemon.modes.mode_log import ModeLog
from controller.daemon.modes.mode_selector import ModeSelector
from controller.daemon.modes.notices import Notices
from controller.daemon.modes.planner import Planner
from controller.daemon.modes.shed_test import ShedTest
from controller.daemon.outputs.output_set import Outputs
from controller.daemon.runtime.alert_board import AlertBoard
from controller.daemon.runtime.clock import Timebase
from controller.daemon.runtime.jobs import ScheduledJob
from controller.daemon.runtime.part import Runtime
from controller.daemon.runtime.storage import Storage
from controller.daemon.runtime.systemd import notify, watchdog_s
from controller.daemon.runtime.upkeep import Upkeep
from controller.daemon.runtime.worker import AsyncWorker
from controller.daemon.sources.poller import Poller
from controller.daemon.sources.site_link import SourceLink
from controller.daemon.sources.weather import WeatherSource
from controller.model import MINUTE, Cause, Clock, Mode, PolicyPlan
from controller.model.spans import covering
from controller.model.words import say_duration
from controller.service.operations.shed_test import ShedTestRequest
from controller.service.operations.status import (
    AlertStatus,
    ConnectionStatus,
    CycleStatus,
    OptOutStatus,
    PointStatus,
    Status,
)
from controller.service.sources import open_named_source
from controller.settings.site import Site

log = logging.getLogger(__name__)

_STUCK_PASS_S = 120  # every request has a timeout, so a pass this long has hung
_STALLED_CYCLES = 3
_PLAN_WAIT_S = 20
_STOP_S = 9.3  # which leaves the process time to exit within 10 s


class Daemon:
    def __init__(self, site: Site, clock: Clock, *, dry_run: bool = False) -> None:
        self.clock, self.dry_run = clock, dry_run
        self._cycle_s = site.control.cycle.total_seconds()
        self._timebase = Timebase(clock)
        self._roused = asyncio.Event()
        self._ending = False
        self._cycle_due = self._cycled_at = clock.monotonic()
        self._outside_changes = 0
        self._test: ShedTest | None = None
        self.cycles = 0
        self.late_s = self.most_late_s = 0.0

        self.board = board = AlertBoard(clock)
        self.storage = storage = Storage(site, clock, board, dry_run=dry_run)
        storage.open_database()
        self._runtime = runtime = Runtime(clock, storage, board, dry_run)
        self.meters, self.mode_log = Meters(runtime, self._timebase), ModeLog(runtime)
        self.selector = ModeSelector(runtime, self.meters, self.mode_log, self._tell_servers)
        self.planner = Planner(runtime, self.meters, self.mode_log, self.selector, self._planned)
        self._notices, weather, upkeep = Notices(runtime), WeatherSource(runtime), Upkeep(runtime)

        inputs = [*self.meters.inputs(), *self.selector.comfort.inputs(), *weather.inputs()]
        self.drivers = Drivers(runtime, inputs, self.selector)
        self.pollers = [self._poller(name) for name in site.sources]
        optimizing = site.policy.kind == "optimize"
        self._replan = self._job(*(("optimizer", "*/5") if optimizing else ("planning", "0")), self.planner.replan)
        self._find_peaks = self._job("peaks", "1", self.planner.find_peaks, hour="0")
        self._progress = self._job("progress", "*", self.planner.check_events)
        self._jobs = [
            self._replan,
            self._find_peaks,
            self._job("review", "*/5", self._review),
            self._progress,
            self._job("weather", "10", weather.refresh),
            self._job("upkeep", "20", upkeep.tidy, hour="3"),
            self._job("statement", "30", upkeep.write_statement, hour="3"),
        ]
        self.outputs = Outputs(self, storage, board)

    @property
    def site(self) -> Site:
        """With a manager's settings, which change while it runs."""
        return self.storage.site

    async def start(self) -> None:
        """The plan is worked out before the first cycle, so that a restart in a shed does not bounce the points."""
        self.mode_log.resume(self.clock.now())
        self.selector.reload()
        await self.outputs.start()
        if self._timebase.is_set:
            for job in (self._replan, self._find_peaks):
                job.run_if_due(self.clock.now())
            with suppress(TimeoutError):
                async with asyncio.timeout(_PLAN_WAIT_S):
                    await self._replan.worker.idle()
                    await self._find_peaks.worker.idle()
        self._cycle_due = self.clock.monotonic()

    async def run(self) -> None:
        """Until `end` is called, or the database must be opened again."""
        while not (self._ending or self.storage.wants_reopening):
            self._roused.clear()
            wait_s = self._tick()
            with suppress(TimeoutError):
                async with asyncio.timeout(min(wait_s, (watchdog_s() or 60) / 3)):
                    await self._roused.wait()

    def end(self) -> None:
        self._ending = True
        self._roused.set()

    async def stop(self, *, release: bool) -> None:
        """Without `release` the points stay as they are, for the next daemon to take over."""
        deadline = asyncio.get_running_loop().time() + _STOP_S + self.drivers.more_time_s
        if release and self.drivers.more_time_s:
            notify(f"EXTEND_TIMEOUT_USEC={(2 * _STOP_S + self.drivers.more_time_s) * 1e6:.0f}")
        if self._test:
            self._test.abandon("the daemon was stopped" if release else "the daemon was reloaded")
        for worker in (*(each.worker for each in self.pollers), *(job.worker for job in self._jobs)):
            await worker.cancel()
        if self.mode_log.current:
            self.selector.decide()
        if release:
            self.selector.stopping = True
            await self.drivers.release()
        await self.drivers.close()
        self.mode_log.interrupt(self.clock.now(), released=release)
        self.meters.save()
        self.board.expire()
        with suppress(TimeoutError):
            async with asyncio.timeout_at(deadline):
                await self.outputs.stop()
        for poller in self.pollers:
            await poller.source.close()
        self.storage.store.close()

    async def settle(self) -> None:
        """In place of `run`, for a clock that is moved by hand: does all that is due, and waits for it."""
        self._cycle_soon()
        while self._roused.is_set():
            self._roused.clear()
            self._tick()
            for worker in self._workers():
                await worker.idle()

    def status(self) -> Status:
        now, selector, slot = self.clock.now(), self.selector, self.selector.slot
        return Status(
            site=self.site.building.name,
            now=now,
            running=True,
            dry_run=self.dry_run,
            mode=slot.mode,
            program=slot.program,
            cause=slot.cause,
            reason=slot.reason,
            since=self.mode_log.since,
            next=selector.next_change(),
            policy=self.planner.policy.summary,
            usd_per_mwh=next((each.usd_per_mwh for each in self.planner.prices if each.covers(now)), None),
            meter=self.meters.status(),
            demand=selector.demand.status(self.meters.live(), now),
            event=self.planner.event_status(now),
            coincident_peaks=self.planner.peak_watch.outlook,
            override=covering(reversed(selector.situation.overrides), now),
            opt_outs=tuple(map(OptOutStatus.of, selector.standing_opt_outs(now))),
            releases=selector.standing_releases(now),
            alerts=tuple(AlertStatus(each.kind, each.message, each.since) for each in self.board.active),
            sources=tuple(
                ConnectionStatus.of(p.name, self.site.sources[p.name].kind, p.last_ok, p.error) for p in self.pollers
            ),
            devices=tuple(ConnectionStatus.of(d.name, d.settings.kind, d.last_ok, d.error) for d in self.drivers),
            points=tuple(self._points()),
            comfort=selector.comfort.status(),
            settings=self.site.changed_settings,
            cycle=CycleStatus(self.cycles, self.late_s, self.most_late_s),
        )

    def policy(self) -> PolicyPlan:
        return self.planner.policy

    def healthy(self) -> bool:
        since_s = self.clock.monotonic() - self._cycled_at
        on_time = since_s <= _STALLED_CYCLES * self._cycle_s + 1
        return on_time and all(worker.busy_s < _STUCK_PASS_S for worker in self.drivers.workers)

    def nudge(self) -> None:
        """Decides at once, so that whoever made the change can be told the mode that results."""
        self._take_changes()
        if self.cycles:  # before the first there may be no plan
            self.selector.decide()

    def test_shed(self, request: ShedTestRequest) -> ShedTest:
        """One that is refused is over at once."""
        test = ShedTest(self._runtime, self.selector, self.drivers, self.meters, request)
        self.selector.reload()
        test.start(busy=bool(self._test and self._test.running))
        if test.running:
            self._test = test
            self._cycle_soon()
        return test

    def interrupt(self, test: ShedTest) -> None:
        test.interrupt()
        self._cycle_soon()

    def _points(self) -> Iterator[PointStatus]:
        for driver in self.drivers:
            for name, each in driver.points.items():
                point = PointStatus.of(
                    name, driver.name, self.storage.journal.entries.get(name), each.value, each.point
                )
                restorable = point.restorable or each.can_be_adopted
                yield replace(point, left=self.board.is_raised("left", name), restorable=restorable)

    def _take_changes(self) -> None:
        self.storage.catch_up()
        self.storage.take_settings()
        self._reconsider()
        self._find_peaks.worker.kick()
        self._tell_servers()

    def _tick(self) -> float:
        """Starts whatever is due, and returns the seconds until something next is."""
        if self.clock.monotonic() >= self._cycle_due:
            self._cycle()
        due = [self._cycle_due]
        if self._timebase.is_set:  # a job or a poll in 1970 would only store nonsense
            now = self.clock.now()
            for job in self._jobs:
                job.run_if_due(now)
                due.append(self.clock.monotonic() + (job.due_at - now).total_seconds())
            for poller in self.pollers:
                poller.poll_if_due()
                due.append(poller.due_at)
        if self.healthy():
            notify("WATCHDOG=1")
        return max(min(due) - self.clock.monotonic(), 0)

    def _cycle(self) -> None:
        began = self.clock.monotonic()
        self.late_s = began - self._cycle_due
        self.most_late_s = max(self.most_late_s, self.late_s)
        self._watch_clock()
        if self.storage.catch_up():  # jobs have their own connections, and see those writes only now
            self._take_changes()
        self.storage.retry()
        with self.storage.guard():  # a command that could not reach the socket is still obeyed within a cycle
            changes = self.storage.store.db.outside_changes()
            if changes != self._outside_changes and (self.storage.take_settings() or self.selector.reload()):
                self._take_changes()
            self._outside_changes = changes
        cycle_s = self._cycle_s
        if self._test and self._test.running:
            self._test.step()
            cycle_s = self._test.cycle_s
        slot = self.selector.decide()
        self.drivers.kick(idle=slot.mode is Mode.NORMAL and slot.cause is not Cause.TEST)
        self.selector.comfort.raise_alerts(shedding=slot.mode > Mode.NORMAL)
        self.meters.save_if_due()
        self.board.expire()
        self.cycles += 1
        self._cycled_at = began
        self._cycle_due = began + min(cycle_s, (slot.end - self.clock.now()).total_seconds() + 0.001)
        self.outputs.refresh()

    def _watch_clock(self) -> None:
        jump = self._timebase.take_jump()
        self.board.set("clock", "", None if self._timebase.is_set else "the clock is not set, so no shed will run")
        if abs(jump) >= MINUTE:
            way = "forward" if jump.total_seconds() > 0 else "back"
            self.board.flash("clock", "jump", f"the clock jumped {way} by {say_duration(abs(jump))}")
            self.mode_log.interrupt(self.clock.now())
            self._reconsider()

    def _reconsider(self) -> None:
        """Events, prices or people's decisions have changed."""
        self.selector.reload()
        if self._timebase.is_set:
            self._notices.of_events(self.selector.situation.calls, self.clock.now())
            self._replan.worker.kick()
        self._cycle_soon()

    def _planned(self) -> None:
        self._progress.worker.kick()
        self._cycle_soon()
        self._check_prices()

    async def _review(self) -> None:
        self.selector.reload()
        self.mode_log.save()
        self._notices.of_events(self.selector.situation.calls, self.clock.now())
        self._check_prices()
        await self.outputs.start()

    def _check_prices(self) -> None:
        if self.cycles and all(poller.tried for poller in self.pollers):
            self.planner.peak_watch.report_trouble()
            self.planner.check_prices()
            now = self.clock.now()
            if self.planner.knows_tomorrow(now):
                self.selector.decide()
                self._notices.of_tomorrow(self.selector.slots, now)

    def _cycle_soon(self) -> None:
        self._cycle_due = min(self._cycle_due, self.clock.monotonic())
        self._roused.set()

    def _tell_servers(self) -> None:
        for poller in self.pollers:
            poller.hurry()
        self._roused.set()

    def _polled(self, first: bool) -> None:
        if first:
            self._replan.worker.kick()  # which also looks for missing prices
        self._roused.set()

    def _poller(self, name: str) -> Poller:
        link = SourceLink(self._runtime, name, self.selector, self.meters, self._reconsider)
        source = open_named_source(self.site, name, link)
        return Poller(self._runtime, name, source, self._polled)

    def _job(self, kind: str, minute: str, work: Callable[[], Awaitable[None]], hour: str = "*") -> ScheduledJob:
        return ScheduledJob(self._runtime, kind, f"{minute} {hour} * * *", work)

    def _workers(self) -> list[AsyncWorker]:
        return [*(each.worker for each in self.pollers), *(job.worker for job in self._jobs), *self.drivers.workers]
