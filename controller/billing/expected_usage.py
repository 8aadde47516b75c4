"""What a period is likely to use, which says where on a tariff's tiers and ratchets a shed falls."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.billing.charges import (
    Carried,
    marginal_usd_per_kwh,
)
from controller.billing.demand_charges import ALL_HOURS
from controller.billing.periods import periods_before
from controller.billing.tariff_hours import TariffHours, tariff_of
from controller.billing.usage import QuarterLoad, Usage, usage_of
from controller.model import Reading, Span
from controller.model.spans import overlapping
from controller.settings.site import Site

_YEAR = 12
LEAST_KNOWN = 0.1  # of a period, for its readings to stand for the building
_ASSUMED_KW, _ASSUMED_LOAD_FACTOR = 500, 0.5  # with no readings, tiers are read at a building like this


def periods_behind(site: Site, period: Span) -> list[Span]:
    """Those whose readings bear on what a shed is worth in this one, the latest first."""
    tariff = tariff_of(site)
    by_size = any(each.tiers for each in tariff.energy) or any(each.tiers for each in tariff.demand)
    count = int(bool(by_size or tariff.minimum_usd_per_month or tariff.minimum_usd_per_day))
    count = max([count, *(max(each.lookback_months, _YEAR - 1) for each in tariff.ratchets)])
    return periods_before(period, count, site.billing.start_day, site.tz)


def past_usage(site: Site, period: Span, readings: Sequence[Reading], most: int | None = None) -> list[Usage]:
    """The latest first."""
    if not (before := periods_behind(site, period)[:most]):
        return []
    reach = Span(before[-1].start, before[0].end)
    load = QuarterLoad.of(overlapping(readings, reach), reach)
    return [usage_of(TariffHours(site, each), load) for each in before]


def expected_usage(period: TariffHours, past: Sequence[Usage]) -> Usage:
    """The period, if it goes like the latest that is known: the same peaks, and the same mean load at every hour."""
    like = next((each for each in past if each.known_share >= LEAST_KNOWN), None)
    mean_kw, peaks_kw = _ASSUMED_KW * _ASSUMED_LOAD_FACTOR, {ALL_HOURS: float(_ASSUMED_KW)}
    if like:
        mean_kw = max(sum(like.import_kwh), like.net_kwh, 0) / like.known_share / like.period.span.hours
        peaks_kw = {name: peak.kw for name, peak in like.peaks.items() if peak}
    quarters = period.quarters
    flat = usage_of(period, QuarterLoad(quarters.start, np.full(len(quarters), mean_kw)))
    highest_kw = peaks_kw.get(ALL_HOURS, mean_kw)
    peaks = {name: peak and replace(peak, kw=peaks_kw.get(name, highest_kw)) for name, peak in flat.peaks.items()}
    return replace(flat, peaks=peaks)


def expected_usd_per_kwh(period: TariffHours, earlier: Sequence[Reading]) -> list[float]:
    """For each energy period, in the tier that the period before reached."""
    return marginal_usd_per_kwh(
        expected_usage(period, past_usage(period.site, period.span, earlier, most=1)), Carried()
    )
