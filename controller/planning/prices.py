"""Relative prices and multipliers, laid over the prices that they modify."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime

from controller.model import Event, Price
from controller.model.spans import gaps
from controller.planning.calls import acted_on, by_priority, distinct, end_of
from controller.settings.site import Site


def with_changes(site: Site, prices: Sequence[Price], events: Iterable[Event]) -> list[Price]:
    """Where changes overlap, only the event with the best priority applies."""
    changing = distinct(site, (each for each in events if each.price_changes and acted_on(site, each)))
    if not changing:
        return list(prices)
    untouched, changed = list(prices), []
    for event in sorted(changing, key=by_priority):
        for change in event.price_changes:
            change = replace(change, end=min(change.end, _stop(site, event)))
            for price in [each for each in untouched if each.overlaps(change)]:
                untouched.remove(price)
                untouched += [price.within(gap) for gap in gaps(price, [change])]
                usd_per_mwh = price.usd_per_mwh * change.factor + change.added_usd_per_mwh
                changed.append(replace(price.within(change), usd_per_mwh=usd_per_mwh))
    return sorted(untouched + changed, key=lambda price: price.start)


def _stop(site: Site, event: Event) -> datetime:
    return (event.cancelled_at or event.start) if event.cancelled else end_of(site, event).end
