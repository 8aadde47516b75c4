"""Demand over the tariff's own interval, and the peak inside each demand charge's windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import compress

from controller.billing.quarters import quarter_kw, start_of
from controller.billing.tariff_hours import ALL_HOURS as ALL_HOURS
from controller.billing.tariff_hours import Marks, TariffHours, tariff_of
from controller.model import QUARTER_HOUR, Reading, Span
from controller.model.words import say_duration
from controller.settings.site import Site


@dataclass(frozen=True)
class DemandInterval:
    """How long a peak must last to be billed."""

    quarters: int
    rolling: bool  # it may start on any quarter hour, and not only on the clock's own

    @property
    def length(self) -> timedelta:
        return self.quarters * QUARTER_HOUR

    def starts(self, inside: Marks, first: int) -> Marks:
        """Marks each quarter hour that begins an interval wholly inside a window. The marks start at `first`."""
        if self.quarters == 1:
            return inside
        starts = bits = int.from_bytes(inside, "little")
        for later in range(1, self.quarters):
            starts &= bits >> 8 * later
        if not self.rolling:
            on_the_clock = b"\1".ljust(self.quarters, b"\0") * (len(inside) // self.quarters + 1)
            starts &= int.from_bytes(on_the_clock, "little") << 8 * (-first % self.quarters)
        return starts.to_bytes(len(inside), "little")


@dataclass(frozen=True, slots=True)
class Demand(Span):
    """The mean load over one interval."""

    kw: float


def demand_interval(site: Site) -> DemandInterval:
    length = site.billing.demand_interval or tariff_of(site).demand_interval
    return DemandInterval(length // QUARTER_HOUR, site.billing.half_hours == "rolling")


def peaks_kw(site: Site, span: Span, readings: Sequence[Reading]) -> dict[str, float]:
    return {name: peak.kw for name, peak in peak_demands(site, span, readings).items()}


def peak_demands(site: Site, span: Span, readings: Sequence[Reading]) -> dict[str, Demand]:
    """By name, where there are readings: the highest demand at ALL_HOURS, and under each charge. Needs no NumPy."""
    hours, interval, kw = TariffHours(site, span), demand_interval(site), quarter_kw(readings, span)
    sums = kw
    for later in range(1, interval.quarters):
        sums = {first: total + kw[first + later] for first, total in sums.items() if first + later in kw}
    found = {}
    for name, marks in hours.demand.items():
        starts = compress(hours.quarters, interval.starts(marks, hours.quarters.start))
        if billed := [first for first in starts if first in sums]:
            first = max(billed, key=sums.__getitem__)
            found[name] = Demand(start_of(first), start_of(first + interval.quarters), sums[first] / interval.quarters)
    return found


def resolution_note(readings: Sequence[Reading]) -> str | None:
    """What it means for demand that the readings are not quarter hours, if they are not."""
    lengths = {each.length for each in readings}
    if (longest := max(lengths, default=QUARTER_HOUR)) > QUARTER_HOUR:
        return f"readings of up to {say_duration(longest)} were spread evenly, so the true peaks may be higher"
    if (shortest := min(lengths, default=QUARTER_HOUR)) < QUARTER_HOUR:
        return f"readings as short as {say_duration(shortest)} were summed to quarter hours"
    return None
