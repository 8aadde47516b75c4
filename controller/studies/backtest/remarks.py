"""Why a billing period lost money, or saved none."""

from controller.billing.amounts import say_share
from controller.studies.policy_saving import PeriodSaving
from controller.views.words import dollars

_NOTHING_USD = 0.5  # shown as $0
_MANY_MISSING = 0.05


def lost_money(saving: PeriodSaving) -> bool:
    return saving.saving_usd <= -_NOTHING_USD


def remark(saving: PeriodSaving) -> str | None:
    """In words that follow the period's name."""
    missing = saving.without.missing_readings_share
    if saving.without.kwh is None:
        return "has no readings"
    if lost_money(saving):
        return f"loses {dollars(-saving.saving_usd, 0)}, because {' and '.join(_causes(saving))}"
    if missing > _MANY_MISSING and saving.without.period == saving.period:
        return f"lacks {say_share(missing)} of its readings, so its bill and its peak may be too low"
    return None


def _causes(saving: PeriodSaving) -> list[str]:
    causes = []
    if saving.demand_usd < 0:
        causes.append("the rebound after a shed set a higher peak")
    if saving.supply_usd < 0:
        causes.append("the energy that was shed cost less than nothing")
    return causes
