"""Why a billing period lost money, or saved little."""

from collections.abc import Iterator

from controller.billing.amounts import say_share
from controller.billing.tariff_hours import tariff_of
from controller.model.words import say_time
from controller.settings.site import Site
from controller.studies.policy_saving import PeriodSaving
from controller.views.words import dollars, figure

_NOTHING_USD = 0.5  # shown as $0
_MANY_MISSING = 0.05


def lost_money(saving: PeriodSaving) -> bool:
    return saving.saving_usd <= -_NOTHING_USD


def remark(site: Site, saving: PeriodSaving) -> str | None:
    """In words that follow the period's name."""
    bill, missing = saving.controlled, saving.without.missing_readings_share
    if bill.kwh is None:
        return "has no readings"
    if lost_money(saving):
        causes = [*_demand_causes(site, saving), *_energy_causes(site, saving)]
        return f"loses {dollars(-saving.saving_usd, 0)}, because {' and '.join(causes)}"
    if missing > _MANY_MISSING and bill.period == saving.period:
        return f"lacks {say_share(missing)} of its readings, so its bill and its peak may be too low"
    if bill.minimum_usd:
        return "is held up by the rate's minimum charge"
    floors = [each.billed_kw for each in bill.components if each.peak and (each.billed_kw or 0) > each.peak.kw > 0]
    if floors and saving.demand_usd < _NOTHING_USD:
        return f"saves nothing on demand, which a ratchet or a contract holds at {figure(floors[0])} kW"
    return None


def _demand_causes(site: Site, saving: PeriodSaving) -> Iterator[str]:
    if saving.demand_usd >= 0:
        return
    pairs = zip(saving.without.components, saving.controlled.components, strict=True)
    before, after = max(pairs, key=lambda pair: (pair[1].usd or 0) - (pair[0].usd or 0))
    if before.peak and after.peak and after.peak.kw > before.peak.kw:
        yield (
            f"the rebound after a shed raised the {after.charge.name} peak from {figure(before.peak.kw)} kW "
            f"to {figure(after.peak.kw)} kW, on {say_time(after.peak.start, site.tz)}"
        )
    elif (after.billed_kw or 0) > (before.billed_kw or 0):
        yield "the ratchet carried an earlier period's rebound into it"
    else:
        yield f"the {after.charge.name} charge is a credit, which a lower peak makes smaller"


def _energy_causes(site: Site, saving: PeriodSaving) -> Iterator[str]:
    if saving.supply_usd >= 0:
        return
    if (saving.controlled.kwh or 0) > (saving.without.kwh or 0):
        yield "the rebound used more energy than its sheds saved"
    elif tariff_of(site).has_tiers_per_kw:
        yield "the rate's blocks of energy are sized by the peak, and the sheds moved energy into dearer ones"
    else:
        yield "it shed in hours that were priced below zero, or below the hours of the rebound"
