"""What to do for the rest of this quarter hour, and why."""

from datetime import datetime

from controller.model import Choice, LiveLoad, Mode
from controller.planning.optimizer import budget
from controller.planning.optimizer.current_load import present_of
from controller.planning.optimizer.daily_model import Briefing
from controller.planning.optimizer.mode_choice import weigh
from controller.planning.optimizer.observations import Record


def decide(briefing: Briefing, record: Record, now: datetime, live: LiveLoad | None) -> list[Choice]:
    """Raises `NoLoad` if the meter is down. The reasons change seldom, because each change is a row in the log."""
    row = record.row(now)
    end, left = record.start_of(row + 1), budget.spendable(briefing, record, now)

    def normal(reason: str) -> list[Choice]:
        return [Choice(now, end, Mode.NORMAL, reason)]

    if not left.shed:
        reserved = budget.reserve_held(briefing, now) and budget.hours_left(briefing, record).shed
        return normal("the hours that are left are in reserve" if reserved else "no shed hours are left")
    quarter = row - briefing.terms.first
    if briefing.terms.in_baseline[quarter]:
        return normal("a shed would lower the baseline of a coming event")
    if briefing.terms.most[quarter] <= briefing.terms.least[quarter]:
        return normal("the optimizer may not shed now")
    if briefing.watch.is_quiet(record, row, live):
        return normal("a shed would earn too little")

    verdict = weigh(briefing, record, now, present_of(briefing, record, now, live), left)
    if not verdict.mode:
        return normal("a shed would earn too little")
    if verdict.for_peak:
        reason = "holding down the billing period's peak demand"
    else:
        reason = f"price ${record.usd_per_mwh[row]:,.2f}/MWh is worth a spare hour"
    until = min(end, now + left.lasts(verdict.mode))
    spent = [Choice(until, end, Mode.NORMAL, f"no hours are left for {verdict.mode}")] if until < end else []
    return [Choice(now, until, verdict.mode, reason), *spent]
