"""A backtest as JSON, which the terminal and the page show too."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from typing import Any

from controller.billing.amounts import rounded
from controller.model import DAY, Mode
from controller.model.spans import date_of
from controller.model.words import iso, say_duration
from controller.settings.site import Site
from controller.studies.backtest.remarks import lost_money, remark
from controller.studies.backtest.results import Backtest
from controller.studies.backtest.verdict import Verdict
from controller.studies.policy_saving import PeriodSaving


def backtest_view(study: Backtest, verdict: Verdict, site_file: str) -> dict[str, Any]:
    return {
        "verdict": {
            "worth_it": verdict.worth_it,
            "headline": verdict.headline,
            "details": verdict.details,
            "rule": verdict.rule,
            "policy": verdict.policy,
            "yearly": verdict.basis.yearly,
            "months": round(verdict.basis.months, 2),
            "bill_usd": round(verdict.bill_usd, 2),
            "bill_share": rounded(verdict.bill_share, 5),
        }
        | {name: round(figure, 2) for name, figure in asdict(verdict.best).items()},
        "from": study.first.isoformat(),
        "to": study.last.isoformat(),
        "note": modelled_note(study.site),
        "policies": {
            kind: _totals(result.months)
            | {
                "terms": result.terms,
                "over_budget": kind in verdict.over_budget,
                "months": [_month(study.site, each) for each in result.months],
            }
            for kind, result in study.results.items()
        },
        "other_budgets": [{"terms": each.terms} | _totals(each.months) for each in study.other_budgets],
        "apart": [asdict(each) | {"usd": rounded(each.usd)} for each in study.apart],
        "assumed": [asdict(each) for each in study.assumed],
        "left_out": [asdict(each) for each in study.left_out],
        "warnings": [*(f"{each.text}: give {each.flag}" for each in study.left_out), *study.warnings],
        "site_file": site_file,
    }


def period_label(month: dict[str, Any]) -> str:
    """For one of a view's `months`. A month's name alone would mislead for a period that starts within it."""
    start, end = (date.fromisoformat(month[key][:10]) for key in ("start", "end"))
    return str(month["month"]) if start.day == 1 else f"{start} to {end - DAY}"


def modelled_note(site: Site) -> str:
    moderate, high = (site.shed.amount(mode) for mode in (Mode.MODERATE, Mode.HIGH))
    lag = f"a lag of {say_duration(site.shed.lag)} and " * bool(site.shed.lag)
    rebound = f"a rebound of {site.shed.rebound * 100:g}%" if site.shed.rebound else "no rebound"
    return (
        f"These savings are estimates. The shed is modelled, not measured: {moderate} in MODERATE and {high} in HIGH, "
        f"with {lag}{rebound}."
    )


def _month(site: Site, saving: PeriodSaving) -> dict[str, Any]:
    bill, tz = saving.without, site.tz
    return {
        "month": f"{date_of(saving.period.start, tz):%Y-%m}",
        "start": iso(bill.period.start, tz),
        "end": iso(bill.period.end, tz),
        "bill_usd": rounded(bill.total_usd),
        "controlled_bill_usd": rounded(saving.controlled.total_usd),
        "lost_money": lost_money(saving),
        "remark": remark(site, saving),
    } | _totals([saving])


def _totals(months: Sequence[PeriodSaving]) -> dict[str, Any]:
    decimals = dict.fromkeys(("saving_usd", "supply_usd", "demand_usd"), 2)
    decimals |= dict.fromkeys(("shed_hours", "moderate_hours", "high_hours", "sheds"), 6)
    return {name: round(sum(getattr(each, name) for each in months), places) for name, places in decimals.items()}
