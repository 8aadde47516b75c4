"""A billing period's load, summed into the few figures that a tariff prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from controller.billing.demand_charges import Demand, DemandInterval, demand_interval
from controller.billing.quarters import PER_HOUR, Quarters, quarter_kw, quarters_in, start_of
from controller.billing.tariff_hours import TariffHours, tariff_of
from controller.model import Reading, Span
from controller.model.arrays import Floats
from controller.settings.site import Site
from controller.settings.tariffs import ExportRule


@dataclass(frozen=True)
class QuarterLoad:
    """The mean load of consecutive quarter hours."""

    first: int
    kw: Floats  # net; NaN is unknown
    export_kw: Floats | None = None  # where the meter has a channel for it, which may run while it imports too

    @classmethod
    def of(cls, readings: Sequence[Reading], span: Span) -> Self:
        inside, export_kw = quarters_in(span), None
        if any(each.export_kwh for each in readings):
            sent = (Reading(each.start, each.end, each.export_kwh or 0, each.quality) for each in readings)
            export_kw = as_array(quarter_kw(sent, span), inside)
        return cls(inside.start, as_array(quarter_kw(readings, span), inside), export_kw)

    def during(self, quarters: range) -> "QuarterLoad":
        start, stop = quarters.start - self.first, quarters.stop - self.first

        def cut(values: Floats) -> Floats:
            if start >= 0 and start <= stop <= len(values):
                return values[start:stop]
            found, known = np.full(len(quarters), np.nan), values[max(start, 0) : max(stop, 0)]
            found[max(-start, 0) :][: len(known)] = known
            return found

        return QuarterLoad(quarters.start, cut(self.kw), None if self.export_kw is None else cut(self.export_kw))


@dataclass(frozen=True)
class Usage:
    period: TariffHours
    known_share: float  # of its quarter hours
    net_kwh: float
    import_kwh: Sequence[float]  # for each energy period, after the netting that the export rule allows
    export_kwh: Sequence[float]
    critical_kwh: float  # imported at the critical-peak price
    peaks: Mapping[str, Demand | None]  # for ALL_HOURS and each demand charge that opens in the period

    def peak_kw(self, name: str) -> float | None:
        peak = self.peaks.get(name)
        return peak.kw if peak else None


def as_array(values: Quarters, quarters: range) -> Floats:
    """NaN where there is no value."""
    found = np.full(len(quarters), np.nan)
    found[np.fromiter(values, np.intp) - quarters.start] = list(values.values())
    return found


def export_rule(site: Site) -> ExportRule:
    return site.billing.export or tariff_of(site).export


def usage_of(period: TariffHours, load: QuarterLoad) -> Usage:
    load, rule = load.during(period.quarters), export_rule(period.site)
    known = ~np.isnan(load.kw)
    kwh = np.where(known, load.kw, 0) / PER_HOUR
    net_kwh = float(kwh.sum())
    if rule == "net-billing-hourly":  # a period starts on the hour
        hours = np.arange(len(kwh)) // PER_HOUR
        kwh = (np.bincount(hours, kwh) / np.bincount(hours))[hours]
    sold = np.maximum(-kwh, 0)
    if rule == "net-billing" and load.export_kw is not None:
        sold = np.fmax(sold, load.export_kw / PER_HOUR)
    bought = kwh + sold
    marks = np.frombuffer(period.energy, np.uint8)
    imports, exports = (np.bincount(marks, each, len(period.tariff.energy) + 1)[1:] for each in (bought, sold))
    if rule == "net-metering":
        imports, exports = np.maximum(imports - exports, 0), np.maximum(exports - imports, 0)
    critical = (quarters_in(each) for each in period.critical)
    return Usage(
        period=period,
        known_share=np.count_nonzero(known) / len(kwh) if len(kwh) else 0,
        net_kwh=net_kwh,
        import_kwh=imports.tolist(),
        export_kwh=exports.tolist(),
        critical_kwh=sum(float(bought[each.start - load.first :][: len(each)].sum()) for each in critical),
        peaks=_peaks(period, load, demand_interval(period.site)),
    )


def _peaks(period: TariffHours, load: QuarterLoad, interval: DemandInterval) -> dict[str, Demand | None]:
    """The earliest interval that set each peak; None where no interval in the windows has readings throughout."""
    sums = load.kw
    for later in range(1, interval.quarters):
        sums = sums[:-1] + load.kw[later:]
    sums = np.fmax(sums, -np.inf)

    def peak(starts: bytes) -> Demand | None:
        billed = np.where(np.frombuffer(starts, bool)[: len(sums)], sums, -np.inf)
        if not len(billed) or billed[row := int(billed.argmax())] == -np.inf:
            return None
        start = start_of(load.first + row)
        return Demand(start, start + interval.length, float(billed[row]) / interval.quarters)

    return {name: peak(interval.starts(marks, load.first)) for name, marks in period.demand.items()}
