"""What sheds in the grid's peak hours take off next year's capacity charges. It is no part of the period's total."""

from collections.abc import Sequence

from controller.billing.quarters import PER_HOUR
from controller.billing.savings.estimate import Ranged
from controller.model import Span
from controller.service.data.history import History
from controller.service.money.statements.report_types import PeakHourSaved, PeaksSaved
from controller.service.money.statements.statement import Statement
from controller.service.planning.coincident_peaks import peak_hours_in


def peaks_saved(history: History, statement: Statement) -> PeaksSaved | None:
    """None for a site that does not pay by them."""
    settings = history.site.coincident_peaks
    if settings is None:
        return None
    found = peak_hours_in(history, statement.covered) if statement.covered.length else []
    hours = [each for each in found or () if each.end <= statement.covered.end]
    sheds = [_shed_kw(statement, [hour]) for hour in hours]
    total = None if found is None else _shed_kw(statement, hours)
    return PeaksSaved(
        title=settings.rule.title,
        billed=settings.rule.billed,
        usd=_times(total, settings.usd_per_kw, 2),
        hours=[PeakHourSaved(hour.start, hour.posted, _times(kw, 1, 1)) for hour, kw in zip(hours, sheds, strict=True)],
    )


def _shed_kw(statement: Statement, hours: Sequence[Span]) -> Ranged | None:
    """Summed over the hours. Rebound counts against it. None if control touched one that cannot be estimated."""
    record, total = statement.record, None
    for hour in hours:
        touched = record.touched[record.rows(hour)].sum()
        if len((part := statement.estimate.within(record.rows(hour))).rows) != touched:
            return None
        if touched:
            kw = part.reduction_kw.sum(axis=1) / PER_HOUR
            total = kw if total is None else total + kw
    return Ranged(0, 0, 0) if total is None else Ranged.of(total)


def _times(figure: Ranged | None, factor: float, decimals: int) -> Ranged | None:
    return figure and Ranged(*(round(each * factor, decimals) for each in (figure.value, figure.low, figure.high)))
