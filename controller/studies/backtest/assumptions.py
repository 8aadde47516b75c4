"""What a backtest takes for granted where neither a flag nor a site file says."""

from dataclasses import dataclass

from controller.settings.policy import Amount, Budget, Shed, Threshold
from controller.settings.site import Site

SHED = {"moderate": Amount(share=0.03), "high": Amount(share=0.07), "critical": Amount(share=0.14)}
BUDGET = Budget(shed_hours=60, high_hours=20)
THRESHOLDS = {"moderate": Threshold.parse("p90"), "high": Threshold.parse("p97")}
LEAST_USD_A_MONTH = 200.0  # a saving that is worth installing and looking after a gateway for


@dataclass(frozen=True)
class Assumption:
    """Also a part of the bill that is left out."""

    text: str
    flag: str  # that changes it


def with_shed(site: Site, amounts: dict[str, Amount]) -> Site:
    """A mode that `amounts` leaves out follows the next lower one, as in a site file."""
    shed: Shed = site.shed.model_copy(update=dict.fromkeys(SHED) | amounts)
    return site.model_copy(update={"shed": shed})


def with_policy(site: Site, **keys: object) -> Site:
    return site.model_copy(update={"policy": site.policy.model_copy(update=keys)})


def with_rule(site: Site, kind: str) -> Site:
    """Relative thresholds suit either rule. A figure in $/MWh means nothing in $/h, so that rule takes the usual."""
    given = [each for each in (site.policy.moderate, site.policy.high) if each]
    own = (site.policy.kind == "cost") == (kind == "cost")
    suits = given and (own or all(each.form != "absolute" for each in given))
    return with_policy(site, kind=kind, **({} if suits else THRESHOLDS))


def say_budget(budget: Budget) -> str:
    return f"{budget.shed_hours:g} shed hours a period, {min(budget.high_hours, budget.shed_hours):g} of them HIGH"


def say_rule(site: Site) -> str:
    unit = "/h" if site.policy.kind == "cost" else "/MWh"
    bars = (("MODERATE", site.policy.moderate), ("HIGH", site.policy.high))
    terms = [f"{mode} from {f'${bar}{unit}' if bar.form == 'absolute' else bar}" for mode, bar in bars if bar]
    on_forecast = site.policy.kind == "cost" and site.policy.baseline == "forecast"
    return ", ".join([*terms, "on the load forecast"] if on_forecast else terms)


ASSUMED_SHED = Assumption(
    f"the building is taken to shed {SHED['moderate']} of its load in MODERATE and {SHED['high']} in HIGH", "--shed"
)
ASSUMED_BUDGET = Assumption(f"the budget is taken to be {say_budget(BUDGET)}", "--budget")
ASSUMED_PERIODS = Assumption("billing periods are taken to be calendar months", "--billing-day")
