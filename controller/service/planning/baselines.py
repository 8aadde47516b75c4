"""Each baseline method, fed from a site's history."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, tzinfo
from typing import Any

from controller.baselines import cbl, ecbl, generator
from controller.baselines.acl import acl_kw, average_coincident_load
from controller.baselines.adjustment import adjustment_hours
from controller.baselines.day import best_baseline, day_baselines
from controller.baselines.hours import hours_of
from controller.baselines.like_days import MISSING
from controller.baselines.result import Baseline, Load, say_count
from controller.baselines.spreads import SPREAD, crossing, metered_kwh, spreads_in
from controller.billing.amounts import rounded
from controller.billing.caveats import ESTIMATE
from controller.model import DAY, HOUR, Reading, Span
from controller.model.series import GENERATOR_METER, SITE_METER, hourly_kwh
from controller.model.spans import dates_in, local_day, merged, overlapping
from controller.model.words import iso
from controller.service.data.counted_calls import counted_calls
from controller.service.data.history import History
from controller.settings.baseline_methods import BaselineMethod, EconomicMethod
from controller.settings.programs import HolidaySet, Program

_LONGEST_CHAIN = 400 * DAY
_EARLIER_EVENT = "an earlier event lies in the adjustment hours, so its shed lowers this baseline"


@dataclass(frozen=True)
class BaselineInputs:
    """What the baselines of any window inside a span rest on, read once."""

    tz: tzinfo
    readings: Sequence[Reading]
    spreads: Sequence[Span]
    load: Load  # with no hour whose energy is a guess
    event_days: set[date]
    event_hours: set[datetime]
    _ecbl_cache: ecbl.SeriesCache = field(default_factory=dict, init=False)

    def baseline(
        self, method: BaselineMethod, window: Span, holidays: HolidaySet, until: datetime | None = None
    ) -> Baseline:
        """By the program's rule alone, with no fallback."""
        load, morning = self.load, adjustment_hours(method, window.start, self.tz)
        if crossing(self.spreads, morning):
            return Baseline(basis=f"No baseline: the energy of its adjustment hours was {SPREAD}", spread=True)
        if inside := [hour for hour in morning if overlapping(self.spreads, hour)]:  # only their total is used
            load = {**load, **hourly_kwh(overlapping(self.readings, Span(inside[0].start, inside[-1].end)), self.tz)}
        if isinstance(method, EconomicMethod):
            whole = Span(window.start, until or window.end)
            found = ecbl.economic_cbl(load, whole, self.tz, self.event_hours, holidays, self._ecbl_cache)
        else:
            found = cbl.high_x_of_y(method, load, window, self.tz, self.event_days, holidays, until)
            if found.kwh and any(hour.start in self.event_hours for hour in morning):
                found = replace(found, warnings=(*found.warnings, _EARLIER_EVENT))
        return self._with_spreads_named(found)

    def _with_spreads_named(self, found: Baseline) -> Baseline:
        missing = {each.day for each in found.skipped if each.reason == MISSING}
        if not (days := [day for day in missing if overlapping(self.spreads, local_day(day, self.tz))]):
            return found
        warning = f"the baseline skips {say_count(len(days), 'day')} with energy {SPREAD}"
        return replace(found, spread=not found.kwh, warnings=(*found.warnings, warning))


@dataclass(frozen=True)
class BaselineReport:
    """A baseline beside what the meter read."""

    method: str
    hours: Sequence[datetime]
    baseline: Baseline
    metered: Load


def baseline_inputs(history: History, span: Span, methods: Sequence[BaselineMethod]) -> BaselineInputs:
    tz = history.site.tz
    since = span.start - max([cbl.LOOKBACK, *(each.reach for each in methods)])  # a fallback rests on the plain CBL
    if ecbl.ECBL in methods:
        since = min(since, _ecbl_start(history, span))
    # Whole clock hours at the far end, and a payment window that may outlast the last event.
    reach = Span(since, span.end + DAY)
    readings = history.readings(reach)
    parts = [part for call in counted_calls(history, reach) for part in call.parts]
    days = {day for part in parts for day in dates_in(part, tz)}
    hours = {hour for part in parts for hour in hours_of(part, tz)}
    return BaselineInputs(tz, readings, spreads_in(readings), metered_kwh(readings, tz), days, hours)


