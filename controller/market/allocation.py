"""A DADRP cost, shared among the zones whose prices the reduction is likely to have lowered."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

ZONES = "ABCDEFGHIJK"  # from west to south-east
REGION_RULE = "In each congestion state, each region's load shares the cost that arose in that region."

# Each interface, by the first zone east or south of it.
INTERFACES = {"F": "Central East", "J": "Sprainbrook-Dunwoodie", "K": "Con Ed-Long Island"}


@dataclass(frozen=True, slots=True)
class CongestionState:
    name: str
    weight: Fraction  # the share of the time that the grid spends in it
    cuts: str  # the congested interfaces

    @property
    def regions(self) -> list[str]:
        """The zones that stay joined, such as ["ABCDE", "FGHIJK"]."""
        return "".join(f" {zone}" if zone in self.cuts else zone for zone in ZONES).split()


STATES = (
    CongestionState("a1", Fraction("0.402"), ""),
    CongestionState("a2", Fraction("0.083"), "F"),
    CongestionState("a3", Fraction("0.184"), "J"),
    CongestionState("a4", Fraction("0.085"), "K"),
    CongestionState("a5", Fraction("0.042"), "FJ"),
    CongestionState("a6", Fraction("0.096"), "FK"),
    CongestionState("a7", Fraction("0.053"), "JK"),
    CongestionState("a8", Fraction("0.055"), "FJK"),
)


@dataclass(frozen=True, slots=True)
class ZoneShare:
    zone: str
    usd: Fraction  # in whole cents
    usd_by_state: Mapping[str, Fraction]  # not rounded


def allocate(cost_usd: Mapping[str, Fraction], load_mwh: Mapping[str, Fraction]) -> list[ZoneShare]:
    """For each zone of `load_mwh`. Raises ValueError if a region has a cost and no load to bear it."""
    by_state = {state.name: _shared(state, cost_usd, load_mwh) for state in STATES}
    parts = {zone: {name: usd.get(zone, Fraction()) for name, usd in by_state.items()} for zone in sorted(load_mwh)}
    rounded = _to_cents({zone: sum(usd.values(), Fraction()) for zone, usd in parts.items()})
    return [ZoneShare(zone, rounded[zone], usd) for zone, usd in parts.items()]


def say_region(zones: str) -> str:
    return zones if len(zones) == 1 else f"{zones[0]}-{zones[-1]}"


def _shared(
    state: CongestionState, cost_usd: Mapping[str, Fraction], load_mwh: Mapping[str, Fraction]
) -> dict[str, Fraction]:
    shares: dict[str, Fraction] = {}
    for region in state.regions:
        cost, load = (sum(each.get(zone, 0) for zone in region) for each in (cost_usd, load_mwh))
        if cost and not load:
            raise ValueError(f"region {say_region(region)} has a cost and no load to bear it")
        if cost:
            shares |= {zone: state.weight * cost * load_mwh.get(zone, 0) / load for zone in region}
    return shares


def _to_cents(usd: Mapping[str, Fraction]) -> dict[str, Fraction]:
    """Odd cents go to the largest remainders, so that the shares still add up to the cost."""
    cents = {zone: math.floor(amount * 100) for zone, amount in usd.items()}
    odd = round(sum(usd.values()) * 100) - sum(cents.values())
    favoured = sorted(usd, key=lambda zone: cents[zone] - usd[zone] * 100)[:odd]
    return {zone: Fraction(count + (zone in favoured), 100) for zone, count in cents.items()}
