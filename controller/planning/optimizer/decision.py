"""What to do for the rest of this quarter hour, and why."""

from datetime import datetime

from controller.billing.quarter_table import QuarterTable
from controller.model import Choice, LiveLoad, Mode
from controller.planning.optimizer import budget
from controller.planning.optimizer.current_load import current_load
from controller.planning.optimizer.daily_model import DailyModel
from controller.planning.optimizer.mode_choice import choose_mode


def decide(model: DailyModel, table: QuarterTable, now: datetime, live: LiveLoad | None) -> list[Choice]:
    """Raises `NoLoad` if the meter is down. The reasons change seldom, because each change is a row in the log."""
    row = table.row(now)
    end, left = table.start_of(row + 1), budget.spendable(model, table, now)

    def normal(reason: str) -> list[Choice]:
        return [Choice(now, end, Mode.NORMAL, reason)]

    if not left.shed:
        reserved = budget.reserve_held(model, now) and budget.hours_left(model, table).shed
        return normal("the hours that are left are in reserve" if reserved else "no shed hours are left")
    quarter = row - model.constraints.first
    if model.constraints.in_baseline[quarter]:
        return normal("a shed would lower the baseline of a coming event")
    if model.constraints.most[quarter] <= model.constraints.least[quarter]:
        return normal("the optimizer may not shed now")
    if model.prefilter.is_quiet(table, row, live):
        return normal("a shed would earn too little")

    best = choose_mode(model, table, now, current_load(model, table, now, live), left)
    if not best.mode:
        return normal("a shed would earn too little")
    if best.for_peak:
        reason = "holding down the billing period's peak demand"
    else:
        reason = f"price ${table.usd_per_mwh[row]:,.2f}/MWh is worth a spare hour"
    until = min(end, now + left.lasts(best.mode))
    spent = [Choice(until, end, Mode.NORMAL, f"no hours are left for {best.mode}")] if until < end else []
    return [Choice(now, until, best.mode, reason), *spent]
