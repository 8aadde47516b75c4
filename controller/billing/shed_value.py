"""What a shed is worth under the site's tariff: a kW off each peak, and a kWh saved. Every planner steers by these."""

from collections.abc import Sequence
from dataclasses import dataclass

from controller.billing.demand_charges import season_share, windows_of
from controller.model import Price, Reading, Span
from controller.settings.site import Site


@dataclass(frozen=True)
class DemandInterval:
    """How long a peak must last to be billed."""

    quarters: int
    rolling: bool  # it may start on any quarter hour, and not only on the clock's own


@dataclass(frozen=True)
class PeakCharge:
    """What the highest demand inside some hours adds to the bills."""

    name: str
    spans: Sequence[Span]
    usd_per_kw: float
    floor_kw: float = 0  # a peak below this saves nothing more


def demand_interval(site: Site) -> DemandInterval:
    return DemandInterval(2, site.billing.half_hours == "rolling")


def peak_charges(site: Site, period: Span, earlier: Sequence[Reading]) -> list[PeakCharge]:
    """`earlier` holds the readings of `history_needed`, or as many of them as there are."""
    tariff = site.building.tariff
    return [
        PeakCharge(each.name, spans, each.usd_per_kw * season_share(each, period, site.tz))
        for each in (tariff.demand if tariff else ())
        if (spans := windows_of(each, period, site.tz))
    ]


def history_needed(site: Site, period: Span) -> Span:
    """The time before the period whose readings bear on its charges."""
    return Span(period.start, period.start)


def energy_prices(site: Site, span: Span, supply: Sequence[Price]) -> list[Price]:
    """What a kWh that is not used takes off the bill, where that is known. `supply` is the hourly prices."""
    return [each for each in supply if each.overlaps(span)]
