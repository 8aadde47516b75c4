"""The record of which mode applied when, which savings and the daily limit rest on."""

import logging
from dataclasses import replace
from datetime import datetime, timedelta

from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.model import Mode, Slot, Span
from controller.model.spans import date_of, local_day
from controller.planning.timeline import shed_time

log = logging.getLogger(__name__)

_SEAM = timedelta(seconds=30)  # what a reload may take


class ModeLog(DaemonPart):
    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self._today: list[Slot] = []
        self._unsaved: list[Slot] = []
        self._released = False
        self.current: Slot | None = None  # its end is when it was last known to apply
        self.since: datetime | None = None  # when the mode itself last changed
        # What a reload or a crash left, from when its mode began. It is kept until the first note.
        self.resumed: Slot | None = None

    def resume(self, now: datetime) -> None:
        """Points that a crash left in a shed stayed in it. After a stop, only those out of reach did."""
        with self._storage.guard():
            modes = self._storage.store.modes
            last = modes.latest()
            held = any(entry.hold.moved for entry in self._storage.journal.entries.values())
            if held:
                modes.extend_shed(now)
            self._today = modes.between(Span(self._midnight(now), now))
            if last and ((held and modes.left_running()) or now - last.end <= _SEAM):
                self.resumed = replace(last, start=_unbroken_since(self._today or [last]))

    def shed_today(self, now: datetime) -> timedelta:
        running = [replace(self.current, end=now)] if self.current else []
        return shed_time(self._today + running, Span(self._midnight(now), now))

    def note(self, slot: Slot, now: datetime) -> None:
        before = self.current
        self.current = replace(slot, start=now, end=now)
        if before and replace(before, start=now, end=now) == self.current:
            self.current = replace(before, end=max(before.end, now))
            return
        if before is None or before.mode != slot.mode:
            self.since = self.resumed.start if self.resumed and self.resumed.mode == slot.mode else now
            self.resumed = None
        if before is None or max(before.mode, slot.mode) > Mode.NORMAL or before.cause != slot.cause:
            log.info("mode %s: %s", slot.mode, slot.reason)
        if before:
            self._close(replace(before, end=max(before.end, now)), now)
        self.save()

    def interrupt(self, now: datetime, *, released: bool = False) -> None:
        """Ends the running slot where it was last known to apply: at a stop, or when the clock has jumped."""
        self._released = released
        if self.current:
            self._close(self.current, now)
            self.current = None
        self.save()

    def save(self) -> None:
        if self._dry_run:  # nothing was shed, and the savings statement must not think so
            self._unsaved.clear()
            return
        store = self._storage.store
        with self._storage.guard():
            with store.transaction():
                for slot in [*self._unsaved, self.current] if self.current else self._unsaved:
                    store.modes.put(slot)
                if self.current or self._released:
                    store.modes.set_ended(self._released)
            self._unsaved.clear()

    def _close(self, slot: Slot, now: datetime) -> None:
        self._unsaved.append(slot)
        self._today = [each for each in (*self._today, slot) if each.end > self._midnight(now)]

    def _midnight(self, now: datetime) -> datetime:
        return local_day(date_of(now, self._site.tz), self._site.tz).start


def _unbroken_since(slots: list[Slot]) -> datetime:
    """When the last slot's mode began."""
    since = slots[-1].start
    for slot in reversed(slots[:-1]):
        if slot.mode != slots[-1].mode or since - slot.end > _SEAM:
            break
        since = slot.start
    return since
