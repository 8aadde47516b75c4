"""The web thread's only way to the daemon and to the database."""

import asyncio
import time
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import Enum, auto
from operator import attrgetter
from typing import Generic, TypeVar

from controller.model import Failure, PolicyPlan
from controller.model.spans import floor_to
from controller.service.data.history import History
from controller.service.operations.running_daemon import RunningDaemon
from controller.service.operations.status import Status
from controller.settings.site import Site
from controller.store import StorageError, Store
from controller.web.cache import Cache

Result = TypeVar("Result")

_ANSWER_WITHIN_S = 5
_SNAPSHOT_S = 2
_PATIENCE_S = 1
_DECISIONS = attrgetter("mode", "cause", "since", "override", "opt_outs", "settings")


class WorkerThread(Enum):
    """Each has one thread, so that a manager's change never queues behind a statement or a stranger's guesses."""

    CHANGES = auto()
    PASSWORDS = auto()
    VIEWS = auto()
    REPORTS = auto()


@dataclass(frozen=True, eq=False)
class Snapshot:
    now: datetime
    site: Site
    status: Status
    policy: PolicyPlan
    healthy: bool
    revision: int  # goes up when events, prices, people's decisions or the mode change


@dataclass(frozen=True)
class Query(Generic[Result]):
    """Something read from the database. It is read again at each revision, and `every` so often by the site's clock."""

    key: Hashable
    work: Callable[[History, Snapshot], Result]
    every: timedelta
    worker: WorkerThread = WorkerThread.VIEWS


class Backend:
    """Made on the daemon's loop, which also calls `cycled`. Everything else is called on the web thread's."""

    def __init__(self, gateway: RunningDaemon) -> None:
        self.clock = gateway.clock
        self.cache = Cache()
        self._gateway, self._daemon_loop = gateway, asyncio.get_running_loop()
        self._workers = {worker: ThreadPoolExecutor(1, f"web-{worker.name.lower()}") for worker in WorkerThread}
        self._snapshots = Cache()
        self._under_way = asyncio.Event()
        self._cycles = self._changes = self._revision = 0
        self._news, self._asked_s = (-1, -1), 0.0
        self._last: Snapshot | None = None

    @property
    def site(self) -> Site:
        """It is frozen, so any thread may read it. The daemon swaps it when a manager changes a setting."""
        return self._gateway.site

    def cycled(self) -> None:
        self._cycles += 1
        self._under_way.set()

    def close(self) -> None:
        for worker in self._workers.values():
            worker.shutdown(wait=False, cancel_futures=True)

    async def snapshot(self) -> Snapshot:
        """However many clients there are, the daemon is asked only after a cycle, a change or a short while."""
        news = self._cycles, self._changes
        if news != self._news or time.monotonic() - self._asked_s > _SNAPSHOT_S:
            self._news, self._asked_s = news, time.monotonic()
        return await self._snapshots.get("", self._asked_s, lambda: self._ask(self._take_snapshot))

    async def read(self, query: Query[Result]) -> Result:
        snapshot = await self.snapshot()
        stamp = snapshot.revision, floor_to(snapshot.now, query.every)
        return await self.cache.get(
            query.key, stamp, lambda: self.run(query.worker, lambda history: query.work(history, snapshot))
        )

    async def read_or_stale(self, query: Query[Result]) -> Result | None:
        """For a page that must open at once, even with the disk slow or broken: the last result will do, or none."""
        with suppress(TimeoutError, StorageError):
            async with asyncio.timeout(_PATIENCE_S):
                return await self.read(query)
        latest: Result | None = self.cache.latest(query.key)
        return latest

    async def change(self, work: Callable[[History], Result]) -> Result:
        result = await self.run(WorkerThread.CHANGES, work)
        with suppress(Failure):  # it is stored, so the next cycle obeys it anyway
            await self._ask(self._nudge)
        return result

    async def run(self, worker: WorkerThread, work: Callable[[History], Result]) -> Result:
        def in_thread() -> Result:
            with Store.open(self.site.data_dir, wait_s=_ANSWER_WITHIN_S) as store:
                return work(History(self.site, store))

        return await asyncio.get_running_loop().run_in_executor(self._workers[worker], in_thread)

    async def _ask(self, question: Callable[[], Result]) -> Result:
        async def on_daemon_loop() -> Result:
            await self._under_way.wait()  # before its first cycle the daemon has no plan, and would answer NORMAL
            return question()

        try:
            async with asyncio.timeout(_ANSWER_WITHIN_S):
                return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(on_daemon_loop(), self._daemon_loop))
        except TimeoutError:
            raise Failure("the control cycle has stalled" if self._cycles else "the daemon is starting") from None

    def _nudge(self) -> None:
        self._gateway.nudge()
        self._revision += 1
        self._changes += 1

    def _take_snapshot(self) -> Snapshot:
        status, policy, last = self._gateway.status(), self._gateway.policy(), self._last
        # The daemon makes a new plan, equal or not, whenever an event or a price arrives.
        if last and (policy is not last.policy or _DECISIONS(status) != _DECISIONS(last.status)):
            self._revision += 1
        self._last = Snapshot(self.clock.now(), self.site, status, policy, self._gateway.healthy(), self._revision)
        return self._last
