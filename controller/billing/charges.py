"""What a tariff charges for one period's usage."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf

from controller.billing.amounts import rounded, sum_of_cents
from controller.billing.demand_charges import ALL_HOURS, Demand
from controller.billing.tariff_hours import TariffHours
from controller.billing.usage import Usage, export_rule
from controller.settings.tariff_charges import DemandCharge, EnergyPeriod, EnergyTier, Ratchet
from controller.settings.tariffs import Tariff

DECEMBER = 12


@dataclass(frozen=True)
class Carried:
    """What earlier periods bring to this one's bill."""

    floors_kw: Mapping[str, float] = field(default_factory=dict)  # by charge; ALL_HOURS is for tiers in kWh per kW
    year_usd: float | None = None  # in December: the bills since January, if all are known


@dataclass(frozen=True, slots=True)
class BilledEnergy:
    """One line of the bill, for kWh."""

    name: str
    kwh: float
    usd: float


@dataclass(frozen=True, slots=True)
class BilledDemand:
    """One demand charge in one billing period."""

    charge: DemandCharge
    peak: Demand | None  # None, as are the next two, if no interval in its windows has readings
    billed_kw: float | None  # a ratchet or a contract may hold it above the peak
    usd: float | None
    share: float  # of the period's days that lie in its months

    @property
    def usd_per_kw(self) -> float:
        """Of the tier that was reached."""
        return tier_usd_per_kw(self.charge, self.billed_kw or 0)


@dataclass(frozen=True)
class Charges:
    energy: tuple[BilledEnergy, ...]
    exports: tuple[BilledEnergy, ...]  # credits, above zero
    demand: tuple[BilledDemand, ...]
    fixed_usd: float
    least_usd: float  # that the lines above must come to

    @property
    def energy_usd(self) -> float:
        return sum_of_cents(each.usd for each in self.energy) or 0.0

    @property
    def export_usd(self) -> float:
        return sum_of_cents(each.usd for each in self.exports) or 0.0

    @property
    def demand_usd(self) -> float | None:
        return sum_of_cents(each.usd for each in self.demand)

    @property
    def minimum_usd(self) -> float:
        """What brings the bill up to its minimum."""
        return round(max(self.least_usd - self._lines_usd, 0.0), 2)

    @property
    def total_usd(self) -> float:
        return round(max(self._lines_usd, self.least_usd), 2)

    @cached_property
    def _lines_usd(self) -> float:
        return self.energy_usd + (self.demand_usd or 0) + (rounded(self.fixed_usd) or 0) - self.export_usd


def charges_of(usage: Usage, carried: Carried) -> Charges:
    period, tariff = usage.period, usage.period.tariff
    days, months = len(period.dates), period.span.length / period.whole.length
    least = [tariff.minimum_usd_per_month * months, tariff.minimum_usd_per_day * days]
    if carried.year_usd is not None:
        least.append(tariff.minimum_usd_per_year - carried.year_usd)
    bought, sold = energy_lines(usage, tier_kw(usage, carried))
    return Charges(
        energy=tuple(bought),
        exports=tuple(sold),
        demand=tuple(_demand(each, usage, carried) for each in tariff.demand if each.name in usage.peaks),
        fixed_usd=tariff.fixed_usd_per_month * months + tariff.fixed_usd_per_day * days,
        least_usd=max((each for each in least if each > 0), default=-inf),
    )


def saved(before: Charges, after: Charges) -> tuple[float, float]:
    """On energy and on demand. What a minimum charge takes back comes off demand first."""
    total, demand = before.total_usd - after.total_usd, (before.demand_usd or 0) - (after.demand_usd or 0)
    taken_back = after.minimum_usd - before.minimum_usd
    demand -= sorted([0, taken_back, demand])[1]
    return total - demand, demand


def periods_needed(tariff: Tariff) -> int:
    """How many earlier periods bear on a bill."""
    return max(
        [DECEMBER - 1 if tariff.minimum_usd_per_year else 0, *(each.lookback_months for each in tariff.ratchets)]
    )


def carried_into(period: TariffHours, earlier: Sequence[Usage]) -> Carried:
    """`earlier` has each period before this one, the latest first."""
    year_usd = None
    if period.tariff.minimum_usd_per_year and period.month == DECEMBER and period.span == period.whole:
        year = earlier[: DECEMBER - 1]
        if len(year) == DECEMBER - 1 and all(each.known_share for each in year):
            bills = (charges_of(each, carried_into(each.period, earlier[back:])) for back, each in enumerate(year, 1))
            year_usd = sum(each.total_usd for each in bills)
    floors: dict[str, float] = {}
    for ratchet in period.tariff.ratchets:
        floor_kw = ratchet.share * ratchet_peak_kw(ratchet, earlier[: ratchet.lookback_months])
        floors |= {name: max(floor_kw, floors.get(name, 0)) for name in raised_by(ratchet)}
    return Carried(floors, year_usd)


