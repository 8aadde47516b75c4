"""A tariff's terms in words."""

from calendar import month_abbr
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from itertools import groupby

from controller.model import DAY, MINUTE
from controller.settings.tariff_charges import ALL_YEAR, DemandCharge, EnergyPeriod, EnergyTier, Ratchet, Schedule
from controller.settings.tariffs import Tariff
from controller.settings.windows import runs_of, say_days, say_hours

_EXPORTS = {
    "net-billing": "Net billing: each interval's export earns the export price",
    "net-billing-hourly": "Net billing by the hour: each hour's net export earns the export price",
    "net-metering": "Net metering: exports are set against use",
}
_CALENDARS = {"nerc": "NERC's six", "federal": "federal holidays"}


def price(usd: float) -> str:
    """With as many decimals as it has, and at least the cents."""
    whole, _, decimals = f"{abs(usd):,.8f}".partition(".")
    return f"{'-' if usd < 0 else ''}${whole}.{decimals.rstrip('0'):0<2}"


def say_months(months: Collection[int]) -> str:
    """A season that runs over the new year is one: "Oct-May"."""
    if len(months) == len(ALL_YEAR):
        return "All year"
    runs = runs_of(months)
    if runs[0][0] == 1 and runs[-1][1] == 12:
        runs = [*runs[1:-1], (runs[-1][0], runs[0][1])]
    return ", ".join("-".join(month_abbr[month] for month in dict.fromkeys(run)) for run in runs)


def say_dates(starts: date | None, ends: date | None) -> str:
    return " ".join(f"{word} {day}" for word, day in (("from", starts), ("until", ends)) if day)


def say_when(schedule: Schedule) -> list[str]:
    """A line for each set of months and days; none if it applies at all times."""
    hours_of: dict[tuple[frozenset[int], frozenset[int]], list[str]] = {}
    for part in schedule.parts:
        hours = [] if part.hours[1] - part.hours[0] == DAY else [say_hours(part.hours)]
        hours_of.setdefault((part.months, part.days), []).extend(hours)
    lines = (
        [say_months(months)] * (months != ALL_YEAR) + [say_days(days)] * (len(days) < 7) + [" and ".join(hours)]
        for (months, days), hours in hours_of.items()
    )
    return [line for words in lines if (line := ", ".join(filter(None, words)))]


def energy_prices(period: EnergyPeriod) -> Iterator[tuple[str, str]]:
    """Each tier's price, and what it is paid on."""
    for tier in period.blocks:
        words = [_energy_limit(tier) or "beyond that"] * (len(period.blocks) > 1)
        words += [f"exports earn {price(tier.export_usd_per_kwh)}"] if tier.export_usd_per_kwh else []
        yield price(tier.usd_per_kwh), "; ".join(words)


def demand_prices(charge: DemandCharge) -> Iterator[tuple[str, str]]:
    for tier in charge.blocks:
        words = ["for each day"] * charge.daily
        words += [f"up to {_size(tier.up_to_kw)} kW" if tier.up_to_kw else "beyond that"] * (len(charge.blocks) > 1)
        yield price(tier.usd_per_kw), ", ".join(words)


def other_terms(tariff: Tariff) -> Iterator[tuple[str, str]]:
    """Each with its heading."""
    if fixed := _amounts(month=tariff.fixed_usd_per_month, day=tariff.fixed_usd_per_day):
        yield "Fixed charge", " and ".join(fixed)
    least = {"month": tariff.minimum_usd_per_month, "day": tariff.minimum_usd_per_day}
    if minimum := _amounts(**least, year=tariff.minimum_usd_per_year):
        yield "Minimum bill", " and ".join(minimum)
    if any(tariff.fuel_usd_per_kwh):
        yield "Fuel adder", f"On each kWh: {_by_month(tariff.fuel_usd_per_kwh)}"
    yield from (("Ratchet", _ratchet(each)) for each in tariff.ratchets)
    for charge in tariff.demand:
        if charge.least_kw:
            yield "Least demand", f"{charge.name} bills at least {_size(charge.least_kw)} kW"
    if peak := tariff.critical_peak:
        when = f"{say_hours(peak.hours)} on days with an event" if peak.hours else "in the events"
        yield "Critical peak", f"{price(peak.usd_per_kwh)} more for each kWh, {when} of the program {peak.program}"
    if tariff.holidays:
        yield (
            "Holidays",
            f"Billed as Sundays: {', '.join(_CALENDARS.get(str(each), str(each)) for each in tariff.holidays)}",
        )
    elif any(len(part.days) < 7 for each in (*tariff.energy, *tariff.demand) for part in each.parts):
        yield "Holidays", "None are named, so each is billed as the day that it falls on"
    if tariff.energy:
        paid = any(tier.export_usd_per_kwh for period in tariff.energy for tier in period.blocks)
        yield (
            "Exports",
            _EXPORTS[tariff.export] if paid or tariff.export == "net-metering" else "The rate gives them no price",
        )


def demand_heading(tariff: Tariff) -> str:
    adding = "; the charges add up" if len(tariff.demand) > 1 else ""
    return f"Demand, for each kW of the period's highest {tariff.demand_interval // MINUTE} minutes{adding}"


def _energy_limit(tier: EnergyTier) -> str:
    sizes = (("kWh", tier.up_to_kwh), ("kWh per kW", tier.up_to_kwh_per_kw))
    limits = [f"{_size(size)} {unit}{' a day' * tier.daily}" for unit, size in sizes if size]
    return f"up to {'the lower of ' * (len(limits) > 1)}{' and '.join(limits)}" if limits else ""


def _ratchet(ratchet: Ratchet) -> str:
    raised = ", ".join([*ratchet.charges, *["the tiers in kWh per kW"] * ratchet.energy_tiers])
    hours = "at any hour" if ratchet.set_by == "all-hours" else "in those hours"
    season = "" if ratchet.months == ALL_YEAR else f", counting only {say_months(ratchet.months)}"
    return (
        f"The demand for {raised} is at least {ratchet.share * 100:g}% of the highest {hours} "
        f"in the {ratchet.lookback_months} months before{season}"
    )


def _amounts(**usd_per: float) -> list[str]:
    return [f"{price(usd)} a {period}" for period, usd in usd_per.items() if usd]


def _by_month(usd: Sequence[float]) -> str:
    if len(set(usd)) == 1:
        return price(usd[0])
    runs = groupby(sorted(ALL_YEAR), lambda month: usd[month - 1])
    return ", ".join(f"{say_months(list(months))} {price(each)}" for each, months in runs)


def _size(figure: float) -> str:
    return f"{figure:,.4f}".rstrip("0").removesuffix(".")
