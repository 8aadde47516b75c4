"""Who asked for a change, what they are told of it, and its line in the audit trail."""

from dataclasses import dataclass
from datetime import datetime

from controller.store import Store
from controller.store.overrides import AuditEntry


@dataclass(frozen=True)
class Actor:
    who: str
    at: datetime
    reason: str = ""

    def audit(self, store: Store, action: str, detail: str) -> None:
        store.people.record(AuditEntry(self.at, self.who, action, detail, self.reason))


@dataclass(frozen=True)
class Confirmation:
    message: str
    warnings: tuple[str, ...] = ()
