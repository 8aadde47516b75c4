"""Whether shedding is worth it, and under which policy."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from controller.baselines.result import say_count
from controller.billing.amounts import say_share
from controller.billing.bill import Bill
from controller.model import DAY, Span
from controller.model.spans import date_of, dates_in
from controller.settings.policy import Budget
from controller.studies.backtest.results import NAMES, Backtest, Kind
from controller.studies.policy_saving import PeriodSaving
from controller.views.words import dollars, figure

LEAST_SHARE = 0.005  # of the bill
_MOST_MISSING = 0.25  # of a period's readings, if it is to stand for its month of the year
_MEAN_MONTH = 365 * DAY / 12


@dataclass(frozen=True)
class Basis:
    """What a headline figure covers: a year where each of its months is there, and else the days replayed."""

    weights: Sequence[float]  # of each period
    months: float
    yearly: bool
    words: str

    def total(self, periods: Sequence[PeriodSaving], of: Callable[[PeriodSaving], float | None]) -> float:
        return sum(weight * (of(each) or 0) for weight, each in zip(self.weights, periods, strict=True))


@dataclass(frozen=True)
class Outcome:
    """One policy, over the basis."""

    saving_usd: float
    shed_hours: float
    high_hours: float

    @classmethod
    def of(cls, periods: Sequence[PeriodSaving], basis: Basis) -> "Outcome":
        return cls(
            basis.total(periods, lambda each: each.saving_usd),
            basis.total(periods, lambda each: each.shed_hours),
            basis.total(periods, lambda each: each.high_hours),
        )


@dataclass(frozen=True)
class Verdict:
    worth_it: bool
    policy: Kind
    basis: Basis
    outcomes: dict[Kind, Outcome]
    over_budget: Sequence[Kind]
    bill_usd: float  # with no policy
    bill_share: float | None
    answer: str  # in a few words
    headline: str
    details: Sequence[str]
    rule: str

    @property
    def best(self) -> Outcome:
        return self.outcomes[self.policy]


def verdict_of(study: Backtest, least_usd_a_month: float) -> Verdict:
    """The best policy saves most within the budget. A rule knows no budget, and can buy its saving with hours."""
    basis = _basis(study)
    outcomes = {kind: Outcome.of(each.months, basis) for kind, each in study.results.items()}
    over = [kind for kind, each in study.results.items() if study.budget and _overspends(each.months, study.budget)]
    within = [kind for kind in outcomes if kind not in over] or list(outcomes)
    policy = max(reversed(within), key=lambda kind: (round(outcomes[kind].saving_usd), -outcomes[kind].shed_hours))
    best = outcomes[policy]

    bill_usd = basis.total(study.results[policy].months, lambda each: _bill_during(each.without, study.span))
    share = best.saving_usd / bill_usd if bill_usd > 0 else None
    least_usd = max(least_usd_a_month * basis.months, LEAST_SHARE * bill_usd, 1)
    if enough := best.saving_usd >= least_usd:
        word = "Worth it"
    elif any(each.saving_usd >= least_usd for each in outcomes.values()):
        word = "Not worth it within the budget"
    else:
        word = "Not worth it" + " on the bill alone" * any(each.usd for each in study.apart)
    if best.saving_usd < 1:
        headline = f"{word}: shedding saves nothing {'in a year' if basis.yearly else basis.words}."
        details = [_why_nothing(study, study.results[policy].months)]
    else:
        bill = "the known part of the bill" if study.left_out else "the bill"
        of_bill = f", {say_share(share)} of {bill}" if share else ""
        headline = f"{word}: an estimated {dollars(best.saving_usd, 0)} {basis.words}{of_bill}."
        details = [
            f"That takes {figure(best.shed_hours)} hours of shed, {figure(best.high_hours)} of them HIGH, "
            f"under the {NAMES[policy]}{', which is the best policy' * (len(outcomes) > 1)}"
            + (". That is over the budget." if policy in over else ".")
        ]
    details += (
        f"The {NAMES[kind]} saves {dollars(each.saving_usd, 0)}, but goes over the budget: "
        f"{figure(each.shed_hours)} hours, {figure(each.high_hours)} of them HIGH."
        for kind, each in outcomes.items()
        if kind in over and each.saving_usd > best.saving_usd
    )
    rule = f"Worth it means at least {dollars(least_usd_a_month, 0)} a month and {LEAST_SHARE:.1%} of the bill."
    return Verdict(enough, policy, basis, outcomes, over, bill_usd, share, word, headline, details, rule)


def _why_nothing(study: Backtest, periods: Sequence[PeriodSaving]) -> str:
    if all(each.without.minimum_usd for each in periods):
        return "The building pays the rate's minimum charge, which no shed lowers."
    if any(each.shed_hours for each in periods):
        return "The sheds did not lower the bill."
    if study.budget and not study.budget.shed_hours:
        return "The budget allows no hour of shed."
    return f"No hour was worth a shed{' within the budget' if study.budget else ''}."


def _bill_during(bill: Bill, span: Span) -> float:
    """A period that began before the first day is billed from its own start, and only a share of that is the span's."""
    return (bill.total_usd or 0) * (bill.period.shared(span) / bill.period.length)


def _overspends(periods: Sequence[PeriodSaving], budget: Budget) -> bool:
    """On average, as a rule's hours swing with the prices."""
    shed, high = sum(each.shed_hours for each in periods), sum(each.high_hours for each in periods)
    return max(shed - budget.shed_hours * len(periods), high - budget.high_hours * len(periods)) > 0.01


def _basis(study: Backtest) -> Basis:
    """Over several years, each month of the year counts as its mean, so that a second summer does not flatter."""
    span, tz = study.span, study.site.tz
    periods = next(iter(study.results.values())).months
    whole = [each.period.within(span) == each.period for each in periods]
    months = [
        date_of(each.period.start, tz).month if is_whole and each.without.missing_readings_share <= _MOST_MISSING else 0
        for each, is_whole in zip(periods, whole, strict=True)
    ]
    if len(seen := Counter(filter(None, months))) == 12:
        return Basis([1 / seen[each] if each else 0 for each in months], 12, True, "a year")
    weights = [1] * len(periods)
    if all(whole):
        read = sum(each.without.kwh is not None for each in periods)
        return Basis(weights, read, False, f"in {say_count(read, 'month')}")
    return Basis(weights, span.length / _MEAN_MONTH, False, f"in {say_count(len(dates_in(span, tz)), 'day')}")