def raised_by(ratchet: Ratchet) -> tuple[str, ...]:
    return ratchet.charges + (ALL_HOURS,) * ratchet.energy_tiers


def set_by(ratchet: Ratchet) -> tuple[str, ...]:
    return ratchet.charges if ratchet.charges and ratchet.set_by == "charges" else (ALL_HOURS,)


def ratchet_peak_kw(ratchet: Ratchet, usages: Iterable[Usage]) -> float:
    counted = (each for each in usages if each.period.month in ratchet.months)
    return max([0, *(each.peak_kw(name) or 0 for each in counted for name in set_by(ratchet))])


def tier_kw(usage: Usage, carried: Carried) -> float:
    """The demand that sizes tiers in kWh per kW."""
    return max(usage.peak_kw(ALL_HOURS) or 0, carried.floors_kw.get(ALL_HOURS, 0))


def tier_usd_per_kw(charge: DemandCharge, kw: float) -> float:
    return next(tier.usd_per_kw for tier in charge.blocks if kw <= (tier.up_to_kw or inf))


def demand_weight(charge: DemandCharge, period: TariffHours) -> float:
    """How many times the period pays the charge's rate."""
    return period.share_in(charge.season) * (len(period.dates) if charge.daily else 1)


def energy_lines(usage: Usage, kw: float) -> tuple[list[BilledEnergy], list[BilledEnergy]]:
    """Charges, and credits for exports. Tiers count the kWh of all hours, and each period takes its share of each."""
    tariff, days, fuel = usage.period.tariff, len(usage.period.dates), usage.period.fuel_usd_per_kwh
    at_retail = export_rule(usage.period.site) == "net-metering"
    all_bought, all_sold = sum(usage.import_kwh), sum(usage.export_kwh)

    def mean_price(period: EnergyPeriod, kwh: float, prices: Iterable[float]) -> float:
        return _tiered(kwh, (_limit_kwh(tier, kw, days) for tier in period.blocks), prices) / kwh

    def export_price(tier: EnergyTier) -> float:
        return (tier.usd_per_kwh + fuel) * at_retail if tier.export_usd_per_kwh is None else tier.export_usd_per_kwh

    bought, sold = [], []
    for period, used, sent in zip(tariff.energy, usage.import_kwh, usage.export_kwh, strict=True):
        if used:
            price = mean_price(period, all_bought, (tier.usd_per_kwh for tier in period.blocks))
            bought.append(BilledEnergy(period.name, used, used * price))
        if sent:
            price = mean_price(period, all_sold, map(export_price, period.blocks))
            sold.append(BilledEnergy(period.name, sent, sent * price))
    if fuel:
        kwh = all_bought if tariff.energy else usage.net_kwh
        bought.append(BilledEnergy("fuel adjustment", kwh, kwh * fuel))
    if tariff.critical_peak and usage.critical_kwh:
        usd = usage.critical_kwh * tariff.critical_peak.usd_per_kwh
        bought.append(BilledEnergy("critical peak", usage.critical_kwh, usd))
    return bought, sold


def energy_usd(usage: Usage, kw: float) -> float:
    """Unrounded, and before any credit."""
    return sum(each.usd for each in energy_lines(usage, kw)[0])


def marginal_usd_per_kwh(usage: Usage, carried: Carried) -> list[float]:
    """What one kWh more would cost in each energy period, fuel included."""
    kw, kwh = tier_kw(usage, carried), usage.import_kwh
    more = (replace(usage, import_kwh=[*kwh[:n], kwh[n] + 1, *kwh[n + 1 :]]) for n in range(len(kwh)))
    return [round(energy_usd(each, kw) - energy_usd(usage, kw), 8) for each in more]


def _demand(charge: DemandCharge, usage: Usage, carried: Carried) -> BilledDemand:
    share = usage.period.share_in(charge.season)
    if (peak := usage.peaks[charge.name]) is None:
        return BilledDemand(charge, None, None, None, share)
    kw = max(peak.kw, charge.least_kw, carried.floors_kw.get(charge.name, 0))
    usd = _tiered(kw, (tier.up_to_kw or inf for tier in charge.blocks), (tier.usd_per_kw for tier in charge.blocks))
    return BilledDemand(charge, peak, kw, usd * demand_weight(charge, usage.period), share)


def _limit_kwh(tier: EnergyTier, kw: float, days: int) -> float:
    by_demand = inf if tier.up_to_kwh_per_kw is None else tier.up_to_kwh_per_kw * kw
    return min(tier.up_to_kwh or inf, by_demand) * (days if tier.daily else 1)


def _tiered(amount: float, limits: Iterable[float], prices: Iterable[float]) -> float:
    """Limits count from zero. One that lies below an earlier one leaves its tier empty."""
    usd = below = 0.0
    for limit, price in zip(limits, prices, strict=True):
        reached = max(min(amount, limit), below)
        usd, below = usd + (reached - below) * price, reached
    return usd
