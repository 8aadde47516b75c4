"""What the pages and the API read from the database."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from controller.billing.periods import billing_period
from controller.model import DAY, FOREVER, MINUTE, QUARTER_HOUR, Reading, Span
from controller.model.spans import date_of, floor_to, local_days
from controller.planning.calls import Call
from controller.planning.situation import opted_out
from controller.service.data.history import History
from controller.service.money.settlements import cost_of_leaving
from controller.service.money.statements.report_types import SavingsReport
from controller.service.operations.events import ListedEvent, list_events
from controller.service.operations.zone_releases import event_warning, events_joined
from controller.service.planning.day_plan import DayPlan, plan_day
from controller.store.accounts import AccountKind, Role
from controller.store.overrides import AuditEntry
from controller.views.json import reading_rows
from controller.web.backend import Query, Snapshot, WorkerThread

_SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class Stake:
    """An event that the site is taking part in, and what leaving it may cost."""

    call: Call
    cost: str


def plan(day: date, worker: WorkerThread = WorkerThread.VIEWS) -> Query[DayPlan]:
    def work(history: History, snapshot: Snapshot) -> DayPlan:
        today = date_of(snapshot.now, history.site.tz)
        followed = [today] if history.site.policy.kind == "optimize" else [today, today + DAY]
        return plan_day(history, day, snapshot.now, snapshot.policy if day in followed else None)

    return Query(("plan", day), work, 5 * MINUTE, worker)


def load_on(day: date) -> Query[list[Reading]]:
    return Query(("load", day), lambda history, _: history.readings(local_days(day, day, history.site.tz)), MINUTE)


def meter_rows(span: Span) -> Query[list[dict[str, Any]]]:
    def work(history: History, _: Snapshot) -> list[dict[str, Any]]:
        return reading_rows(history.store.readings.between(span), history.site.tz)

    return Query(("meter", span), work, 5 * _SECOND, WorkerThread.REPORTS)


def events(days_back: int | None) -> Query[list[ListedEvent]]:
    return Query(("events", days_back), lambda history, seen: list_events(history, seen.now, days_back), MINUTE)


def stakes_ahead() -> Query[list[Stake]]:
    """The mandatory events that an override of up to a day could defeat."""

    def work(history: History, snapshot: Snapshot) -> list[Stake]:
        span = Span(snapshot.now, snapshot.now + DAY)
        left = history.opt_outs(span)
        return [
            Stake(call, cost_of_leaving(history, call))
            for call in history.calls(span)
            if call.program.mandatory and call.sheds and not call.event.test and not call.event.cancelled
            if not opted_out(call, (each for each in left if each.event_id), max(call.start, snapshot.now))
        ]

    return Query("stakes", work, QUARTER_HOUR)


def stakes_between(period: Span) -> Query[list[Stake]]:
    """The events that an opt-out for the period would leave."""

    def work(history: History, _: Snapshot) -> list[Stake]:
        calls = (call for call in history.calls(period) if call.sheds and not call.event.cancelled)
        return [Stake(call, cost_of_leaving(history, call)) for call in calls]

    return Query(("stakes", floor_to(period.start, MINUTE), period.end), work, QUARTER_HOUR)


def stake_in(event_id: str, source: str) -> Query[Stake | None]:
    def work(history: History, snapshot: Snapshot) -> Stake | None:
        calls = history.calls(Span(snapshot.now, FOREVER))
        call = next((each for each in calls if (each.event.id, each.event.source) == (event_id, source)), None)
        return Stake(call, cost_of_leaving(history, call)) if call else None

    return Query(("stake", event_id, source), work, QUARTER_HOUR)


def release_warnings() -> Query[list[str]]:
    """What releasing a zone would do to each event of the coming day."""

    def work(history: History, snapshot: Snapshot) -> list[str]:
        return [event_warning(history, call) for call in events_joined(history, Span(snapshot.now, snapshot.now + DAY))]

    return Query("release warnings", work, MINUTE)


def statement(month: date) -> Query[SavingsReport]:
    def work(history: History, snapshot: Snapshot) -> SavingsReport:
        from controller.service.money.statements.report import savings_report

        site = history.site
        return savings_report(history, billing_period(month, site.billing.start_day, site.tz), snapshot.now)

    return Query(("statement", month), work, QUARTER_HOUR, WorkerThread.REPORTS)


def audit(limit: int, skip: int) -> Query[list[AuditEntry]]:
    return Query(("audit", limit, skip), lambda history, _: history.store.people.audit(limit, skip), _SECOND)


def has_manager() -> Query[bool]:
    def work(history: History, _: Snapshot) -> bool:
        return any(
            (each.kind, each.role) == (AccountKind.PASSWORD, Role.MANAGER) for each in history.store.accounts.all()
        )

    return Query("has a manager", work, 5 * _SECOND)
