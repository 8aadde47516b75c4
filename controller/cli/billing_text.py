"""Bills and settlements as a person reads them. Figures are first rounded as in the JSON, so that the two agree."""

from collections.abc import Iterator
from datetime import tzinfo

from controller.billing.amounts import rounded
from controller.billing.bill import Bill
from controller.billing.capacity import CapacityPay
from controller.billing.caveats import ESTIMATE, not_included
from controller.billing.charges import BilledDemand, BilledEnergy, Charges
from controller.billing.energy import PaidHour
from controller.billing.performance import Performance
from controller.billing.settlement import SettledEvent, Settlement
from controller.cli.output import print_caveats, print_table, say
from controller.model import DAY, Span
from controller.model.spans import date_of
from controller.settings.site import Site
from controller.views.words import clock, dollars, figure, total_label


def print_bill(bill: Bill, site: Site) -> None:
    supply_usd, tariff = rounded(bill.supply_usd), site.building.tariff
    priced_kwh = round(bill.kwh or 0, 3) - round(bill.unpriced_kwh, 3)
    supply = ["-", ""]
    if supply_usd is not None and priced_kwh:
        supply = [f"{figure(priced_kwh)} kWh", f"{dollars(supply_usd / priced_kwh * 1000)}/MWh on average"]
    rows = [
        *([] if tariff and tariff.includes_supply else [("Supply", *supply, "", dollars(supply_usd))]),
        *((f"Adder: {each.name}", "", "", "", dollars(each.usd)) for each in bill.adders),
        *(_energy_row("Energy", each) for each in (bill.charges.energy if bill.charges else ())),
        *(_demand_row(each, site.tz) for each in bill.components),
        *(_other_rows(bill.charges) if bill.charges else ()),
        (total_label(bill.complete), "", "", "", dollars(bill.total_usd)),
    ]
    title = f"Bill for {_period(bill.period, site.tz)}" + (f": {tariff.title}" if tariff and tariff.title else "")
    print_table(["Charge", ">Quantity", "Rate", "Set by", ">Amount"], rows, title)
    say(not_included(tariff), "dim")
    say()
    print_caveats(ESTIMATE, bill.unconfirmed)
    for term in bill.not_applied:
        say(f"Not applied: {term}", "dim")


def print_settlement(paid: Settlement, tz: tzinfo) -> None:
    say(f"Program payments for {_period(paid.period, tz)}", "bold")
    if not paid.events:
        say("No event started in this period.")
    for event in paid.events:
        say()
        _print_event(event, tz)
    if paid.capacity:
        say()
        headers = ["Program", "Month", ">Pledge kW", ">$/kW", ">Factor", ">Capacity", ">Bonus", ">Penalty", "Rests on"]
        print_table(headers, map(_capacity_row, paid.capacity), "Capacity")
    for month in (each for each in paid.capacity if rounded(each.true_up_usd) != 0):
        say(f"{month.key}: true-up of the season's months before {month.month:%B}: {dollars(month.true_up_usd)}")
    say()
    say(
        f"Energy {dollars(paid.energy_usd)}, capacity {dollars(paid.capacity_usd)}, "
        + f"true-up {dollars(paid.true_up_usd)}, " * (rounded(paid.true_up_usd) != 0)
        + f"bonuses {dollars(paid.bonus_usd)}, less penalties {dollars(paid.penalty_usd)}"
    )
    say(f"{total_label(paid.complete)}: {dollars(paid.total_usd)}", "bold")
    say()
    print_caveats(ESTIMATE, paid.unconfirmed)


def _print_event(settled: SettledEvent, tz: tzinfo) -> None:
    event, energy = settled.performance, settled.energy
    marks = [
        f"{event.kind} ({event.kind_reason})",
        *(["OPTED OUT"] if event.opted_out else []),
        *([] if event.sets_factor else ["not in the performance factor"]),
        *(f"overlaps {other}" for other in settled.overlaps),
    ]
    say(f"{event.key} event {event.id}, {_between(event.span, tz)}: {', '.join(marks)}", "bold")
    days = ", ".join(f"{day:%m-%d}" for day in event.baseline.days)
    say(event.baseline.basis + (f" ({days})" if days else ""))
    headers = ["From", ">Baseline kWh", ">Load kWh", ">Reduction kWh", ">Paid kWh", ">$/kWh", ">Energy", ""]
    print_table(headers, (_hour_row(each, event.span, tz) for each in energy.hours))
    if event.reduction_kwh is not None:
        say(_achieved(event))
    extras = {"of which top-up": energy.top_up_usd, "bonus": settled.bonus_usd, "penalty": energy.penalty_usd}
    amounts = [f"{name} {dollars(usd)}" for name, usd in extras.items() if rounded(usd) != 0]
    say(", ".join([f"Energy payment {dollars(energy.usd)}", *amounts]))


