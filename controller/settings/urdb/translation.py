"""A URDB rate as a tariff's keys. Whatever is assumed, or left out, is said in them."""

from typing import Any

from controller.settings.urdb.left_out import COMMENTS, left_out
from controller.settings.urdb.records import Record, date_in, number, text_in, twelve
from controller.settings.urdb.schedules import Table, hourly_table, monthly_table, names_of, window_keys
from controller.settings.urdb.tiers import Keys, Tier, demand_prices, energy_prices, periods_in


def tariff_keys(record: Record) -> Keys:
    """`record` comes from `record_of`. Raises ValueError, naming the field, if the rate cannot be billed."""
    doubts: list[str] = []
    unapplied: list[str] = []
    energy = _energy(record, doubts, unapplied)
    flat, _ = _demand(record, "flatdemand", doubts, unapplied)
    timed, dearest = _demand(record, "demandrate", doubts, unapplied)
    if not (energy or flat or timed):
        raise ValueError("it has no energy or demand prices; download the rate with detail=full")
    per_kw = any("up_to_kwh_per_kw" in tier for period in energy for tier in period.get("tiers", ()))
    keys = {
        "title": text_in(record, "name") or text_in(record, "label") or "URDB rate",
        "utility": text_in(record, "utility"),
        "urdb_label": text_in(record, "label"),
        "starts": date_in(record, "startdate"),
        "ends": date_in(record, "enddate"),
        "includes_supply": _includes_supply(record, bool(energy), doubts),
        "demand_interval": _interval(record, doubts),
        **_fixed_and_minimum(record, doubts),
        "fuel_usd_per_kwh": [
            number(each, "fueladjustmentsmonthly") for each in twelve(record, "fueladjustmentsmonthly")
        ],
        "export": text_in(record, "dgrules").lower() == "net billing hourly" and "net-billing-hourly",
        "energy": energy,
        "demand": flat + timed,
        "ratchets": _ratchets(record, [each["name"] for each in flat], dearest, per_kw, doubts, unapplied),
        "notes": [text for field in COMMENTS if (text := text_in(record, field))],
    }
    if record.get("approved") is False:
        doubts.append("URDB has not approved this entry.")
    keys["not_applied"] = list(dict.fromkeys([*unapplied, *left_out(record)]))
    keys["unconfirmed"] = list(dict.fromkeys(doubts))
    return {key: value for key, value in keys.items() if value}


def _energy(record: Record, doubts: list[str], unapplied: list[str]) -> list[Keys]:
    if not (periods := periods_in(record, "energyratestructure", unapplied)):
        return []
    table = hourly_table(record, "energy", len(periods), doubts)
    _note_unscheduled(table, periods, "energyratestructure", unapplied)
    same = [periods.index(each) for each in periods]  # periods with the same prices are one
    table = [[same[period] for period in row] for row in table]
    names = names_of(table, _top_prices(table, periods), "all-hours")
    # The one with most hours goes last, where it needs no windows.
    *timed, rest = sorted(names, key=lambda period: sum(row.count(period) for row in table))
    return [
        {"name": names[period]}
        | (window_keys(table, period) if period != rest else {})
        | energy_prices(periods[period], f"energyratestructure[{period}]", doubts)
        for period in (*timed, rest)
    ]


def _demand(record: Record, kind: str, doubts: list[str], unapplied: list[str]) -> tuple[list[Keys], list[str]]:
    """The charges, and the names of those that are the dearest in some month."""
    field = f"{kind}structure"
    periods = periods_in(record, field, unapplied)
    if not any(tier.price for period in periods for tier in period):
        return [], []
    flat = kind == "flatdemand"
    table = monthly_table(record, len(periods)) if flat else hourly_table(record, "demand", len(periods), doubts)
    _note_unscheduled(table, periods, field, unapplied)
    if flat:
        table = [[periods.index(periods[period]) for period in row] for row in table]
    prices = _top_prices(table, periods)
    names = names_of(table, prices, "maximum" if flat else "all-hours")
    charged = [period for period in names if any(tier.price for tier in periods[period])]
    unit = text_in(record, f"{kind}unit") or "kW"
    charges = [
        {"name": names[period]}
        | window_keys(table, period)
        | demand_prices(periods[period], unit, f"{field}[{period}]", doubts)
        for period in charged
    ]
    dearest = {max(row, key=prices.__getitem__) for row in table}
    return charges, [names[period] for period in charged if period in dearest]


