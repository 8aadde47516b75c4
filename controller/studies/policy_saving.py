"""What a policy saved: the bill without it less the bill with it, for each billing period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from controller.billing.bill import Bill, billed_history, bills_from
from controller.billing.charges import saved
from controller.billing.periods import period_containing
from controller.billing.usage import QuarterLoad
from controller.model import HOUR, Cause, Mode, Price, Reading, Slot, Span
from controller.model.spans import overlapping
from controller.settings.policy import Budget
from controller.settings.site import Site


@dataclass(frozen=True)
class PolicyRun:
    """A building under one policy."""

    readings: Sequence[Reading]
    slots: Sequence[Slot]  # those above NORMAL
    called: Sequence[Span] = ()  # the events that called a critical-peak price


@dataclass(frozen=True)
class PeriodSaving:
    period: Span
    without: Bill
    controlled: Bill
    moderate_hours: float
    high_hours: float
    sheds: int  # how many times the policy left NORMAL

    @property
    def shed_hours(self) -> float:
        return self.moderate_hours + self.high_hours

    @property
    def supply_usd(self) -> float:
        """On all that is billed by the kWh: supply, adders, the tariff's energy and exports."""
        before, after = ((each.supply_usd or 0) + (each.adders_usd or 0) for each in (self.without, self.controlled))
        return before - after + self._on_tariff[0]

    @property
    def demand_usd(self) -> float:
        return self._on_tariff[1]

    @property
    def _on_tariff(self) -> tuple[float, float]:
        before, after = self.without.charges, self.controlled.charges
        return saved(before, after) if before and after else (0, 0)

    @property
    def saving_usd(self) -> float:
        """The change in the whole bill."""
        return self.supply_usd + self.demand_usd

    @property
    def as_budget(self) -> Budget:
        return Budget(shed_hours=self.shed_hours, high_hours=self.high_hours)


def periods_in(site: Site, span: Span) -> list[Span]:
    """Each billing period that the span touches, whole."""
    periods = [period_containing(span.start, site.billing.start_day, site.tz)]
    while periods[-1].end < span.end:
        periods.append(period_containing(periods[-1].end, site.billing.start_day, site.tz))
    return periods


def bills_of(site: Site, span: Span, run: PolicyRun, prices: Sequence[Price]) -> list[Bill]:
    """A period that began before the span counts from its own start, because its peak so far stands.

    Ratchets are carried from the run's own earlier months, so a lower peak goes on saving.
    """
    parts = [Span(period.start, min(period.end, span.end)) for period in periods_in(site, span)]
    reach = Span(billed_history(site, parts[0]).start, span.end)
    # Net load alone: what a shed would have done to a meter's two channels is unknown.
    load = replace(QuarterLoad.of(overlapping(run.readings, reach), reach), export_kw=None)
    return bills_from(site, parts, load, prices, run.called)


def months_of(
    site: Site, span: Span, without: Sequence[Bill], run: PolicyRun, prices: Sequence[Price]
) -> list[PeriodSaving]:
    months = []
    for period, before, after in zip(periods_in(site, span), without, bills_of(site, span, run, prices), strict=True):
        own = [each for each in overlapping(run.slots, period) if each.cause is Cause.POLICY]
        moderate, high = (
            sum((each.shared(period) for each in own if each.mode is mode), timedelta()) / HOUR
            for mode in (Mode.MODERATE, Mode.HIGH)
        )
        sheds = len({each.start for each in own} - {each.end for each in own})
        months.append(PeriodSaving(period, before, after, moderate, high, sheds))
    return months