def _achieved(event: Performance) -> str:
    text = f"Reduction {_tenths(event.reduction_kwh)} kWh, a mean of {_tenths(event.mean_kw)} kW"
    if event.share_of_pledge is not None:
        text += f": {round(event.share_of_pledge, 4):z.0%} of the {figure(event.pledge_kw)} kW pledged"
    if (acl_kw := rounded(event.acl_kw, 3)) and event.factor is not None:
        text += f"; performance factor {rounded(event.factor, 4):.2f} against an ACL of {figure(acl_kw)} kW"
    elif event.factor is not None and event.scored != (event.hours,):
        text += f"; performance factor {rounded(event.factor, 4):.2f} in the hours that are scored"
    if event.factor_is_spread:
        text += "; performance unknown"
    return text


def _hour_row(paid: PaidHour, event: Span, tz: tzinfo) -> list[str]:
    hour = paid.hour
    notes = {
        "estimated readings": hour.estimated,
        "only spread energy": hour.spreads and hour.load_kwh is None,
        "after the event": hour.start >= event.end,
    }
    return [
        clock(hour.start, tz),
        *map(_tenths, (hour.baseline_kwh, hour.load_kwh, hour.reduction_kwh, paid.paid_kwh)),
        figure(rounded(paid.usd_per_kwh, 6), 3),
        dollars(paid.usd),
        ", ".join(note for note, applies in notes.items() if applies),
    ]


def _capacity_row(month: CapacityPay) -> list[str]:
    figures = figure(month.pledge_kw), figure(month.usd_per_kw, 2), figure(rounded(month.factor, 4), 2)
    amounts = map(dollars, (month.usd, month.bonus_usd, month.penalty_usd))
    return [month.key, f"{month.month:%Y-%m}", *figures, *amounts, month.basis]


def _energy_row(kind: str, line: BilledEnergy, sign: int = 1) -> tuple[str, ...]:
    rate = f"{dollars(line.usd / line.kwh, 4)}/kWh" if line.kwh else ""
    return f"{kind}: {line.name}", f"{figure(round(line.kwh, 3))} kWh", rate, "", dollars(rounded(sign * line.usd))


def _demand_row(billed: BilledDemand, tz: tzinfo) -> tuple[str, ...]:
    charge, peak = billed.charge, billed.peak
    rate = f"{dollars(billed.usd_per_kw)}/kW" + " a day" * charge.daily + ", tiered" * (len(charge.tiers) > 1)
    rate += f" for {billed.share:.0%}" if billed.share < 1 else ""
    kw, set_by = (f"{_tenths(peak.kw)} kW", _between(peak, tz)) if peak else ("-", "")
    if peak and billed.billed_kw and billed.billed_kw > peak.kw:
        held_by = "the contract" if billed.billed_kw == charge.least_kw else "the ratchet"
        kw, set_by = f"{_tenths(billed.billed_kw)} kW", f"{held_by}; the peak was {kw}"
    return f"Demand: {charge.name}", kw, rate, set_by, dollars(billed.usd)


def _other_rows(charges: Charges) -> Iterator[tuple[str, ...]]:
    yield from (_energy_row("Exports", each, -1) for each in charges.exports)
    for name, usd in (("Fixed charge", charges.fixed_usd), ("Up to the minimum charge", charges.minimum_usd)):
        if usd:
            yield name, "", "", "", dollars(rounded(usd))


def _tenths(value: float | None) -> str:
    return figure(rounded(value, 3), 1)


def _between(span: Span, tz: tzinfo) -> str:
    return f"{span.start.astimezone(tz):%a %Y-%m-%d %H:%M} to {clock(span.end, tz)}"


def _period(period: Span, tz: tzinfo) -> str:
    return f"{date_of(period.start, tz)} to {date_of(period.end, tz) - DAY}"
