"""Wall-clock jobs. APScheduler's triggers say when each is due, and the daemon's own clock is held against them.

So the demo's fast clock and the real one take the same path, and after a jump each job runs once.
"""

import logging
from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta

from apscheduler.triggers.cron import CronTrigger

from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.daemon.runtime.worker import AsyncWorker
from controller.model import HOUR, MINUTE, BadInput, Failure
from controller.store import Busy, StorageError

log = logging.getLogger(__name__)


class TryAgain(Exception):
    """The work is not done, and has raised its own alert."""


class ScheduledJob(DaemonPart):
    """Its work must be safe to repeat: it also runs at each start.

    A failure raises an alert of the job's kind, and is tried again after a minute, then less and less often.
    """

    def __init__(self, runtime: Runtime, kind: str, crontab: str, work: Callable[[], Awaitable[None]]) -> None:
        super().__init__(runtime)
        self._kind, self._work = kind, work
        self._retry_after = MINUTE
        self._trigger = CronTrigger.from_crontab(crontab, self._site.tz)
        self._ran_at: datetime | None = None
        self.due_at = self._clock.now()
        self.worker = AsyncWorker(self._run, self._clock)

    def run_if_due(self, now: datetime) -> None:
        if self._ran_at is None or not self._ran_at <= now < self.due_at:
            self._ran_at = now
            self.due_at = self._trigger.get_next_fire_time(None, now + timedelta.resolution).astimezone(now.tzinfo)
            self.worker.kick()

    async def _run(self) -> None:
        try:
            await self._work()
        except (Busy, TryAgain):
            pass
        except StorageError as error:
            self._storage.report(error)
        except Exception as error:  # control goes on without it
            if not isinstance(error, Failure | BadInput) and not self._board.is_raised(self._kind, "job"):
                log.exception("the %s job failed", self._kind)
            self._board.set(self._kind, "job", f"{self._kind} failed: {error}")
        else:
            self._board.set(self._kind, "job", None)
            self._retry_after = MINUTE
            return
        self.due_at = min(self.due_at, self._clock.now() + self._retry_after)
        self._retry_after = min(self._retry_after * 2, HOUR / 4)
