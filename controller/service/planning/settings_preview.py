"""Tomorrow's plan as it stands, beside the plan that other settings would give. Nothing is stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

from controller.control.comfort import out_of_range
from controller.model import DAY, Mode
from controller.model.spans import date_of
from controller.planning.price_rules import is_relative
from controller.service.data.history import History
from controller.service.data.setting_effects import Difference, differences, doubts
from controller.service.planning.day_plan import DayPlan, plan_day
from controller.service.planning.policy import baselines
from controller.settings.overlay import proposed
from controller.settings.site import Site


@dataclass(frozen=True, kw_only=True)
class PlanTotals:
    shed_hours: float
    high_hours: float  # in HIGH or CRITICAL
    planned_cost_usd: float | None
    hours_over_limit: int  # at the baseline
    zones_out_of_range: int | None  # as they read now


@dataclass(frozen=True, kw_only=True)
class ChangedHour:
    start: datetime
    before: Mode
    after: Mode
    reason: str


@dataclass(frozen=True, kw_only=True)
class SettingsPreview:
    changes: Sequence[Difference]
    day: date
    before: PlanTotals
    after: PlanTotals
    hours: Sequence[ChangedHour]
    warnings: Sequence[str]


def preview_settings(
    history: History, wanted: Mapping[str, str | None], now: datetime, zones: Mapping[str, float | None]
) -> SettingsPreview:
    """`zones` holds what each comfort guard reads now."""
    sites = history.site, proposed(history.site, wanted, "", now)
    tomorrow = date_of(now, history.site.tz) + DAY
    # No setting changes a baseline, but a relative threshold needs those of more days.
    baseline_of = baselines(replace(history, site=max(sites, key=is_relative)), tomorrow, tomorrow)
    before = after = plan_day(history, tomorrow, now, baseline_of=baseline_of)
    if not all(name.startswith("comfort.") for name in wanted):
        after = plan_day(replace(history, site=sites[1]), tomorrow, now, baseline_of=baseline_of)
    warnings = [*doubts(history, *sites, now), *(each for each in after.warnings if each not in before.warnings)]
    if after is not before and all(hour.usd_per_mwh is None for hour in after.hours):
        warnings.append("tomorrow has no prices yet, so its plan shows no response to them")
    return SettingsPreview(
        changes=differences(*sites),
        day=tomorrow,
        before=_totals(sites[0], before, zones),
        after=_totals(sites[1], after, zones),
        hours=[
            ChangedHour(start=new.start, before=old.mode, after=new.mode, reason=new.reason)
            for old, new in zip(before.hours, after.hours, strict=True)
            if old.mode != new.mode
        ],
        warnings=warnings,
    )


def _totals(site: Site, plan: DayPlan, zones: Mapping[str, float | None]) -> PlanTotals:
    read = [(guard, value) for name, guard in site.comfort.items() if (value := zones.get(name)) is not None]
    return PlanTotals(
        shed_hours=round(sum(slot.hours for slot in plan.slots if slot.mode > Mode.NORMAL), 2),
        high_hours=round(sum(slot.hours for slot in plan.slots if slot.mode >= Mode.HIGH), 2),
        planned_cost_usd=plan.planned_cost_usd,
        hours_over_limit=sum(hour.over_limit for hour in plan.hours),
        zones_out_of_range=sum(out_of_range(guard, value, was_out=False) for guard, value in read) if read else None,
    )
