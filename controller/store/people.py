"""What people decided, and the audit trail of who, when and why."""

from dataclasses import dataclass
from datetime import datetime

from controller.model import Mode, OptOut, Override, Span
from controller.store.database import Database, bounds, moment


@dataclass(frozen=True)
class AuditEntry:
    at: datetime
    who: str
    action: str
    detail: str
    reason: str = ""


class People:
    def __init__(self, db: Database) -> None:
        self._db = db

    def overrides(self, span: Span) -> list[Override]:
        rows = self._db.query("SELECT * FROM overrides WHERE end > ? AND start < ? ORDER BY id", *bounds(span))
        return [Override(moment(a), moment(b), Mode[mode], who, why) for _, a, b, mode, who, why in rows]

    def add_override(self, override: Override) -> None:
        self._db.execute(
            "INSERT INTO overrides VALUES (NULL, ?, ?, ?, ?, ?)",
            *bounds(override),
            override.mode.name,
            override.who,
            override.reason,
        )

    def end_overrides(self, now: datetime) -> int:
        return self._db.execute("UPDATE overrides SET end = ?1, start = min(start, ?1) WHERE end > ?1", now.timestamp())

    def opt_outs(self, span: Span) -> list[OptOut]:
        """Periods that overlap the span, and every event's opt-out, since its event may have been moved."""
        rows = self._db.query(
            "SELECT * FROM opt_outs WHERE event_id IS NOT NULL OR (end > ? AND start < ?) ORDER BY id",
            *bounds(span),
        )
        return [
            OptOut(moment(start), moment(end), number, event_id, who, reason, bool(withdrawn))
            for number, start, end, event_id, who, reason, withdrawn, _ in rows
        ]

    def add_opt_out(self, span: Span, event_id: str | None, who: str, reason: str) -> OptOut:
        self._db.execute(
            "INSERT INTO opt_outs VALUES (NULL, ?, ?, ?, ?, ?, 0, NULL)", *bounds(span), event_id, who, reason
        )
        number = self._db.query("SELECT last_insert_rowid()")[0][0]
        return OptOut(span.start, span.end, number, event_id, who, reason)

    def withdraw_opt_out(self, opt_out: OptOut, now: datetime) -> None:
        self._db.execute(
            "UPDATE opt_outs SET withdrawn = 1, end = ?1, start = min(start, ?1) WHERE id = ?2",
            now.timestamp(),
            opt_out.id,
        )

    def rename_event(self, old_id: str, new_id: str) -> None:
        self._db.execute("UPDATE opt_outs SET event_id = ? WHERE event_id = ?", new_id, old_id)

    def record(self, entry: AuditEntry) -> None:
        self._db.execute(
            "INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?)",
            entry.at.timestamp(),
            entry.who,
            entry.action,
            entry.detail,
            entry.reason,
        )

    def reword(self, entry: AuditEntry, detail: str) -> None:
        self._db.execute(
            "UPDATE audit SET detail = ? WHERE id = (SELECT max(id) FROM audit WHERE at = ? AND detail = ?)",
            detail,
            entry.at.timestamp(),
            entry.detail,
        )

    def sort_audit(self) -> None:
        """After older entries were added. The trail is shown in the order of its numbers, whatever the clock did."""
        with self._db.transaction():
            last = self._db.query("SELECT max(id) FROM audit")[0][0]
            self._db.execute(
                "INSERT INTO audit SELECT NULL, at, who, action, detail, reason FROM audit ORDER BY at, id"
            )
            self._db.execute("DELETE FROM audit WHERE id <= ?", last)

    def audit(self, limit: int, skip: int = 0) -> list[AuditEntry]:
        """Newest first."""
        rows = self._db.query("SELECT * FROM audit ORDER BY id DESC LIMIT ? OFFSET ?", limit, skip)
        return [AuditEntry(moment(at), *words) for _, at, *words in rows]
