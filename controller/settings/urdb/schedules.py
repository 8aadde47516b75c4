"""URDB's tables of period numbers, as windows with names."""

from calendar import month_abbr
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from controller.settings.urdb.records import Record, number, twelve
from controller.settings.windows import runs_of

# For each month, the period of each hour: a weekday's 24, and then a weekend day's.
Table = list[list[int]]


def hourly_table(record: Record, kind: str, periods: int, doubts: list[str]) -> Table:
    """`kind` is "energy" or "demand"."""
    fields = [f"{kind}weekdayschedule", f"{kind}weekendschedule"]
    if periods == 1 and not any(field in record for field in fields):
        return [[0] * 48] * 12
    if fields[0] in record and fields[1] not in record:
        doubts.append(f"The rate has no weekend schedule for {kind}, so weekends are billed as weekdays.")
        fields[1] = fields[0]
    table: Table = [[] for _ in range(12)]
    for field in fields:
        rows = twelve(record, field)
        if not rows or not all(isinstance(row, list) and len(row) == 24 for row in rows):
            raise ValueError(f"{field} must hold 24 hours for each of twelve months; download the rate in full")
        for month, row in zip(table, rows, strict=True):
            month += [_period(each, field, periods) for each in row]
    return table


def monthly_table(record: Record, periods: int) -> Table:
    months = twelve(record, "flatdemandmonths") or [0] * 12 * (periods == 1)
    if not months:
        raise ValueError("flatdemandmonths is missing, so the seasons are unknown; download the rate in full")
    return [[_period(each, "flatdemandmonths", periods)] * 48 for each in months]


def _period(value: Any, field: str, periods: int) -> int:
    if value is None or (period := number(value, field)) not in range(periods):
        raise ValueError(f"{field} names period {value!r:.20}, but only 0 to {periods - 1} have prices; correct it")
    return int(period)


def window_keys(table: Table, period: int) -> dict[str, Any]:
    """When a period applies, in as few windows as its hours allow."""
    months_of: dict[tuple[str, str], list[int]] = defaultdict(list)
    for month, row in enumerate(table, 1):
        weekday, weekend = (runs_of(hour for hour in range(24) if row[day + hour] == period) for day in (0, 24))
        for run in dict.fromkeys(weekday + weekend):
            days = "Sat-Sun" if run not in weekday else "" if run in weekend else "Mon-Fri"
            months_of[days, "" if run == (0, 23) else f"{run[0]:02}:00-{run[1] + 1:02}:00"].append(month)
    season = _months(table, period)
    windows = [
        _given(months=months != season and months, days=days, hours=hours)
        for (days, hours), months in months_of.items()
    ]
    return _given(months=len(season) < 12 and season) | (windows[0] if len(windows) == 1 else {"windows": windows})


def names_of(table: Table, prices: Mapping[int, float], alone: str) -> dict[int, str]:
    """URDB only numbers its periods. Each is named by its price among those of its months, and by its season."""
    names: dict[int, str] = {}
    for period in sorted(prices, key=prices.__getitem__, reverse=True):
        months = _months(table, period)
        rivals = [[prices[each] for each in set(table[month - 1]) - {period}] for month in months]
        if not any(rivals):
            rank = alone
        elif all(prices[period] >= price for each in rivals for price in each):
            rank = "on-peak"
        else:
            rank = "off-peak" if any(each and prices[period] <= min(each) for each in rivals) else "mid-peak"
        name = rank + _season_name(months)
        names[period] = f"{name}-{period}" if name in names.values() else name
    return names


def _months(table: Table, period: int) -> list[int]:
    return [month for month, row in enumerate(table, 1) if period in row]


def _season_name(months: Sequence[int]) -> str:
    runs = runs_of(months)
    if len(runs) > 1 and runs[0][0] == 1 and runs[-1][1] == 12:
        runs = [*runs[1:-1], (runs[-1][0], runs[0][1])]
    ends = (month for run in runs for month in dict.fromkeys(run))
    return "".join(f"-{month_abbr[month].lower()}" for month in ends) if len(months) < 12 else ""


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value}
