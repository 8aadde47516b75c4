"""Half-hour demand, and the peak that each demand charge bills."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo

from controller.billing.quarters import Quarters, quarter_kw, quarters_in, start_of
from controller.model import DAY, QUARTER_HOUR, Reading, Span
from controller.model.spans import dates_in, local_day, merged
from controller.model.words import say_duration
from controller.settings.tariffs import DemandCharge, HalfHours


@dataclass(frozen=True, slots=True)
class HalfHourDemand(Span):
    """The mean load over a half hour."""

    kw: float


@dataclass(frozen=True, slots=True)
class BilledDemand:
    """One demand charge in one billing period."""

    charge: DemandCharge
    peak: HalfHourDemand | None  # None if no half hour in its window has readings
    share: float  # of the period's days that lie in its months: a period across two seasons pays part of each

    @property
    def usd(self) -> float | None:
        return None if self.peak is None else max(self.peak.kw, 0) * self.charge.usd_per_kw * self.share


def half_hour_demands(
    readings: Iterable[Reading], span: Span, half_hours: HalfHours = "rolling"
) -> list[HalfHourDemand]:
    """Every half hour inside the span that has readings throughout, oldest first."""
    kw = _half_hour_kw(quarter_kw(readings, span))
    return [_demand(first, kw) for first in half_hours_in([span], half_hours) if first in kw]


def peaks(
    charges: Iterable[DemandCharge],
    period: Span,
    readings: Iterable[Reading],
    tz: tzinfo,
    half_hours: HalfHours = "rolling",
) -> list[BilledDemand]:
    """Each charge whose window opens in the period, with the earliest half hour that set its peak."""
    return components(charges, period, quarter_kw(readings, period), tz, half_hours)


def components(
    charges: Iterable[DemandCharge], period: Span, load_kw: Quarters, tz: tzinfo, half_hours: HalfHours
) -> list[BilledDemand]:
    """As `peaks`, for load that is already on quarter hours."""
    kw = _half_hour_kw(load_kw)
    found = []
    for charge in charges:
        if spans := windows_of(charge, period, tz):
            inside = (first for first in half_hours_in(spans, half_hours) if first in kw)
            highest = max(inside, key=kw.__getitem__, default=None)
            peak = None if highest is None else _demand(highest, kw)
            found.append(BilledDemand(charge, peak, season_share(charge, period, tz)))
    return found


def half_hours_in(spans: Iterable[Span], half_hours: HalfHours) -> list[int]:
    """The first quarter of each half hour of demand that lies wholly inside one of the spans."""
    return [first for span in spans for first in quarters_in(span)[:-1] if half_hours == "rolling" or first % 2 == 0]


def windows_of(charge: DemandCharge, period: Span, tz: tzinfo) -> list[Span]:
    """When the charge applies during the period."""
    days = dates_in(period, tz)
    season = merged(local_day(day, tz).within(period) for day in days if day.month in charge.months)
    hours = merged(span for day in (days[0] - DAY, *days) if (span := charge.on(day, tz))) if season else []
    return [span.within(part) for part in season for span in hours if span.overlaps(part)]


def season_share(charge: DemandCharge, period: Span, tz: tzinfo) -> float:
    days = dates_in(period, tz)
    return sum(day.month in charge.months for day in days) / len(days)


def resolution_note(readings: Sequence[Reading]) -> str | None:
    """What it means for demand that the readings are not quarter hours, if they are not."""
    lengths = {each.length for each in readings}
    if (longest := max(lengths, default=QUARTER_HOUR)) > QUARTER_HOUR:
        return f"readings of up to {say_duration(longest)} were spread evenly, so the true peaks may be higher"
    if (shortest := min(lengths, default=QUARTER_HOUR)) < QUARTER_HOUR:
        return f"readings as short as {say_duration(shortest)} were summed to quarter hours"
    return None


def _half_hour_kw(load_kw: Quarters) -> Quarters:
    """By the first of its two quarter hours."""
    return {n: (kw + load_kw[n + 1]) / 2 for n, kw in load_kw.items() if n + 1 in load_kw}


def _demand(first: int, kw: Quarters) -> HalfHourDemand:
    return HalfHourDemand(start_of(first), start_of(first + 2), kw[first])
