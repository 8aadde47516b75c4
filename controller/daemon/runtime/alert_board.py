"""What somebody should know: conditions that last until they clear, and notices that are said once."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum

from controller.model import Clock

log = logging.getLogger(__name__)

_FLASH_S = 3600


class Change(StrEnum):
    RAISED = "raised"
    CLEARED = "cleared"
    NOTICE = "notice"


@dataclass(frozen=True)
class Alert:
    kind: str
    key: str  # which device, point or event; with `kind`, what makes it the same alert
    message: str
    since: datetime
    one_off: bool = False  # it leaves because time has passed, and not because anything was put right


class AlertBoard:
    """Kept in memory, so that it works when the disk does not. Each owner states its condition afresh on start."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._active: dict[tuple[str, str], Alert] = {}
        self._expiry: dict[tuple[str, str], float] = {}
        self.listeners: list[Callable[[Change, Alert], None]] = []

    @property
    def active(self) -> list[Alert]:
        return list(self._active.values())

    def is_raised(self, kind: str, key: str = "") -> bool:
        return (kind, key) in self._active

    def set(self, kind: str, key: str, message: str | None, *, one_off: bool = False) -> None:
        """Raises the alert, rewords it in silence, or with no message clears it."""
        known = self._active.get((kind, key))
        if known and message:
            self._active[kind, key] = replace(known, message=message)
        elif message:
            self._active[kind, key] = Alert(kind, key, message, self._clock.now(), one_off)
            self._tell(Change.RAISED, self._active[kind, key])
        elif known:
            del self._active[kind, key]
            self._tell(Change.CLEARED, known)

    def set_all(self, kind: str, messages: Mapping[str, str]) -> None:
        """Makes these the only alerts of their kind."""
        for key in [*(key for each, key in self._active if each == kind), *messages]:
            self.set(kind, key, messages.get(key))

    def flash(self, kind: str, key: str, message: str) -> None:
        """For something that is over as soon as it is seen. It stays up for an hour."""
        self._expiry[kind, key] = self._clock.monotonic() + _FLASH_S
        self.set(kind, key, message, one_off=True)

    def notice(self, kind: str, key: str, message: str) -> None:
        self._tell(Change.NOTICE, Alert(kind, key, message, self._clock.now()))

    def expire(self) -> None:
        for name in [name for name, until in self._expiry.items() if until <= self._clock.monotonic()]:
            del self._expiry[name]
            self.set(*name, None)

    def _tell(self, change: Change, alert: Alert) -> None:
        word = "alert" if change is Change.RAISED else change.value
        log.log(
            logging.WARNING if change is Change.RAISED else logging.INFO, "%s (%s): %s", word, alert.kind, alert.message
        )
        for listener in self.listeners:
            listener(change, alert)
