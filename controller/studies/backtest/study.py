"""Each policy over the same history, side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

from controller.baselines.result import Load
from controller.billing.bill import Bill
from controller.billing.periods import period_containing
from controller.billing.shed_value import energy_prices, history_needed
from controller.billing.supply import buys_hourly
from controller.model import DAY, Reading, Span
from controller.model.spans import dates_in, hour_of, local_days, overlapping
from controller.service.data.history import History
from controller.service.planning.coincident_peaks import past_calls
from controller.service.planning.own_load import generated_kwh
from controller.settings.policy import Amount, Budget
from controller.settings.site import Site
from controller.studies.backtest import assumptions, checks
from controller.studies.backtest.assumptions import Assumption, say_budget, say_rule, with_policy, with_rule, with_shed
from controller.studies.backtest.coincident_peaks import peak_income
from controller.studies.backtest.days import days_asked
from controller.studies.backtest.programs import program_income
from controller.studies.backtest.replay import replay
from controller.studies.backtest.results import KINDS, Backtest, Kind, PolicyResult
from controller.studies.backtest.workers import Job, Progress, run_all
from controller.studies.policy_saving import PeriodSaving, bills_of, months_of
from controller.studies.replay_optimizer import OptimizerReplay
from controller.studies.replay_policy import HISTORY, ReplayInputs, ReplayPolicy, RuleReplay

_OTHER_BUDGETS = (0.25, 0.5, 2)  # times the one in force


@dataclass(frozen=True)
class Terms:
    """What is asked beyond the site's settings."""

    shed: dict[str, Amount] | None = None  # by mode, in place of `[shed]`
    budget: Budget | None = None  # in place of `policy.budget`
    borrow_hours: bool = True  # with no budget, the optimizer gets the hours that the price rule used on hourly prices
    other_budgets: bool = False  # replay the optimizer with fewer hours and more, too
    assumed: Sequence[Assumption] = ()  # already, in making the site


_AS_THE_SITE_SAYS = Terms()


@dataclass(frozen=True)
class _Replays:
    """What every policy is replayed on."""

    site: Site
    span: Span
    readings: Sequence[Reading]
    generated: Load
    inputs: ReplayInputs
    without: Sequence[Bill]

    def rule(self, kind: Kind) -> Job:
        site = with_rule(self.site, kind)
        return partial(self._measured, partial(RuleReplay, site, self.span, self.inputs), say_rule(site))

    def optimizer(self, budget: Budget | None, matching: Sequence[PeriodSaving] = ()) -> Job:
        site = with_policy(self.site, kind="optimize", budget=budget)
        terms = say_budget(budget) if budget else "the hours that the price rule used in each period"
        return partial(self._measured, partial(OptimizerReplay, site, self.span, self.inputs, matching), terms)

    def _measured(self, make: Callable[[], ReplayPolicy], terms: str, on_day: Callable[[], None]) -> PolicyResult:
        policy = make()
        policy.on_day = on_day
        run = replay(policy, self.readings, self.generated)
        months = months_of(self.site, self.span, self.without, run, self.inputs.prices)
        return PolicyResult(policy.site.policy, terms, months, run)