def _top_prices(table: Table, periods: list[list[Tier]]) -> dict[int, float]:
    return {period: max(tier.price for tier in periods[period]) for period in sorted(set().union(*table))}


def _note_unscheduled(table: Table, periods: list[list[Tier]], field: str, unapplied: list[str]) -> None:
    """Such a period is often a critical-peak price, or a sign that the schedule was never filled in."""
    scheduled = [periods[period] for period in set().union(*table)]
    for period, tiers in enumerate(periods):
        if tiers not in scheduled and (price := max((tier.price for tier in tiers), key=abs)):
            unapplied.append(f"The price of ${price:g} in {field}[{period}]: the schedule gives it no hours.")


def _includes_supply(record: Record, has_energy: bool, doubts: list[str]) -> bool:
    service = text_in(record, "servicetype").lower()
    if service == "delivery":
        return False
    if not has_energy:
        doubts.append("The rate has no price for a kWh, so it is taken as delivery alone.")
    elif service not in ("bundled", "energy", "delivery with standard offer"):
        doubts.append("URDB does not say whether the rate includes supply. It is taken to.")
    return has_energy


def _interval(record: Record, doubts: list[str]) -> str:
    stated = number(record.get("demandwindow"), "demandwindow") or 15
    minutes = min((15, 30, 60), key=lambda each: abs(each - stated))
    if minutes != stated:
        doubts.append(f"The rate measures demand over {stated:g} minutes. It is billed on {minutes}.")
    return f"{minutes}m"


def _fixed_and_minimum(record: Record, doubts: list[str]) -> Keys:
    keys: Keys = {}
    for key, field, unit in (
        ("fixed", "fixedmonthlycharge", "$/month"),  # the older names first, so that the newer ones win
        ("minimum", "minmonthlycharge", "$/month"),
        ("minimum", "annualmincharge", "$/year"),
        ("fixed", "fixedchargefirstmeter", text_in(record, "fixedchargeunits")),
        ("minimum", "mincharge", text_in(record, "minchargeunits")),
    ):
        if not (usd := number(record.get(field), field)) or (key == "minimum" and usd < 0):
            continue
        if not unit:
            doubts.append(f"The {key} charge of ${usd:g} has no unit. It is billed each month.")
        per = unit.lower().replace(" ", "").removeprefix("$/") or "month"
        if per not in ("day", "month", "year"):
            raise ValueError(f"{field} has the unknown unit {unit!r:.40}; write $/day, $/month or $/year")
        if key == "fixed":
            keys.pop("fixed_usd_per_month", None)
            usd, per = (round(usd / 12, 6), "month") if per == "year" else (usd, per)
        keys[f"{key}_usd_per_{per}"] = usd
    return keys


def _ratchets(
    record: Record, flat: list[str], dearest: list[str], per_kw: bool, doubts: list[str], unapplied: list[str]
) -> list[Keys]:
    """URDB names no charge for it: it takes the flat one, or else each month's dearest by time of use."""
    if not (share := number(record.get("lookbackpercent"), "lookbackpercent")):
        return []
    share /= 100 if share > 1 else 1
    reach = round(number(record.get("lookbackrange"), "lookbackrange"))
    flagged = [month for month, flag in enumerate(twelve(record, "lookbackmonths"), 1) if _is_set(flag)]
    if not (reach or flagged) or not (flat or dearest or per_kw):
        missing = "demand charge for it to raise" if reach or flagged else "months for it to look back on"
        unapplied.append(f"A ratchet of {share:.0%}: the rate names no {missing}.")
        return []
    if reach and 0 < len(flagged) < 12:
        doubts.append(f"The ratchet looks back on all of the last {reach} months, though the rate flags only some.")
    if dearest:
        doubts.append(
            f"URDB does not say which demand its ratchet raises. It is applied to {', '.join(flat or dearest)}."
        )
    keys = {
        "share": share,
        "lookback_months": reach,
        "months": not reach and flagged,
        "charges": flat or dearest,
        "energy_tiers": per_kw,
        "set_by": (flat or not dearest) and "all-hours",
    }
    return [{key: value for key, value in keys.items() if value}]


def _is_set(flag: Any) -> bool:
    return str(flag).lower() in ("true", "1", "1.0")
