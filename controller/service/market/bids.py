"""A DADRP bid with the rules that it breaks, and an accepted schedule as each site's events."""

import json
import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

from controller.baselines.hours import hours_of
from controller.billing.amounts import rounded
from controller.market.bid import BidHour, ScheduledShed, build_bid, duties
from controller.market.bid_rules import BUSINESS_DAY_RULE, broken_rules, last_day_to_bid
from controller.model import BadInput, Failure, Span
from controller.model.errors import os_errors_as
from controller.model.spans import date_of
from controller.model.words import iso
from controller.service.market.offers import BiddingSite, read_members
from controller.service.market.tables import NOTICE, TableRow, Warn, rows_of
from controller.signals.feeds.nyiso_csv import EASTERN

_DRIFT = 1.2  # baselines move between a bid and its schedule, which binds all the same; beyond this it is a slip


def bid_view(
    sites: Path,
    window: Span,
    floor_usd_per_mwh: float,
    submitted: date,
    least_mw: float | None = None,
    *,
    small_customers: bool = False,
) -> dict[str, Any]:
    """`window` is whole hours of one day."""
    warnings: list[str] = []
    hours = hours_of(window, EASTERN)
    members = read_members(sites, hours, warnings.append)
    least_kw = None if least_mw is None else round(least_mw * 1000, 3)
    bid = build_bid([member.offer for member in members], hours, least_kw, small_customers=small_customers)
    broken = broken_rules(bid, floor_usd_per_mwh, submitted, EASTERN)
    return {
        "start": iso(window.start, EASTERN),
        "end": iso(window.end, EASTERN),
        "due": last_day_to_bid(date_of(window.start, EASTERN)).isoformat(),
        "valid": not broken,
        "broken": [{"rule": each.rule, "message": each.message} for each in broken],
        "least_hours": bid.least_hours,
        "shutdown_usd": rounded(bid.shutdown_usd),
        "mean_usd_per_mwh": rounded(bid.mean_usd_per_mwh),
        "floor_usd_per_mwh": floor_usd_per_mwh,
        "hours": [_hour(hour) for hour in bid.hours],
        "sites": [_site(member, hours) for member in members],
        "warnings": warnings,
        "unconfirmed": [BUSINESS_DAY_RULE],
        "notice": NOTICE,
    }


def write_schedule(sites: Path, accepted: Path, folder: Path) -> dict[str, Any]:
    """Writes an events file for each site that has something to do."""
    warnings: list[str] = []
    rows = _accepted(accepted, warnings.append)
    hours = sorted(rows)
    members = read_members(sites, hours, warnings.append)
    bid = build_bid([member.offer for member in members], hours)
    accepted_kw = {hour: round(row.number("mw") * 1000, 3) for hour, row in rows.items()}
    for hour in bid.hours:
        row, above = rows[hour.start], f"it is above the {_mw(hour.most_kw)} MW that {sites} offers in this hour"
        if accepted_kw[hour.start] > hour.most_kw * _DRIFT:
            raise row.fault(f"{above}; correct it, or add to the sites' sheds")
        if accepted_kw[hour.start] > hour.most_kw:
            warnings.append(str(row.fault(f"{above}, so every site is given more than its shed")))
    owed = duties(bid, accepted_kw)
    paths = _paths(members, folder, date_of(hours[0], EASTERN))
    busy = [(member, owed[member.offer.site]) for member in members if member.offer.site in owed]
    for member, own in busy:
        _write(paths[member.offer.site], member.program, own)
    return {
        "sites": [
            {
                "site": member.offer.site,
                "file": str(paths[member.offer.site]),
                "events": [{"start": iso(d.start, EASTERN), "end": iso(d.end, EASTERN), "kw": d.kw} for d in own],
            }
            for member, own in busy
        ],
        "warnings": warnings,
    }


def _accepted(path: Path, warn: Warn) -> dict[datetime, TableRow]:
    found: dict[datetime, TableRow] = {}
    with rows_of(path, ("start", "mw"), warn) as rows:
        for row in rows:
            hour = row.hour("start")
            if hour in found:
                raise row.fault("this hour already has a row; remove one")
            if date_of(hour, EASTERN) != date_of(next(iter(found), hour), EASTERN):
                raise row.fault("it is on another day than the first row; give each day its own file")
            row.number("mw")  # now, so that any doubt about the column is passed on
            found[hour] = row
    return found


def _paths(members: Sequence[BiddingSite], folder: Path, day: date) -> Mapping[str, Path]:
    """Checked for every site, because a file left from an earlier schedule would pass for part of this one."""
    if folder.is_file():
        raise BadInput(f"--out: {folder} is a file; name a folder, which gets a file for each site")
    taken: dict[Path, str] = {}
    for name in (member.offer.site for member in members):
        stem = "-".join(re.findall(r"\w+", name.lower()))[:50] or "site"
        path = folder / f"{stem}-{day}.json"
        if path in taken:
            raise BadInput(f"the sites {taken[path]!r} and {name!r} would share the file {path}; rename one")
        if path.exists():
            raise BadInput(f"--out: {path} is already there; move it away, or choose another folder")
        taken[path] = name
    return {name: path for path, name in taken.items()}


def _write(path: Path, program: str, own: Sequence[ScheduledShed]) -> None:
    with os_errors_as(Failure, f"cannot write {path}"):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as out:
            print(json.dumps([_event(program, duty) for duty in own], indent=2), file=out)


def _event(program: str, duty: ScheduledShed) -> dict[str, Any]:
    """In OpenADR 3, which carries the kW that the site is paid on."""
    dispatch = "DISPATCH_SETPOINT_RELATIVE"
    return {
        "programID": program,
        "eventName": "dadrp",
        "payloadDescriptors": [{"payloadType": "SIMPLE"}, {"payloadType": dispatch, "units": "KW"}],
        "intervalPeriod": {"start": iso(duty.start, EASTERN), "duration": f"PT{duty.hours:g}H"},
        "intervals": [
            {"id": 0, "payloads": [{"type": "SIMPLE", "values": [3]}, {"type": dispatch, "values": [-duty.kw]}]}
        ],
    }


def _hour(hour: BidHour) -> dict[str, Any]:
    return {
        "start": iso(hour.start, EASTERN),
        "most_mw": _mw(hour.most_kw),
        "least_mw": _mw(hour.least_kw),
        "least_usd": rounded(hour.least_usd),
        "blocks": [{"mw": _mw(b.kw), "usd_per_mwh": b.usd_per_mwh, "sites": list(b.kw_by_site)} for b in hour.blocks],
    }


def _site(member: BiddingSite, hours: Sequence[datetime]) -> dict[str, Any]:
    offer = member.offer
    return {
        "site": offer.site,
        "zone": offer.zone,
        "lse": offer.lse,
        "usd_per_mwh": offer.usd_per_mwh,
        "basis": member.basis,
        "hours": [
            {"start": iso(hour, EASTERN), "baseline_kw": rounded(offer.baseline_kw[hour], 3), "shed_kw": offer.kw(hour)}
            for hour in hours
        ],
    }


def _mw(kw: float) -> float:
    return round(kw / 1000, 6)
