"""A billing period's load, summed into the few figures that a tariff prices."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isnan

from controller.billing.demand_charges import Demand, demand_interval, demand_windows, peaks_in
from controller.billing.periods import period_containing
from controller.billing.quarters import PER_HOUR, QuarterLoad, quarters_in
from controller.billing.tariff_hours import TariffDays, critical_hours, tariff_of
from controller.model import Span
from controller.model.spans import date_of
from controller.settings.site import Site
from controller.settings.tariffs import ExportRule


class BillingPeriod:
    """A billing period, or the part of one that has passed, with the tariff's hours laid over it."""

    def __init__(self, site: Site, span: Span, called: Iterable[Span] = ()) -> None:
        """`called` is the events of the program that calls critical peaks."""
        self.site, self.span, self.tariff = site, span, tariff_of(site)
        self.whole = period_containing(span.start, site.billing.start_day, site.tz)
        self.month = date_of(self.whole.start + self.whole.length / 2, site.tz).month
        self.days = TariffDays(site, span)
        self.critical = [each.within(span) for each in critical_hours(site, called) if each.overlaps(span)]

    @cached_property
    def energy(self) -> list[list[slice]]:
        """The rows of each of the tariff's energy periods, among the span's quarter hours."""
        periods = self.tariff.energy
        return [self.days.rows(each, periods[:index]) for index, each in enumerate(periods)]

    @cached_property
    def critical_rows(self) -> list[slice]:
        first = quarters_in(self.span).start
        return [slice(each.start - first, each.stop - first) for each in map(quarters_in, self.critical) if each]

    @cached_property
    def demand(self) -> dict[str, list[slice]]:
        return demand_windows(self.site, self.span, self.days)

    @cached_property
    def shares(self) -> dict[str, float]:
        """Of its days, those in each demand charge's months: a period across two seasons pays part of each."""
        return {each.name: self.days.share_in(each.season) for each in self.tariff.demand}

    @cached_property
    def fuel_usd_per_kwh(self) -> float:
        """A period across two months takes each one's adder by its share of the days."""
        return sum(self.tariff.fuel_usd_per_kwh[day.month - 1] for day in self.days.dates) / len(self.days.dates)


@dataclass(frozen=True)
class Usage:
    period: BillingPeriod
    known_share: float  # of its quarter hours
    net_kwh: float
    import_kwh: Sequence[float]  # for each energy period, after the netting that the export rule allows
    export_kwh: Sequence[float]
    critical_kwh: float  # imported at the critical-peak price
    peaks: Mapping[str, Demand | None]  # for ALL_HOURS and each demand charge that opens in the period

    def peak_kw(self, name: str) -> float | None:
        peak = self.peaks.get(name)
        return peak.kw if peak else None


def export_rule(site: Site) -> ExportRule:
    return site.billing.export or tariff_of(site).export


def usage_of(period: BillingPeriod, load: QuarterLoad) -> Usage:
    load = load.during(period.span)
    kw, unknown = load.kw, 0
    if isnan(sum(kw)):
        kw, unknown = [0 if isnan(each) else each for each in kw], sum(map(isnan, kw))
    rule = export_rule(period.site)
    bought, sold = _channels(kw, load, rule)

    def kwh(values: list[float], windows: Iterable[slice]) -> float:
        return sum(sum(values[rows]) for rows in windows) / PER_HOUR if values else 0.0

    imports, exports = ([kwh(values, rows) for rows in period.energy] for values in (bought, sold))
    if rule == "net-metering":
        net = [used - sent for used, sent in zip(imports, exports, strict=True)]
        imports, exports = [max(each, 0) for each in net], [max(-each, 0) for each in net]
    return Usage(
        period=period,
        known_share=1 - unknown / len(kw) if kw else 0,
        net_kwh=sum(kw) / PER_HOUR,
        import_kwh=imports,
        export_kwh=exports,
        critical_kwh=kwh(bought, period.critical_rows),
        peaks=peaks_in(load, period.demand, demand_interval(period.site)),
    )


def _channels(kw: list[float], load: QuarterLoad, rule: ExportRule) -> tuple[list[float], list[float]]:
    """Imports and exports in kW. The second is empty if there are none."""
    if rule == "net-billing" and load.export_kw:
        sold = [max(sent, -net) for sent, net in zip(load.export_kw, kw, strict=True)]
        return [net + sent for net, sent in zip(kw, sold, strict=True)], sold
    if min(kw, default=0) >= 0:
        return kw, []
    if rule == "net-billing-hourly":  # a period starts on the hour
        hours = (kw[row : row + PER_HOUR] for row in range(0, len(kw), PER_HOUR))
        kw = [each for hour in hours for each in [sum(hour) / len(hour)] * len(hour)]
    return [each if each > 0 else 0 for each in kw], [-each if each < 0 else 0 for each in kw]
