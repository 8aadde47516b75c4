"""The backtest as one HTML file, to send or to print. It needs no script and no other file."""

from collections.abc import Callable
from datetime import date
from typing import Any

from controller.billing.amounts import say_share
from controller.billing.caveats import sentences
from controller.model import DAY
from controller.studies.backtest import charts
from controller.studies.backtest.results import NAMES, Backtest
from controller.studies.backtest.verdict import Verdict
from controller.views.templates import templates
from controller.views.words import sentence


def backtest_page(study: Backtest, verdict: Verdict, view: dict[str, Any]) -> str:
    best = study.results[verdict.policy]
    others = [kind for kind in study.results if kind != verdict.policy]
    filters: dict[str, Callable[..., str]] = {"period": _period, "day": _day, "share": say_share, "sentence": sentence}
    return (
        templates(__package__, filters)
        .get_template("backtest.html")
        .render(
            view,
            study=study,
            verdict=verdict,
            names=NAMES,
            unconfirmed=sentences(*(rule for each in best.months for rule in each.without.unconfirmed)),
            losses=[(kind, each) for kind in others for each in view["policies"][kind]["months"] if each["lost_money"]],
            bars=charts.bill_bars(best.months),
            heat=charts.heat_map(study, best.run),
            shades=charts.SHADES,
            peak_days=charts.peak_days(study, best),
            curve=charts.budget_curve(study, verdict),
        )
    )


def _day(day: date) -> str:
    return f"{day:%b} {day.day}, {day.year}"


def _period(month: dict[str, Any]) -> str:
    start, end = (date.fromisoformat(month[key][:10]) for key in ("start", "end"))
    return f"{start:%b %Y}" if start.day == end.day == 1 else f"{start:%b} {start.day} to {_day(end - DAY)}"
