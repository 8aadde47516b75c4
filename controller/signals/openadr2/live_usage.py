"""Usage at a finer step than the stored readings have. It is held in memory, so it costs the disk nothing."""

from collections import deque
from datetime import datetime

from controller.model import HOUR, Reading, Span
from controller.model.spans import floor_to
from controller.signals.base import SiteLink
from controller.signals.openadr2.stored_state import ReportJob

_MAX_WAITING = 1_440  # a day of minutes


class LiveUsage:
    """One report's readings that have not been sent."""

    def __init__(self, link: SiteLink, job: ReportJob) -> None:
        self._link, self._job = link, job
        self._waiting: deque[Reading] = deque(maxlen=_MAX_WAITING)
        start = job.start
        if job.start == job.end:  # asked for the present value
            start -= job.granularity
        elif job.caught_up:  # before a restart
            start = max(start, floor_to(link.now(), job.every or job.granularity))
        self.sent_until = floor_to(start, job.granularity)

    def collect(self) -> None:
        now, step = self._link.now(), self._job.granularity
        start = max(self._waiting[-1].end if self._waiting else self.sent_until, floor_to(now - HOUR, step))
        if start < (end := floor_to(min(now, self._job.end), step)):
            self._waiting += filter(None, map(self._link.live_reading, Span(start, end).split(step)))

    def due(self, until: datetime) -> list[Reading]:
        return [each for each in self._waiting if each.start >= self.sent_until and each.end <= until]

    def sent(self, until: datetime) -> None:
        self.sent_until, self._job.caught_up = until, True
        while self._waiting and self._waiting[0].start < until:
            self._waiting.popleft()

    def fall_behind(self) -> None:
        """Notes where to carry on from, in case the daemon restarts before the server is back."""
        if self._job.caught_up:
            self._job.start, self._job.caught_up = self.sent_until, False
