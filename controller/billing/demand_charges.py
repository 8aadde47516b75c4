"""Demand over the tariff's own interval, and the peak inside each demand charge's windows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from math import inf, isnan
from operator import add

from controller.billing.quarters import QuarterLoad, quarters_in, start_of
from controller.billing.tariff_hours import TariffDays, tariff_of
from controller.model import QUARTER_HOUR, Reading, Span
from controller.model.words import say_duration
from controller.settings.site import Site

ALL_HOURS = ""  # stands for no window, among the names of demand charges


@dataclass(frozen=True)
class DemandInterval:
    """How long a peak must last to be billed."""

    quarters: int
    rolling: bool  # it may start on any quarter hour, and not only on the clock's own

    @property
    def length(self) -> timedelta:
        return self.quarters * QUARTER_HOUR

    def starts(self, rows: slice, first: int) -> slice:
        """The rows that begin an interval which lies wholly in `rows`. Row 0 is the quarter hour `first`."""
        step = 1 if self.rolling else self.quarters
        return slice(rows.start + -(first + rows.start) % step, max(rows.stop - self.quarters + 1, 0), step)


@dataclass(frozen=True, slots=True)
class Demand(Span):
    """The mean load over one interval."""

    kw: float


def demand_interval(site: Site) -> DemandInterval:
    length = site.billing.demand_interval or tariff_of(site).demand_interval
    return DemandInterval(length // QUARTER_HOUR, site.billing.half_hours == "rolling")


def demand_windows(site: Site, span: Span, days: TariffDays) -> dict[str, list[slice]]:
    """The rows of the span's quarter hours, by name: for ALL_HOURS, and for each charge that opens in it."""
    found = {charge.name: rows for charge in tariff_of(site).demand if (rows := days.rows(charge))}
    return found | {ALL_HOURS: [slice(0, len(quarters_in(span)))]}


def peaks_in(load: QuarterLoad, windows: dict[str, list[slice]], interval: DemandInterval) -> dict[str, Demand | None]:
    """The earliest interval that set each peak; None where no interval in the windows has readings throughout."""
    sums = load.kw
    for later in range(1, interval.quarters):
        sums = list(map(add, sums, load.kw[later:]))
    if isnan(sum(sums)):
        sums = [-inf if isnan(each) else each for each in sums]
    return {name: _peak(load, sums, rows, interval) for name, rows in windows.items()}


def peaks(site: Site, span: Span, readings: Sequence[Reading]) -> dict[str, Demand | None]:
    """As `peaks_in`, from readings."""
    windows = demand_windows(site, span, TariffDays(site, span))
    return peaks_in(QuarterLoad.of(readings, span), windows, demand_interval(site))


def resolution_note(readings: Sequence[Reading]) -> str | None:
    """What it means for demand that the readings are not quarter hours, if they are not."""
    lengths = {each.length for each in readings}
    if (longest := max(lengths, default=QUARTER_HOUR)) > QUARTER_HOUR:
        return f"readings of up to {say_duration(longest)} were spread evenly, so the true peaks may be higher"
    if (shortest := min(lengths, default=QUARTER_HOUR)) < QUARTER_HOUR:
        return f"readings as short as {say_duration(shortest)} were summed to quarter hours"
    return None


def _peak(load: QuarterLoad, sums: list[float], windows: Iterable[slice], interval: DemandInterval) -> Demand | None:
    highest, where = -inf, None
    for rows in windows:
        starts = interval.starts(rows, load.first)
        if (found := max(sums[starts], default=-inf)) > highest:
            highest, where = found, starts
    if where is None:
        return None
    first = load.first + where.start + sums[where].index(highest) * where.step
    return Demand(start_of(first), start_of(first + interval.quarters), highest / interval.quarters)
