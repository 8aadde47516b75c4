"""Each policy over the same history, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from controller.baselines.result import Load
from controller.model import DAY, Mode, Reading, Span
from controller.model.series import hourly_kwh
from controller.model.spans import date_of, dates_in, hour_of, local_days, overlapping
from controller.model.words import iso
from controller.service.data.history import History
from controller.service.planning.own_load import generated_kwh, net_load_warnings
from controller.settings.policy import Budget, Threshold
from controller.settings.site import Site
from controller.studies.backtest import checks
from controller.studies.backtest.replay import replay
from controller.studies.policy_saving import PeriodSaving, bills_of, months_of
from controller.studies.replay_policy import HISTORY, OptimizerReplay, ReplayInputs, ReplayPolicy, RuleReplay

Kind = Literal["price", "cost", "optimize"]
KINDS: tuple[Kind, ...] = ("price", "cost", "optimize")

_USUAL = {"moderate": Threshold.parse("p90"), "high": Threshold.parse("p97")}


@dataclass(frozen=True)
class PolicyResult:
    terms: str  # the thresholds or the budget, in words
    months: list[PeriodSaving]


@dataclass(frozen=True)
class Backtest:
    site: Site
    first: date
    last: date
    results: dict[Kind, PolicyResult]
    warnings: list[str]


def backtest(history: History, first: date, last: date, kinds: Sequence[Kind]) -> Backtest:
    """Days before the first reading or after the last are left out, because a shed in them could not be valued."""
    site, asked = history.site, local_days(first, last, history.site.tz)
    known = Span(asked.start - HISTORY, asked.end)
    generated = generated_kwh(history, known)
    readings, prices = _unshed(history, known, generated), history.prices(known)
    # With no budget the optimizer borrows the price rule's hours, so that rule runs too.
    rules: list[Kind] = [kind for kind in kinds if kind != "optimize"] or ([] if site.policy.budget else ["price"])
    checks.check_site(site, "optimize" in kinds)
    if not overlapping(readings, asked):
        raise checks.no_readings(history, asked)
    if rules and not overlapping(prices, asked):
        raise checks.no_prices(history, asked)
    metered = dates_in(Span(readings[0].start, readings[-1].end).within(asked), site.tz)
    first, last = metered[0], metered[-1]
    span = local_days(first, last, site.tz)
    warnings = [] if span == asked else [f"the readings run from {first} to {last}, so only those days are replayed"]
    warnings += checks.data_warnings(site, span, readings, prices)
    warnings += net_load_warnings(site, hourly_kwh(overlapping(readings, span), site.tz), generated)
    warnings += checks.threshold_warnings([with_rule(site, kind) for kind in rules], span, prices)
    inputs = ReplayInputs(prices, history.temperatures(known), history.events(Span(known.start, span.end + 30 * DAY)))
    without = bills_of(site, span, replay(ReplayPolicy(site, span, inputs), readings), prices)

    def measured(policy: ReplayPolicy) -> list[PeriodSaving]:
        return months_of(site, span, without, replay(policy, readings, generated), prices)

    def by_rule(kind: Kind) -> PolicyResult:
        ruled = with_rule(site, kind)
        return PolicyResult(_say_rule(ruled), measured(RuleReplay(ruled, span, inputs)))

    results: dict[Kind, PolicyResult] = {kind: by_rule(kind) for kind in kinds if kind != "optimize"}
    if "optimize" in kinds:
        if budget := site.policy.budget:
            matching, terms = [], _say_budget(budget)
        else:
            matching = (results.get("price") or by_rule("price")).months
            terms = "the hours that the price rule used in each period"
            warnings += checks.budget_warnings(matching, site.tz)
        results["optimize"] = PolicyResult(terms, measured(OptimizerReplay(site, span, inputs, matching)))
    return Backtest(site, first, last, {kind: results[kind] for kind in kinds}, warnings)


def with_rule(site: Site, kind: Kind) -> Site:
    """Relative thresholds suit either rule. A figure in $/MWh means nothing in $/h, so that rule takes the usual."""
    policy = site.policy
    given = [each for each in (policy.moderate, policy.high) if each]
    own = (policy.kind == "cost") == (kind == "cost")
    suits = given and (own or all(each.form != "absolute" for each in given))
    return site.model_copy(update={"policy": policy.model_copy(update={"kind": kind} | ({} if suits else _USUAL))})


def backtest_view(study: Backtest) -> dict[str, Any]:
    tz = study.site.tz

    def month(saving: PeriodSaving) -> dict[str, Any]:
        bill = saving.without
        return {
            "month": f"{date_of(saving.period.start, tz):%Y-%m}",
            "start": iso(bill.period.start, tz),
            "end": iso(bill.period.end, tz),
            "bill_usd": None if bill.total_usd is None else round(bill.total_usd, 2),
        } | _totals([saving])

    return {
        "from": study.first.isoformat(),
        "to": study.last.isoformat(),
        "note": modelled_note(study.site),
        "policies": {
            kind: _totals(result.months) | {"terms": result.terms, "months": [month(each) for each in result.months]}
            for kind, result in study.results.items()
        },
        "warnings": study.warnings,
    }


def period_label(month: dict[str, Any]) -> str:
    """For one of a view's `months`. A month's name alone would mislead for a period that starts within it."""
    start, end = (date.fromisoformat(month[key][:10]) for key in ("start", "end"))
    return str(month["month"]) if start.day == 1 else f"{start} to {end - DAY}"


def modelled_note(site: Site) -> str:
    moderate, high = (site.shed.amount(mode) for mode in (Mode.MODERATE, Mode.HIGH))
    return (
        f"These savings are estimates. The shed is modelled, not measured: {moderate} in MODERATE and {high} in HIGH, "
        "with no rebound."
    )


def _totals(months: Sequence[PeriodSaving]) -> dict[str, Any]:
    decimals = dict.fromkeys(("saving_usd", "supply_usd", "demand_usd"), 2)
    decimals |= dict.fromkeys(("shed_hours", "moderate_hours", "high_hours", "sheds"), 6)
    return {name: round(sum(getattr(each, name) for each in months), places) for name, places in decimals.items()}


def _unshed(history: History, span: Span, generated: Load) -> list[Reading]:
    """Stored readings hold the sheds that the daemon really made, and a replay must not count those twice."""
    readings, shed = history.readings(span), history.site.shed
    slots = [] if history.given.readings else [each for each in history.modes(span) if each.mode]

    def added_back(reading: Reading) -> Reading:
        parts = [each.within(reading) for each in overlapping(slots, reading)]
        own_kw = reading.kw + generated.get(hour_of(reading.start, history.site.tz), 0)
        kwh = sum((shed.added_back_kw(each.mode, own_kw) - own_kw) * each.hours for each in parts)
        return Reading(reading.start, reading.end, reading.kwh + kwh, reading.quality) if parts else reading

    return [added_back(each) for each in readings] if slots else readings


def _say_budget(budget: Budget) -> str:
    return f"{budget.shed_hours:g} shed hours a period, {min(budget.high_hours, budget.shed_hours):g} of them HIGH"


def _say_rule(site: Site) -> str:
    unit = "/h" if site.policy.kind == "cost" else "/MWh"
    bars = (("MODERATE", site.policy.moderate), ("HIGH", site.policy.high))
    terms = [f"{mode} from {f'${bar}{unit}' if bar.form == 'absolute' else bar}" for mode, bar in bars if bar]
    on_forecast = site.policy.kind == "cost" and site.policy.baseline == "forecast"
    return ", ".join([*terms, "on the load forecast"] if on_forecast else terms)
