"""Whether shedding on ordinary days lowered the baselines that events were paid on, and what that cost.

The period is settled again, on readings that have those sheds put back. Events keep the load that was metered.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby

import numpy as np

from controller.baselines import cbl
from controller.baselines.hours import hours_of
from controller.baselines.spreads import spreads_in
from controller.billing.performance import Performance, payment_window
from controller.billing.quarters import PER_HOUR, quarters_in
from controller.billing.savings.estimate import CONFIDENCE, Estimate, Ranged
from controller.billing.savings.shed_history import ShedHistory, with_aftereffects
from controller.billing.settlement import Settlement
from controller.model import HOUR, QUARTER_HOUR, Cause, Event, Market, Mode, Price, Reading, Slot, Span
from controller.model.arrays import Floats
from controller.model.series import SITE_METER
from controller.model.spans import EPOCH, hour_of
from controller.service.data.counted_calls import counted_calls
from controller.service.data.history import History
from controller.service.money.settlements import settle_period


@dataclass(frozen=True)
class Erosion:
    """Above zero is a loss. None is unknown."""

    lowered_kw: tuple[Ranged | None, ...] = ()  # the mean baseline of each event of the settlement
    cost_usd: Ranged | None = None


@dataclass(frozen=True, kw_only=True)
class _Restored(History):
    added_kw: Mapping[int, float]  # by quarter hour
    # These are shared, so that three settlements read each span once.
    metered: Callable[[Span], list[Reading]]
    sent: Callable[[Span], list[Event]]
    priced: Callable[[Span, Market], list[Price]]

    def prices(self, span: Span, market: Market = Market.DAY_AHEAD) -> list[Price]:
        return self.priced(span, market)

    def events(self, span: Span) -> list[Event]:
        return self.sent(span)

    def readings(self, span: Span, meter: str = SITE_METER) -> list[Reading]:
        return list(map(self._restored, self.metered(span))) if meter == SITE_METER else super().readings(span, meter)

    def _restored(self, reading: Reading) -> Reading:
        quarters = quarters_in(reading) or [(reading.start - EPOCH) // QUARTER_HOUR]
        added_kw = sum(self.added_kw.get(quarter, 0) for quarter in quarters) / len(quarters)
        return replace(reading, kwh=reading.kwh + added_kw * reading.hours) if added_kw else reading


def erosion_of(
    history: History, record: ShedHistory, estimate: Estimate, modes: Sequence[Slot], paid: Settlement
) -> Erosion:
    events = [each.performance for each in paid.events]
    if not events:
        return Erosion()
    site, reach = history.site, Span(events[0].span.start - cbl.longest_reach(history.site), events[-1].span.end)
    daily = [each for each in modes if each.mode > Mode.NORMAL and each.cause is not Cause.EVENT]
    called = [payment_window(call.program.pay, call) for call in counted_calls(history, reach)]
    restorable = record.during(with_aftereffects(site, daily)) & record.during([reach])
    restorable &= ~record.during(with_aftereffects(site, called))
    columns = restorable[estimate.rows]
    if restorable.any() and not columns.any():
        return Erosion((None,) * len(events))

    quarters = (estimate.rows[columns] + record.quarters.start).tolist()
    settled = [paid] * 3
    if quarters:
        added = _middle_and_ends(estimate.reduction_kw[:, columns], record.shed[estimate.rows[columns]] / PER_HOUR)
        metered, sent, priced = cache(partial(_coarse_readings, history)), cache(history.events), cache(history.prices)
        restored = partial(_Restored, site, history.store, history.given, metered=metered, sent=sent, priced=priced)
        settled = [settle_period(restored(added_kw=dict(zip(quarters, kw, strict=True))), paid.period) for kw in added]
    return Erosion(
        lowered_kw=tuple(
            _above([_baseline_kw(each.events[n].performance) for each in settled], _baseline_kw(event))
            for n, event in enumerate(events)
        ),
        cost_usd=_above([each.total_usd for each in settled], paid.total_usd),
    )


def _coarse_readings(history: History, span: Span) -> list[Reading]:
    """Outside events a baseline needs only whole hours, which are far quicker to settle on."""
    tz, coarse = history.site.tz, []
    called = {hour for call in history.calls(span) for hour in hours_of(payment_window(call.program.pay, call), tz)}
    for hour, group in groupby(history.readings(span), lambda each: hour_of(each.start, tz)):
        parts = list(group)
        edges = [hour, *(each.end for each in parts)]
        whole = edges == [*(each.start for each in parts), hour + HOUR] and hour not in called
        whole = whole and not spreads_in(parts)
        coarse += [Reading(hour, hour + HOUR, sum(each.kwh for each in parts))] if whole else parts
    return coarse


def _middle_and_ends(reduction_kw: Floats, shed_hours: Floats) -> list[list[float]]:
    """Settling every scenario would be slow. The mean of each outer tenth lies just beyond that end of the range."""
    ordered = reduction_kw[np.argsort(reduction_kw @ shed_hours)]
    outer = round(len(ordered) * (1 - CONFIDENCE))
    return [part.mean(axis=0).tolist() for part in (ordered, ordered[:outer], ordered[-outer:])]


def _above(restored: Sequence[float | None], actual: float | None) -> Ranged | None:
    known = [each for each in restored if each is not None]
    if actual is None or len(known) < len(restored):
        return None
    return Ranged(known[0], min(known), max(known)).plus(-actual)


def _baseline_kw(event: Performance) -> float | None:
    known = [hour for hour in event.hours if hour.baseline_kwh is not None]
    return sum(hour.baseline_kwh or 0 for hour in known) / sum(hour.hours for hour in known) if known else None
