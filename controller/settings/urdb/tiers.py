"""URDB's periods of tiers, as the prices of energy periods and demand charges."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from controller.settings.urdb.records import Record, number

Keys = dict[str, Any]

_KW_IN = {"kw": 1, "kva": 1, "hp": 0.7457}
_ASSUMED = {
    "kva": "The rate counts demand in kVA. It is billed as kW, which is too low unless the power factor is 1.",
    "hp": "The rate counts demand in horsepower. It is billed on metered demand, at 0.7457 kW each.",
}
_NO_LIMIT = 1e30


@dataclass(frozen=True)
class Tier:
    rate: float
    price: float  # with its adjustment
    limit: float | None
    sell: float | None
    unit: str

    @property
    def per_kw(self) -> bool:
        return "/" in self.unit


def periods_in(record: Record, field: str, left_out: list[str]) -> list[list[Tier]]:
    periods = record.get(field, [])
    if not isinstance(periods, list):
        raise ValueError(f"{field} must be a list of periods; correct it")
    return [_tiers(period, f"{field}[{index}]", left_out) for index, period in enumerate(periods)]


def _tiers(period: Any, place: str, left_out: list[str]) -> list[Tier]:
    listed = period if isinstance(period, list) else [period]
    if not all(isinstance(each, dict) for each in listed):
        raise ValueError(f"{place} must be a list of tiers, each with a rate; correct it")
    tiers: list[Tier] = []
    for given in listed or [{}]:
        raw = {key.lower(): value for key, value in given.items() if value not in (None, "")}
        rate, adj, limit, sell = (number(raw.get(key), f"{place}.{key}") for key in ("rate", "adj", "max", "sell"))
        unit = " ".join(str(raw.get("unit", "kWh")).lower().split())
        price, bounded = round(rate + adj, 10), 0 < limit < _NO_LIMIT
        tiers.append(Tier(rate, price, limit if bounded else None, sell if "sell" in raw else None, unit))
        if place.startswith("energy") and not raw.keys() & {"rate", "adj"} and not tiers[-1].per_kw:
            left_out.append(f"A tier of {place} has no price, so its kWh are billed at nothing.")
        unknown = sorted(raw.keys() - {"rate", "adj", "max", "sell", "unit"})
        left_out += (f"The field {key!r:.60} of {place} is not understood." for key in unknown)
    return tiers


def energy_prices(tiers: list[Tier], place: str, doubts: list[str]) -> Keys:
    blocks: list[Keys] = []
    bound: Keys = {}
    for index, tier in enumerate(tiers):
        limit = _energy_limit(tier, place, doubts)
        if _only_bounds(tier, tiers[index + 1 :]):
            bound = limit
            continue
        if tier.per_kw:
            bound = {}
        if bound and limit and bound.get("daily") != limit.get("daily"):
            raise ValueError(f"{place} nests daily tiers and monthly ones, which no tariff file can express")
        sell = {} if tier.sell is None else {"export_usd_per_kwh": tier.sell}
        blocks.append(limit | bound | {"usd_per_kwh": tier.price} | sell)
    return _priced(blocks, place, doubts)


def _only_bounds(tier: Tier, later: list[Tier]) -> bool:
    """A tier in kWh per kW may be only a heading over tiers in kWh, which then price everything up to its limit."""
    inside = list(takewhile(lambda each: not each.per_kw, later))
    if not (tier.per_kw and inside):
        return False
    return tier.limit is None or (len(inside) < len(later) and (not tier.rate or inside[-1].limit is None))


def _energy_limit(tier: Tier, place: str, doubts: list[str]) -> Keys:
    energy, _, demand = tier.unit.removesuffix(" daily").partition("/")
    if energy != "kwh" or (demand and demand not in _KW_IN):
        raise ValueError(f"{place} has the unknown unit {tier.unit!r:.40}; write kWh or kWh/kW, with or without daily")
    if tier.limit is None:
        return {}
    doubts += [_ASSUMED[demand]] if demand in _ASSUMED else []
    limit = {"up_to_kwh_per_kw": round(tier.limit / _KW_IN[demand], 6)} if demand else {"up_to_kwh": tier.limit}
    return limit | ({"daily": True} if tier.unit.endswith(" daily") else {})


def demand_prices(tiers: list[Tier], unit: str, place: str, doubts: list[str]) -> Keys:
    if (demand := unit.lower().removesuffix(" daily")) not in _KW_IN:
        raise ValueError(f"{place} has the unknown unit {unit!r:.40}; write kW, kVA or hp, with or without daily")
    doubts += [_ASSUMED[demand]] if demand in _ASSUMED else []
    kw = _KW_IN[demand]
    blocks = [
        ({"up_to_kw": round(tier.limit * kw, 6)} if tier.limit else {}) | {"usd_per_kw": round(tier.price / kw, 10)}
        for tier in tiers
    ]
    keys = _priced(blocks, place, doubts)
    if keys.get("usd_per_kw", 0) < 0:  # a credit, which only a tier may be
        keys = {"tiers": [keys]}
    return keys | ({"daily": True} if unit.lower().endswith(" daily") else {})


def _priced(blocks: list[Keys], place: str, doubts: list[str]) -> Keys:
    """The tiers that can be reached, with the last one open; or a plain price, if that leaves one."""
    kept: list[Keys] = []
    for block in blocks:
        limits, before = _limits(block), _limits(kept[-1]) if kept else None
        passed = before and limits.keys() == before.keys() and all(limits[key] <= before[key] for key in limits)
        if before == {} or (passed and block is not blocks[-1]):
            doubts.append(f"A tier of {place} lies inside the one before it, so its price is never used.")
        else:
            kept.append(block)
    kept[-1] = {key: value for key, value in kept[-1].items() if key not in _limits(kept[-1])}
    return {"tiers": kept} if len(kept) > 1 else kept[0]


def _limits(block: Keys) -> Keys:
    return {key: value for key, value in block.items() if "usd" not in key}
