"""The local generator CBL: what a generator usually makes. It is for monitoring, never for payment."""

from collections.abc import Set
from datetime import date, tzinfo

from controller.baselines.calendars import is_weekend
from controller.baselines.hours import hours_of, mean_by_hour
from controller.baselines.like_days import MISSING, days_before, latest
from controller.baselines.result import Baseline, BaselineSource, Load, say_count
from controller.model import DAY, Span
from controller.model.spans import date_of, local_day

LOOKBACK = 60 * DAY  # the rule sets no limit
_WANTED, _TAKEN = 10, 5


def generator_cbl(output: Load, window: Span, tz: tzinfo, curtailed_days: Set[date] = frozenset()) -> Baseline:
    """`output` is from the generator's own meter, and `curtailed_days` are those on which NYISO directed an event."""

    def fault(other: date) -> str | None:
        if is_weekend(other):
            return "weekend"
        if other in curtailed_days:
            return "NYISO directed a curtailment"
        return None if all(hour in output for hour in hours_of(local_day(other, tz), tz)) else MISSING

    def daily_kwh(other: date) -> float:
        return sum(output[hour] for hour in hours_of(local_day(other, tz), tz))

    day = date_of(window.start, tz)
    kept, skipped = latest(days_before(day, LOOKBACK.days), _WANTED, fault)
    found = say_count(len(kept), "eligible weekday")
    if len(kept) < _TAKEN:
        basis = f"No generator CBL: it needs {_TAKEN} weekdays, and the generator's readings hold {found}"
        return Baseline(basis=basis, skipped=skipped)
    ranked = sorted(kept, key=daily_kwh)
    return Baseline(
        basis=f"Local generator CBL: the {_TAKEN} of {found} with the lowest output",
        source=BaselineSource.RULE,
        kwh=mean_by_hour(output, ranked[:_TAKEN], hours_of(window, tz), day, tz),
        days=tuple(sorted(ranked[:_TAKEN])),
        passed_over=tuple(sorted(ranked[_TAKEN:])),
        skipped=skipped,
        warnings=(f"the generator CBL has only {found} to choose from, not {_WANTED}",) if len(kept) < _WANTED else (),
    )
