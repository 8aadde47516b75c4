"""A DADRP cost shared among zones, from a table of each zone's load and cost."""

from collections import defaultdict
from fractions import Fraction
from pathlib import Path
from typing import Any

from controller.billing.amounts import rounded
from controller.market.allocation import INTERFACES, REGION_RULE, STATES, ZONES, allocate, say_region
from controller.model import BadInput
from controller.service.market.tables import NOTICE, rows_of, zone_of


def allocation_view(path: Path) -> dict[str, Any]:
    warnings: list[str] = []
    load_mwh: dict[str, Fraction] = defaultdict(Fraction)
    cost_usd: dict[str, Fraction] = defaultdict(Fraction)
    with rows_of(path, ("zone", "load_mwh", "cost_usd"), warnings.append) as rows:
        for row in rows:
            zone = row.parsed("zone", zone_of)
            load_mwh[zone] += Fraction(str(row.number("load_mwh")))
            cost_usd[zone] += Fraction(str(row.number("cost_usd", 0, signed=True)))
    try:
        shares = allocate(cost_usd, load_mwh)
    except ValueError as problem:
        raise BadInput(f"{path}: {problem}; give the load_mwh of its zones") from None
    if absent := [zone for zone in ZONES if zone not in load_mwh]:
        warnings.append(f"there is no row for zone {', '.join(absent)}, so the other zones bear all of the cost")
    total_usd = sum(share.usd for share in shares)
    return {
        "cost_usd": float(total_usd),
        "zones": [
            {
                "zone": share.zone,
                "load_mwh": float(load_mwh[share.zone]),
                "cost_usd": float(cost_usd[share.zone]),
                "allocated_usd": float(share.usd),
                "share": rounded(float(share.usd / total_usd), 6) if total_usd else None,
                "usd_by_state": {name: rounded(float(usd), 4) for name, usd in share.usd_by_state.items()},
            }
            for share in shares
        ],
        "states": [
            {
                "state": state.name,
                "weight": float(state.weight),
                "congested": [INTERFACES[cut] for cut in state.cuts],
                "regions": [say_region(region) for region in state.regions],
            }
            for state in STATES
        ],
        "warnings": warnings,
        "unconfirmed": [REGION_RULE],
        "notice": NOTICE,
    }
