"""Gathers what a statement says about a billing period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from controller.baselines import cbl
from controller.billing.bill import Bill
from controller.billing.savings.avoided_cost import AvoidedCost, avoided_cost
from controller.billing.savings.estimate import Estimate, Ranged, estimate
from controller.billing.savings.shed_history import ShedHistory, aftereffect_time
from controller.billing.settlement import Settlement
from controller.billing.supply import supply_prices
from controller.model import DAY, HOUR, QUARTER_HOUR, Reading, Slot, Span
from controller.model.series import GENERATOR_METER
from controller.model.spans import floor_to, gaps, merged
from controller.service.data.counted_calls import counted_calls
from controller.service.data.history import History
from controller.service.money.bills import bill_for
from controller.service.money.settlements import settle_period
from controller.service.money.statements.cbl_erosion import Erosion, erosion_of
from controller.settings.site import Site

LOOKBACK = 183 * DAY  # a site that sheds most days finds its unshed ones far back
_WIND_DOWN = 2 * HOUR  # people who shed by hand begin early, at a time that nobody recorded
_READ_AT_ONCE = 31 * DAY


@dataclass(frozen=True, kw_only=True)
class Statement:
    site: Site
    period: Span
    covered: Span  # the part of the period that has passed
    record: ShedHistory
    estimate: Estimate  # of `covered` alone
    worth: AvoidedCost
    bill: Bill | None  # None before the period has begun
    settlement: Settlement
    erosion: Erosion
    unrecorded_calls: tuple[Span, ...]

    @property
    def total_usd(self) -> Ranged | None:
        """Of the parts that are known. No payment is not a known part, or a site with no data would have saved $0."""
        saved, paid = self.worth.bill_usd, self.settlement.total_usd
        if saved is None:
            return Ranged(paid, paid, paid) if paid else None
        return saved.plus(paid or 0)


def statement_of(history: History, period: Span, now: datetime) -> Statement:
    """Nothing after the period is used for its estimate, so a closed period's figures stay as they are."""
    site = history.site
    covered = Span(period.start, max(period.start, min(period.end, floor_to(now, QUARTER_HOUR))))
    reach = Span(period.start - LOOKBACK, covered.end)
    before = Span(reach.start - aftereffect_time(site), reach.end)
    modes = history.modes(before)
    unrecorded = _unrecorded_calls(history, before, modes)
    called = history.critical_calls(covered)
    bill = bill_for(history, covered) if covered.length else None
    record = ShedHistory(
        site,
        reach,
        readings=_readings(history, reach),
        temperatures=history.temperatures(reach),
        prices=supply_prices(site, covered, history.prices(covered)) if covered.length else (),
        generated=history.readings(covered, GENERATOR_METER),
        modes=modes,
        other_sheds=[gap for each in unrecorded for gap in gaps(Span(each.start - _WIND_DOWN, each.end), modes)],
    )
    settlement = settle_period(history, covered) if covered.length else Settlement(covered, (), ())
    since = min(
        [period.start, *(event.performance.span.start - cbl.longest_reach(site) for event in settlement.events)]
    )
    estimated = estimate(site, record, Span(since, covered.end))
    return Statement(
        site=site,
        period=period,
        covered=covered,
        record=record,
        estimate=estimated.within(record.rows(covered)),
        worth=avoided_cost(site, record, estimated, covered, bill.carried if bill else None, called),
        bill=bill,
        settlement=settlement,
        erosion=erosion_of(history, record, estimated, modes, settlement),
        unrecorded_calls=tuple(each.within(covered) for each in unrecorded if each.overlaps(covered)),
    )


def _readings(history: History, span: Span) -> Iterator[Reading]:
    for part in span.split(_READ_AT_ONCE):
        yield from (each for each in history.readings(part) if each.start >= part.start)


def _unrecorded_calls(history: History, span: Span, modes: Sequence[Slot]) -> list[Span]:
    """An event from before the daemon, or from a file, may have been answered by hand: it is not a usual day."""
    called = merged(part for call in counted_calls(history, span) for part in call.parts)
    recorded = merged(modes)  # thousands of slots are a few spans
    return [gap for part in called for gap in gaps(part, recorded)]
