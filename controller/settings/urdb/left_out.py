"""What a URDB rate says that no bill can apply, in sentences."""

from collections.abc import Iterator
from typing import Any

from controller.model.words import one_line
from controller.settings.urdb.records import Record, number, text_in, twelve
from controller.settings.urdb.tiers import periods_in

COMMENTS = ("description", "basicinformationcomments", "energycomments", "demandcomments")

# Fields that are translated or reported, and those that only say who may take the rate, or where it came from.
_KNOWN = {
    *COMMENTS,
    *("label", "name", "utility", "startdate", "enddate", "approved", "servicetype", "dgrules", "usenetmetering"),
    *("energyratestructure", "energyweekdayschedule", "energyweekendschedule", "fueladjustmentsmonthly"),
    *("demandratestructure", "demandweekdayschedule", "demandweekendschedule", "demandrateunit", "demandwindow"),
    *("flatdemandstructure", "flatdemandmonths", "flatdemandunit", "demandreactivepowercharge"),
    *("lookbackpercent", "lookbackrange", "lookbackmonths", "demandratchetpercentage"),
    *("coincidentratestructure", "coincidentschedule", "coincidentrateunit"),
    *("fixedchargefirstmeter", "fixedchargeeaaddl", "fixedchargeunits", "fixedmonthlycharge"),
    *("mincharge", "minchargeunits", "minmonthlycharge", "annualmincharge", "energyattrs", "demandattrs", "fixedattrs"),
    *("uri", "eiaid", "sector", "country", "is_default", "isdefault", "supersedes", "supercedes", "revisions"),
    *("demandunits", "demandmin", "demandmax", "demandhistory", "energymin", "energymax", "energyhistory"),
    *("phasewiring", "latest_update"),
}
_KNOWN_PREFIXES = ("peakkw", "voltage", "source")


def left_out(record: Record) -> Iterator[str]:
    coincident = [tier.price for period in periods_in(record, "coincidentratestructure", []) for tier in period]
    if any(coincident):
        rate = f"${max(coincident, key=abs):g}/{text_in(record, 'coincidentrateunit') or 'kW'}"
        yield f"A coincident demand charge of {rate}: URDB does not say when the system peaks."
    if reactive := number(record.get("demandreactivepowercharge"), "demandreactivepowercharge"):
        yield f"A reactive power charge of ${reactive:g}/kVAR: Peakward meters only real power."
    if further := number(record.get("fixedchargeeaaddl"), "fixedchargeeaaddl"):
        yield f"A fixed charge of ${further:g} for each further meter: the bill is for one."
    shares = [number(each, "demandratchetpercentage") for each in twelve(record, "demandratchetpercentage")]
    if any(shares):
        share = max(shares) / (100 if max(shares) > 1 else 1)
        yield f"A ratchet of up to {share:.0%} (demandratchetpercentage): URDB does not say how far back it looks."
    if text_in(record, "servicetype").lower() == "energy":
        yield "Delivery: this rate is for supply alone."
    yield from _export_rule(record)
    for kind in ("energy", "demand", "fixed"):
        if terms := "; ".join(_terms(record.get(f"{kind}attrs", []), len(record.get(f"{kind}ratestructure", [])))):
            yield f"Other {kind} terms, which URDB gives only as text: {' '.join(one_line(terms).split())}."
    for field in record:
        if field not in _KNOWN and not field.startswith(_KNOWN_PREFIXES) and record[field]:
            yield f"The field {field!r:.60} is not understood."


def _export_rule(record: Record) -> Iterator[str]:
    rule = text_in(record, "dgrules")
    if rule.lower() == "net metering" or (record.get("usenetmetering") and not rule):
        yield (
            'Net metering, unless the site has enrolled and sets export = "net-metering" under [billing]. '
            "Without it, exports earn only the rate's export price."
        )
    elif rule and not rule.lower().startswith("net billing"):
        yield f"The export rule {rule!r:.60}: a site that generates is billed on its net load, as under net billing."


def _terms(attributes: Any, periods: int) -> Iterator[str]:
    """Those that only label a period, counted from 0 or from 1, charge nothing."""
    for each in attributes if isinstance(attributes, list) else [attributes]:
        if not isinstance(each, dict):
            yield str(each)
            continue
        for name, value in [(each["key"], each.get("val", ""))] if "key" in each else each.items():
            is_label = str(value).strip() in map(str, range(periods + 1)) and "$" not in str(name)
            if not (is_label and any(word in str(name).lower() for word in ("tou", "peak", "period"))):
                yield f"{str(name).strip()} = {value}"
