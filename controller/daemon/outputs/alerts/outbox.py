"""What has been said about each alert, and what each recipient is still owed. It does no input or output."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import datetime

from controller.daemon.runtime.alert_board import Alert, Change
from controller.model import HOUR, MINUTE
from controller.model.words import one_line

# How long an alert must stay away before it is called cleared: longer each time that it has come back.
_HOLDS = (MINUTE, 15 * MINUTE, HOUR, 4 * HOUR)
_FORGIVEN_AFTER = 6 * HOUR
_RESTATED_WITHIN = 10 * MINUTE  # after a start, an owner needs some cycles to find its condition again
_LONGEST_TEXT = 600
MOST_WAITING = 200


@dataclass(frozen=True)
class Message:
    number: int
    change: Change
    kind: str
    text: str
    at: datetime


@dataclass
class ReportedAlert:
    kind: str
    text: str
    returns: int = 0
    cleared_at: datetime | None = None
    one_off: bool = False


@dataclass
class OutboxState:
    """The part that outlives the process."""

    told: dict[str, ReportedAlert] = field(default_factory=dict)  # by `name_of`
    waiting: list[Message] = field(default_factory=list)
    last_number: int = 0
    reached: dict[str, int] = field(default_factory=dict)  # by recipient, the last number that it needs no more


@dataclass(frozen=True)
class _Absence:
    since: datetime
    over_at_s: float  # on the monotonic clock


def name_of(kind: str, key: str) -> str:
    return f"{kind}/{key}"


class Outbox:
    def __init__(self, state: OutboxState, now: datetime, now_s: float) -> None:
        self.state = state
        self.unsaved = False
        standing = {name: told for name, told in state.told.items() if not told.cleared_at}
        self._absent = {
            name: _Absence(now, now_s + max(_RESTATED_WITHIN.total_seconds(), _hold_s(told)))
            for name, told in standing.items()
        }

    def take(self, change: Change, alert: Alert, now: datetime, now_s: float) -> None:
        name, text = name_of(alert.kind, alert.key), one_line(alert.message)[:_LONGEST_TEXT]
        told = self.state.told.get(name)
        if change is Change.NOTICE:
            self._post(change, alert.kind, text, now)
        elif change is Change.RAISED:
            self._absent.pop(name, None)
            if told is None or told.cleared_at:
                self.state.told[name] = ReportedAlert(
                    alert.kind, text, told.returns + 1 if told else 0, one_off=alert.one_off
                )
                self._post(change, alert.kind, text, alert.since)
        elif told:
            self._absent[name] = _Absence(now, now_s + _hold_s(told))

    def close_ended(self, now: datetime, now_s: float, in_doubt: Callable[[], Collection[str]]) -> None:
        """Says that those alerts are cleared which have stayed away for long enough."""
        doubted = in_doubt() if self._over(now_s) else ()
        for name, absence in self._over(now_s):
            if name in doubted:
                self._absent[name] = _Absence(now, now_s + _HOLDS[0].total_seconds())
                continue
            del self._absent[name]
            told = self.state.told[name]
            told.cleared_at = now
            if not told.one_off:
                self._post(Change.CLEARED, told.kind, told.text, absence.since)
        for name, told in list(self.state.told.items()):
            if told.cleared_at and abs(now - told.cleared_at) > _FORGIVEN_AFTER:
                del self.state.told[name]
                self.unsaved = True

    def owed(self, recipient: str) -> list[Message]:
        """A new recipient is owed whatever still waits, so that mending a mistyped address loses nothing."""
        return [each for each in self.state.waiting if each.number > self.state.reached.get(recipient, 0)]

    def has_missed_some(self, recipient: str) -> bool:
        """Whether its outage was so long that messages were dropped."""
        reached, waiting = self.state.reached.get(recipient), self.state.waiting
        return reached is not None and bool(waiting) and waiting[0].number > reached + 1

    def delivered(self, recipient: str, number: int) -> None:
        self.state.reached[recipient] = number
        self.unsaved = True

    def keep_only_for(self, recipients: Collection[str]) -> None:
        """Forgets other recipients, and the messages that all of these have had."""
        state = self.state
        before_all = state.waiting[0].number - 1 if state.waiting else state.last_number
        reached = {name: state.reached.get(name, before_all) for name in recipients}
        waiting = [each for each in state.waiting if each.number > min(reached.values())]
        if (reached, waiting) != (state.reached, state.waiting):
            state.reached, state.waiting, self.unsaved = reached, waiting, True

    def _over(self, now_s: float) -> list[tuple[str, _Absence]]:
        return [(name, absence) for name, absence in self._absent.items() if absence.over_at_s <= now_s]

    def _post(self, change: Change, kind: str, text: str, at: datetime) -> None:
        self.state.last_number += 1
        self.state.waiting.append(Message(self.state.last_number, change, kind, text, at))
        del self.state.waiting[:-MOST_WAITING]
        self.unsaved = True


def _hold_s(told: ReportedAlert) -> float:
    return _HOLDS[min(told.returns, len(_HOLDS) - 1)].total_seconds()
