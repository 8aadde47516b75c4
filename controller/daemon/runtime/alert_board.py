"""What somebody should know: conditions that last until they clear, and notices that are said once."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum

from controller.model import Clock
from controller.model.words import some_of

log = logging.getLogger(__name__)

_FLASH_S = 3600
_MOST_OF_A_KIND = 8  # the rest are folded into one, so that a fault of 400 zones is not 400 alerts
_OF_THE_BUILDING = {"device", "point", "write", "left", "manual", "bounds", "clamp", "comfort", "units"}
_OTHERS = "(others)"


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
        self._folded: dict[str, dict[str, Alert]] = {kind: {} for kind in sorted(_OF_THE_BUILDING)}
        self._expiry: dict[tuple[str, str], float] = {}
        self.listeners: list[Callable[[Change, Alert], None]] = []

    @property
    def active(self) -> list[Alert]:
        summaries = {(kind, _OTHERS): self._summary(kind) for kind in self._folded}
        return [each for each in (self._active | summaries).values() if each]

    def is_raised(self, kind: str, key: str = "") -> bool:
        return (kind, key) in self._active or key in self._folded.get(kind, ())

    def set(self, kind: str, key: str, message: str | None, *, one_off: bool = False) -> None:
        """Raises the alert, rewords it in silence, or with no message clears it."""
        known = self._active.get((kind, key))
        if not known and self._fold(kind, key, message, one_off):
            return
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
        for key in [
            *(key for each, key in self._active if each == kind and key != _OTHERS),
            *self._folded.get(kind, ()),
            *messages,
        ]:
            self.set(kind, key, messages.get(key))

    def flash(self, kind: str, key: str, message: str) -> None:
        """For something that is over as soon as it is seen. It stays up for an hour."""
        self._expiry[kind, key] = self._clock.monotonic() + _FLASH_S
        self.set(kind, key, message, one_off=True)

    def notice(self, kind: str, key: str, message: str) -> None:
        self._tell(Change.NOTICE, Alert(kind, key, message, self._clock.now()))

    def expire(self) -> None:
        """Once in each cycle. Folded alerts are told of only here, by when their number is known."""
        for name in [name for name, until in self._expiry.items() if until <= self._clock.monotonic()]:
            del self._expiry[name]
            self.set(*name, None)
        for kind in self._folded:
            summary = self._summary(kind)
            self.set(kind, _OTHERS, summary.message if summary else None, one_off=bool(summary and summary.one_off))

    def _fold(self, kind: str, key: str, message: str | None, one_off: bool) -> bool:
        """Says whether this alert is one of those that only the log has in full."""
        folded = self._folded.get(kind)
        if folded is None or key == _OTHERS:
            return False
        if key in folded:
            if message:
                folded[key] = replace(folded[key], message=message)
            else:
                _log(Change.CLEARED, folded.pop(key))
        elif message and sum(each == kind for each, _ in self._active) >= _MOST_OF_A_KIND:
            folded[key] = Alert(kind, key, message, self._clock.now(), one_off)
            _log(Change.RAISED, folded[key])
        else:
            return False
        return True

    def _summary(self, kind: str) -> Alert | None:
        if not (folded := self._folded[kind]):
            return None
        first, *others = folded.values()
        rest = f". There are {len(others)} more such alerts, for {some_of([each.key for each in others])}"
        return replace(first, key=_OTHERS, message=first.message + rest * bool(others))

    def _tell(self, change: Change, alert: Alert) -> None:
        _log(change, alert)
        for listener in self.listeners:
            listener(change, alert)


def _log(change: Change, alert: Alert) -> None:
    level, word = (logging.WARNING, "alert") if change is Change.RAISED else (logging.INFO, change.value)
    log.log(level, "%s (%s): %s", word, alert.kind, alert.message)
