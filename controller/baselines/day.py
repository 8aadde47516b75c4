"""The baseline that plans rest on: the CBL where there is one, and the next best thing where there is not."""

from collections.abc import Callable, Sequence, Set
from dataclasses import replace
from datetime import date, datetime
from functools import cache

from controller.baselines.calendars import holiday_name, is_weekend
from controller.baselines.cbl import AVERAGE_DAY, cbl_from
from controller.baselines.hours import clock_hour, hours_of, loads_on, mean_by_hour
from controller.baselines.like_days import choose_days, days_before
from controller.baselines.result import Baseline, BaselineSource, Load, say_count
from controller.baselines.spreads import SPREAD, metered_kwh
from controller.model import Reading
from controller.model.series import hourly_kwh
from controller.model.spans import date_of, local_day
from controller.settings.programs import HolidaySet
from controller.settings.site import Site


def day_baselines(site: Site, readings: Sequence[Reading], event_days: Set[date]) -> Callable[[date], Baseline]:
    """Spread energy is used only where the readings hold nothing else, as when they are daily totals."""
    metered, spread = metered_kwh(readings, site.tz), cache(lambda: hourly_kwh(readings, site.tz))

    def baseline(day: date) -> Baseline:
        found = day_baseline(site, metered, day, event_days)
        if found.days or not (rough := day_baseline(site, spread(), day, event_days)).days:
            return found
        return replace(rough, source=BaselineSource.FEW_DAYS, basis=f"{rough.basis}, whose energy was {SPREAD}")

    return baseline


def day_baseline(site: Site, load: Load, day: date, event_days: Set[date]) -> Baseline:
    """Every hour of the day, from days chosen on the occupied hours. `load` should reach back by `cbl.LOOKBACK`."""
    occupied = hours_of(site.building.occupied.hours_on(day, site.tz), site.tz)
    hours = hours_of(local_day(day, site.tz), site.tz)
    # Occupied hours that spring's clock change swallows whole leave nothing to choose on but the day.
    return best_baseline(site, load, hours, occupied or hours, event_days, site.baseline.holidays)


def best_baseline(
    site: Site,
    load: Load,
    hours: Sequence[datetime],
    chosen_on: Sequence[datetime],
    event_days: Set[date],
    holidays: HolidaySet,
) -> Baseline:
    """A figure for all of `hours` or for none: the CBL, else the days there are, else the typical load."""
    day = date_of(chosen_on[0], site.tz)
    choice = choose_days(AVERAGE_DAY, load, day, chosen_on, site.tz, event_days, holidays)
    cbl = cbl_from(AVERAGE_DAY, choice, load, day, hours, site.tz)
    if cbl.source is BaselineSource.RULE:
        return _filled(cbl, hours)
    if days := choice.chosen or _any_like_days(site, load, day, chosen_on, event_days):
        few = replace(
            cbl,
            basis=f"Too little history for a CBL: the mean of the {say_count(len(days), 'day')} with readings",
            source=BaselineSource.FEW_DAYS,
            kwh=mean_by_hour(load, days, hours, day, site.tz),
            days=days,
            skipped=tuple(each for each in cbl.skipped if each.day not in days),
        )
        return _filled(few, hours)
    if (typical_kw := site.baseline.typical_kw) is None:
        return replace(cbl, basis="No baseline: no like day is fully metered, and baseline.typical_kw is not set")
    unoccupied_kw = typical_kw if site.baseline.unoccupied_kw is None else site.baseline.unoccupied_kw
    return replace(
        cbl,
        basis="Too little history for a CBL: the typical load from the site file",
        source=BaselineSource.TYPICAL,
        kwh={hour: typical_kw if _is_occupied(site, hour) else unoccupied_kw for hour in hours},
    )


def _any_like_days(
    site: Site, load: Load, day: date, hours: Sequence[datetime], event_days: Set[date]
) -> tuple[date, ...]:
    """Days that only the CBL's finer points rule out: yesterday, or the other day of the weekend."""
    clock = [clock_hour(at, day, site.tz) for at in hours]
    like = [
        other
        for other in days_before(day, 7)
        if is_weekend(other) == is_weekend(day)
        and other not in event_days
        and not holiday_name(other, site.baseline.holidays)
        and len(loads_on(load, other, clock, site.tz)) == len(clock)
    ]
    return tuple(sorted(like))


def _filled(baseline: Baseline, hours: Sequence[datetime]) -> Baseline:
    """Days are chosen on some hours only, so all of them may lack another."""
    known = baseline.kwh
    if len(known) == len(hours):
        return baseline
    if not known:
        return Baseline(basis="No baseline: the like days have no readings in these hours", skipped=baseline.skipped)
    filled = say_count(len(hours) - len(known), "hour")
    note = f"{filled} with no reading on any chosen day took the nearest hour's load"
    kwh = {hour: known[min(known, key=lambda other: abs(other - hour))] for hour in hours}
    return replace(baseline, kwh=kwh, warnings=(*baseline.warnings, note))


def _is_occupied(site: Site, hour: datetime) -> bool:
    holiday = holiday_name(date_of(hour, site.tz), site.baseline.holidays)
    return not holiday and site.building.occupied.covers(hour, site.tz)
