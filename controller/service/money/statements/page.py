"""A statement as one HTML file, to send or to print."""

from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from controller.billing.amounts import say_share
from controller.service.money.statements import chart, wording
from controller.service.money.statements.wording import View

_CLOSE_UPS = 6


def page_of(view: View) -> str:
    lines = wording.summary(view)
    estimated = [day for day in view["days"] if day["shed_kwh"] and any(day["shed_kwh"].values())]
    largest = sorted(estimated, key=lambda day: abs(day["shed_kwh"]["value"]))[-_CLOSE_UPS:]
    days = [day for day in estimated if day in largest]
    template = _environment().get_template("statement.html")
    return template.render(
        view,
        period=wording.say_period(view),
        verdict=wording.verdict(view),
        cbl_finding=wording.cbl_finding(view),
        lines=zip(lines, chart.range_bars([line.usd for line in lines]), strict=True),
        period_chart=chart.period_chart(view) if any(hour["kwh"] is not None for hour in view["hours"]) else None,
        close_ups=list(zip(days, chart.day_charts(view, [day["day"] for day in days]), strict=True)),
    )


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "whole": wording.say,
        "usd": partial(wording.say, money=True),
        "value": wording.say_value,
        "range": wording.say_range,
        "day": wording.say_day,
        "moment": wording.say_moment,
        "sentence": wording.sentence,
        "share": say_share,
        "tenths": "{:,.1f}".format,
    }
    return environment