def window_baseline(history: History, method: BaselineMethod, window: Span, holidays: HolidaySet) -> BaselineReport:
    """The plain CBL falls back as a plan's does, and says so."""
    inputs, hours = baseline_inputs(history, window, [method]), hours_of(window, history.site.tz)
    if method == cbl.AVERAGE_DAY:
        found = best_baseline(history.site, inputs.load, hours, hours, inputs.event_days, holidays)
    else:
        found = inputs.baseline(method, window, holidays)
    return BaselineReport(method.name, hours, found, inputs.load)


def planning_baseline(history: History, day: date) -> BaselineReport:
    """The one that `plan` uses: every hour, from days chosen on the occupied hours."""
    whole = local_day(day, history.site.tz)
    reach = Span(whole.start - cbl.LOOKBACK, whole.end + DAY)
    baseline_of = day_baselines(history.site, history.readings(reach), history.event_days(reach))
    metered = _hourly(history, whole, SITE_METER)
    return BaselineReport("cbl", hours_of(whole, history.site.tz), baseline_of(day), metered)


def generator_baseline(history: History, window: Span) -> BaselineReport:
    tz, reach = history.site.tz, Span(window.start - generator.LOOKBACK - DAY, window.end + HOUR)
    output = _hourly(history, reach, GENERATOR_METER)
    directed = (part for call in history.calls(reach) if call.program.operator == "nyiso" for part in call.parts)
    curtailed = {day for part in directed for day in dates_in(part, tz)}
    found = generator.generator_cbl(output, window, tz, curtailed)
    return BaselineReport("generator", hours_of(window, tz), found, output)


def acl_baseline(history: History, program: Program) -> BaselineReport:
    tz = history.site.tz
    posted = [(at if at.tzinfo else at.replace(tzinfo=tz)).astimezone(UTC) for at in program.peak_hours]
    load: dict[datetime, float] = {}
    for span in merged(Span(hour, hour + HOUR) for hour in posted):
        load |= metered_kwh(history.readings(Span(span.start - HOUR, span.end + HOUR)), tz)
    found = average_coincident_load(load, posted, tz)
    return BaselineReport("acl", list(found.kwh), found, load)


def acl_of(history: History, program: Program) -> float | None:
    """The operator's own figure, where the site file gives it."""
    return program.acl_kw or acl_kw(acl_baseline(history, program).baseline)


def baseline_view(report: BaselineReport, tz: tzinfo) -> dict[str, Any]:
    found = report.baseline

    def row(hour: datetime) -> dict[str, Any]:
        kwh, metered = found.kwh.get(hour), report.metered.get(hour)
        cells = {"start": iso(hour, tz), "kwh": rounded(kwh, 3), "metered_kwh": rounded(metered, 3)}
        if report.method == "generator":
            cells["incremental_kwh"] = None if kwh is None or metered is None else rounded(metered - kwh, 3)
        return cells

    return {
        "method": report.method,
        "hours": [row(hour) for hour in report.hours],
        **({"acl_kw": rounded(acl_kw(found), 3)} if report.method == "acl" else {}),
        **days_view(found),
        "warnings": list(found.warnings),
        "unconfirmed": list(found.unconfirmed),
        "notice": ESTIMATE,
    }


def days_view(baseline: Baseline) -> dict[str, Any]:
    """How a baseline came about."""
    return {
        "source": baseline.source.value,
        "basis": baseline.basis,
        "factor": rounded(baseline.factor, 4),
        "added_kw": rounded(baseline.added_kw, 3),
        "days": [day.isoformat() for day in baseline.days],
        "passed_over": [day.isoformat() for day in baseline.passed_over],
        "skipped": [{"day": each.day.isoformat(), "reason": each.reason} for each in baseline.skipped],
    }


def _hourly(history: History, span: Span, meter: str) -> Load:
    return hourly_kwh(history.readings(span, meter), history.site.tz)


def _ecbl_start(history: History, span: Span) -> datetime:
    """A scheduled hour is replaced by its own ECBL, so a run of schedules reaches back to before the first."""
    since = span.start - ecbl.LOOKBACK
    for call in reversed(history.calls(Span(span.start - _LONGEST_CHAIN, span.start))):
        if call.end > since:
            since = min(since, call.start - ecbl.LOOKBACK)
    return since