def backtest(
    history: History,
    first: date | None = None,
    last: date | None = None,
    kinds: Sequence[Kind] = (),
    terms: Terms = _AS_THE_SITE_SAYS,
    progress: Progress = lambda share: None,
) -> Backtest:
    """With no `kinds`, each policy that has something to work on."""
    site, assumed = history.site, list(terms.assumed)
    if terms.shed:
        site = with_shed(site, terms.shed)
    elif not (site.shed.moderate or site.shed.high):
        site, assumed = with_shed(site, assumptions.SHED), [assumptions.ASSUMED_SHED, *assumed]

    asked = days_asked(history, first, last)
    ratchets = history_needed(site, period_containing(asked.start, site.billing.start_day, site.tz))
    known = Span(min(asked.start - HISTORY, ratchets.start), asked.end)
    generated = generated_kwh(history, known)
    readings, prices = _unshed(history, known, generated), history.prices(known)
    if not overlapping(readings, asked):
        raise checks.no_readings(history, asked)
    # A shed before the first reading or after the last could not be valued.
    days = dates_in(Span(readings[0].start, readings[-1].end).within(asked), site.tz)
    span = local_days(days[0], days[-1], site.tz)
    priced = bool(energy_prices(site, span, prices))
    kinds = kinds or [each for each in KINDS if (site.building.tariff if each == "optimize" else priced)]
    checks.check_policies(history, span, kinds, prices, priced)

    inputs = ReplayInputs(prices, history.temperatures(known), history.events(Span(known.start, span.end + 30 * DAY)))
    inputs = replace(inputs, peak_calls=past_calls(history, span))
    without = replay(ReplayPolicy(site, span, inputs), readings)
    replays = _Replays(site, span, readings, generated, inputs, bills_of(site, span, without, prices))
    budget = terms.budget or site.policy.budget
    borrowing = terms.borrow_hours and not budget and buys_hourly(site) and bool(overlapping(prices, span))
    results, others = _compared(replays, kinds, budget, borrowing, terms.other_budgets, progress)
    if not budget and (results["optimize"].policy.budget if "optimize" in kinds else not borrowing):
        budget, assumed = assumptions.BUDGET, [*assumed, assumptions.ASSUMED_BUDGET]

    shorter = f"the readings run from {days[0]} to {days[-1]}, so only those days are replayed"
    warnings = [
        *[shorter] * (span != asked),
        *checks.data_warnings(site, span, readings, prices),
        *checks.bill_warnings(replays.without, site.tz),
        *checks.export_warnings(site, overlapping(readings, span), generated),
        *checks.threshold_warnings([with_rule(site, kind) for kind in results if kind != "optimize"], span, prices),
        *checks.budget_warnings(results["price"].months if "optimize" in kinds and not budget else (), site.tz),
    ]
    return Backtest(
        site=site,
        first=days[0],
        last=days[-1],
        without=without,
        results={kind: results[kind] for kind in kinds},
        budget=budget,
        other_budgets=others,
        apart=[
            *program_income(replace(history, site=site), span, without),
            *peak_income(history, span, without, {kind: results[kind] for kind in kinds}),
        ],
        assumed=assumed,
        left_out=list(checks.left_out(site, span, prices)),
        warnings=warnings,
    )


def _compared(
    replays: _Replays,
    kinds: Sequence[Kind],
    budget: Budget | None,
    borrowing: bool,
    other_budgets: bool,
    progress: Progress,
) -> tuple[dict[Kind, PolicyResult], list[PolicyResult]]:
    """Each policy's result, and the optimizer's with other budgets."""
    days = len(dates_in(replays.span, replays.site.tz))
    results: dict[Kind, PolicyResult] = {}
    jobs: dict[Kind, Job] = {}
    others: list[Job] = []
    if "optimize" in kinds:
        if borrowing:
            [results["price"]] = run_all([replays.rule("price")], days, lambda share: None)
        if borrowing and any(each.shed_hours for each in results["price"].months):
            jobs["optimize"] = replays.optimizer(None, results["price"].months)
        else:
            budget = budget or assumptions.BUDGET
            jobs["optimize"] = replays.optimizer(budget)
        if other_budgets:
            others = [replays.optimizer(_scaled(budget or assumptions.BUDGET, each)) for each in _OTHER_BUDGETS]
    jobs |= {kind: replays.rule(kind) for kind in kinds if kind not in (*jobs, *results)}
    done = run_all([*others, *jobs.values()], days, progress)
    return results | dict(zip(jobs, done[len(others) :], strict=True)), done[: len(others)]


def _scaled(budget: Budget, times: float) -> Budget:
    return Budget(shed_hours=round(budget.shed_hours * times, 1), high_hours=round(budget.high_hours * times, 1))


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
