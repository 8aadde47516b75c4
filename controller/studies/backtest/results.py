"""What a backtest finds."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from controller.model import Span
from controller.model.spans import local_days
from controller.settings.policy import Budget, Policy
from controller.settings.site import Site
from controller.studies.backtest.assumptions import Assumption
from controller.studies.policy_saving import PeriodSaving, PolicyRun

Kind = Literal["price", "cost", "optimize"]
KINDS: tuple[Kind, ...] = ("price", "cost", "optimize")
NAMES: dict[Kind, str] = {"price": "price rule", "cost": "cost rule", "optimize": "optimizer"}


@dataclass(frozen=True)
class PolicyResult:
    policy: Policy
    terms: str  # the thresholds or the budget, in words
    months: list[PeriodSaving]
    run: PolicyRun


@dataclass(frozen=True)
class Income:
    """Money that is shown apart from the saving, because it is not on these bills."""

    title: str
    usd: float | None  # over all the days replayed
    basis: str


@dataclass(frozen=True)
class Backtest:
    site: Site
    first: date
    last: date
    without: PolicyRun  # with no policy
    results: dict[Kind, PolicyResult]
    budget: Budget | None  # None where the optimizer borrowed the price rule's hours
    other_budgets: Sequence[PolicyResult]  # the optimizer's, with fewer hours and more
    apart: Sequence[Income]
    assumed: Sequence[Assumption]
    left_out: Sequence[Assumption]  # the parts of the bill that are not known
    warnings: list[str]

    @property
    def span(self) -> Span:
        return local_days(self.first, self.last, self.site.tz)
