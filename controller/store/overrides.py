"""What people decided, and the audit trail of who, when and why."""

import json
from dataclasses import dataclass, replace
from datetime import datetime

from controller.model import Event, Mode, OptOut, Override, Span
from controller.store.database import Queries, bounds, moment


@dataclass(frozen=True)
class AuditEntry:
    at: datetime
    who: str
    action: str
    detail: str
    reason: str = ""


class Decisions(Queries):
    def overrides(self, span: Span) -> list[Override]:
        rows = self._db.query("SELECT * FROM overrides WHERE end > ? AND start < ? ORDER BY id", *bounds(span))
        return [Override(moment(a), moment(b), Mode[mode], who, why) for _, a, b, mode, who, why in rows]

    def add_override(self, override: Override) -> None:
        self._put("overrides", None, *bounds(override), override.mode.name, override.who, override.reason)

    def end_overrides(self, now: datetime) -> int:
        return self._db.execute("UPDATE overrides SET end = ?1, start = min(start, ?1) WHERE end > ?1", now.timestamp())

    def opt_outs(self, span: Span) -> list[OptOut]:
        """Periods that overlap the span, and every event's opt-out, since its event may have been moved."""
        rows = self._db.query(
            "SELECT * FROM opt_outs WHERE event_id IS NOT NULL OR (end > ? AND start < ?) ORDER BY id",
            *bounds(span),
        )
        return [_opt_out(*row) for row in rows]

    def add_opt_out(
        self, span: Span, event_id: str | None, who: str, reason: str, sources: frozenset[str] | None = None
    ) -> None:
        self._add(OptOut(span.start, span.end, 0, event_id, who, reason, sources=sources))

    def withdraw_opt_out(self, opt_out: OptOut, now: datetime) -> None:
        self._change(opt_out, replace(opt_out, withdrawn=True, start=min(opt_out.start, now), end=now))

    def narrow_opt_out(self, opt_out: OptOut, sources: frozenset[str]) -> OptOut:
        """Where it also leaves an event from other sources, that part becomes an opt-out of its own."""
        sent = self._db.query("SELECT source FROM events WHERE id = ?", opt_out.event_id)
        covered = opt_out.sources or frozenset(source for (source,) in sent)
        if covered <= sources:
            return opt_out
        narrowed = replace(opt_out, sources=covered & sources)
        self._change(opt_out, narrowed)
        self._add(replace(opt_out, sources=covered - sources))
        return narrowed

    def rename_event(self, event: Event, new_id: str) -> None:
        for row in self._db.query("SELECT * FROM opt_outs WHERE event_id = ?", event.id):
            if (opt_out := _opt_out(*row)).leaves(event):
                own = self.narrow_opt_out(opt_out, frozenset([event.source]))
                self._change(own, replace(own, event_id=new_id))

    def _add(self, opt_out: OptOut) -> None:
        self._put("opt_outs", None, *_row(opt_out))

    def _change(self, old: OptOut, new: OptOut) -> None:
        """Not by its number, which is another for a row that waited in the backlog."""
        columns, values = "(start, end, event_id, who, reason, withdrawn, sources)", "(?, ?, ?, ?, ?, ?, ?)"
        one = f"SELECT id FROM opt_outs WHERE {columns} IS {values} ORDER BY id = ? DESC LIMIT 1"
        self._db.execute(f"UPDATE opt_outs SET {columns} = {values} WHERE id = ({one})", *_row(new), *_row(old), old.id)

    def record(self, entry: AuditEntry) -> None:
        self._put("audit", None, entry.at.timestamp(), entry.who, entry.action, entry.detail, entry.reason)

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


def _row(each: OptOut) -> tuple[object, ...]:
    sources = each.sources and json.dumps(sorted(each.sources))
    return *bounds(each), each.event_id, each.who, each.reason, each.withdrawn, sources


def _opt_out(
    number: int, start: float, end: float, event_id: str | None, who: str, why: str, withdrawn: int, sources: str | None
) -> OptOut:
    named = frozenset(json.loads(sources)) if sources else None
    return OptOut(moment(start), moment(end), number, event_id, who, why, bool(withdrawn), named)
