"""What each site offers to a bid, from a table of sites and from the site files that it names."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from controller.baselines.ecbl import ECBL
from controller.baselines.result import Load
from controller.files.cells.numbers import is_number, unit_in
from controller.market.bid import SiteOffer
from controller.model import HOUR, BadInput, Mode, Span
from controller.service.data.history import History, InputData
from controller.service.data.input_files import read_given
from controller.service.market.tables import TableRow, Warn, rows_of, zone_of
from controller.service.planning.baselines import baseline_inputs
from controller.service.site_file import load_site
from controller.settings.load import parse_site
from controller.settings.policy import Amount
from controller.settings.site import Site
from controller.signals.feeds.nyiso_csv import EASTERN
from controller.store import Store

_REQUIRED = ("site", "zone", "lse", "usd_per_mwh")
_OPTIONAL = (
    *("baseline_kw", "meter", "site_file", "shed", "shutdown_usd", "least_hours", "critical_kw", "program"),
    *("dsasp", "interval_meter", "generator", "generator_meter", "generator_permit"),
)
_PROGRAM = "dadrp"


@dataclass(frozen=True)
class BiddingSite:
    offer: SiteOffer
    basis: str  # of its baseline
    program: str  # the name that its site file's `match` knows DADRP by


def read_members(path: Path, hours: Sequence[datetime], warn: Warn) -> list[BiddingSite]:
    """`hours` are in order, and in one day. Paths in the table are relative to it."""
    members: dict[str, BiddingSite] = {}
    with rows_of(path, _REQUIRED, warn, _OPTIONAL) as rows:
        for row in rows:
            name = row.parsed("site", str)
            if name.casefold() in members:
                raise row.fault(f"{name!r} already has a row, and a site can be bid only once; remove one")
            members[name.casefold()] = _member(row, path.parent, hours, warn)
    return list(members.values())


def _member(row: TableRow, folder: Path, hours: Sequence[datetime], warn: Warn) -> BiddingSite:
    name = row.text("site")
    try:
        site = load_site(folder / row.text("site_file")) if row.text("site_file") else None
    except BadInput as problem:
        raise row.fault(f"site_file: {problem}") from None
    # The site file speaks for the cells that are left blank.
    scheduled = [each for each in site.programs.values() if each.pay.scheduled] if site else []
    stated = site.shed.amount(Mode.CRITICAL) if site else Amount()
    shed = stated if stated != Amount() and not row.text("shed") else _shed(row)
    baseline_kw, basis = _baseline(row, folder, site, hours, warn)
    if shed.kw > (lowest := min(baseline_kw.values())):
        warn(f"{name}: its shed of {shed} is above its baseline of {lowest:,.0f} kW, so it is cut to the baseline")
    if (least_hours := row.number("least_hours", 0)) % 1:
        raise row.fault(f"least_hours: {least_hours:g} is not a whole number of hours; round it up")
    offer = SiteOffer(
        site=name,
        zone=row.parsed("zone", zone_of),
        lse=row.parsed("lse", str),
        baseline_kw=baseline_kw,
        shed=shed,
        usd_per_mwh=row.number("usd_per_mwh", signed=True),
        shutdown_usd=row.number("shutdown_usd", scheduled[0].pay.initiation_usd if scheduled else 0),
        least_hours=int(least_hours),
        critical_kw=row.number("critical_kw", 0),
        dsasp=row.yes("dsasp"),
        interval_meter=row.yes("interval_meter", True),
        generator=row.yes("generator"),
        generator_meter=row.yes("generator_meter"),
        generator_permit=row.yes("generator_permit"),
    )
    match = (scheduled[0].match or "") if scheduled else ""
    program = row.text("program") or match.replace("*", "") or _PROGRAM
    if site and not any(each.matches(program) for each in scheduled):
        warn(f'{name}: to run a schedule, its site file needs a DADRP program with match = "{program}"')
    return BiddingSite(offer, basis, program)


def _shed(row: TableRow) -> Amount:
    """A bare figure is read as the table's other numbers are, with its thousands and its decimal mark."""
    if is_number(text := row.text("shed")) and not unit_in(text):
        alone = row.table.only([row.index])  # the rest of the column may hold shares
        return Amount(kw=TableRow(0, alone, alone.texts, alone.numbers).number("shed"))
    return row.parsed("shed", Amount.parse)


def _baseline(
    row: TableRow, folder: Path, site: Site | None, hours: Sequence[datetime], warn: Warn
) -> tuple[Load, str]:
    if row.text("baseline_kw"):
        return dict.fromkeys(hours, row.number("baseline_kw")), "as stated"
    if not (site or row.text("meter")):
        raise row.fault("it has no baseline; fill in baseline_kw, meter or site_file")
    store = Store.open_to_read(site.data_dir) if site else Store.in_memory()
    site = site or parse_site({"site": {"name": row.text("site"), "timezone": EASTERN.key}}, folder)
    with store:
        given = read_given(site, warn, meter=[folder / row.text("meter")]) if row.text("meter") else InputData()
        window = Span(hours[0], hours[-1] + HOUR)
        found = baseline_inputs(History(site, store, given), window, [ECBL]).baseline(ECBL, window, "nerc")
    if any(hour not in found.kwh for hour in hours):
        raise row.fault(f"{found.basis}; give more readings, or fill in baseline_kw")
    # A bid is made before the morning whose load would adjust it.
    return {hour: found.kwh[hour] / (found.factor or 1) for hour in hours}, "the unadjusted ECBL"
