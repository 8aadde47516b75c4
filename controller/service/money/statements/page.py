"""A statement as one HTML file, to send or to print. It needs no script and no other file."""

from collections.abc import Callable
from functools import partial

from controller.billing.amounts import say_share
from controller.billing.caveats import not_included
from controller.service.money.statements import chart, wording
from controller.service.money.statements.report_types import SavingsReport
from controller.views import words
from controller.views.templates import templates

_CLOSE_UPS = 6


def statement_html(report: SavingsReport) -> str:
    lines, tz = wording.summary(report), report.settings.tz
    moved = {day: abs(kwh.value) for day in report.days if (kwh := day.shed_kwh) and (kwh.low or kwh.high)}
    days = sorted(sorted(moved, key=moved.__getitem__)[-_CLOSE_UPS:], key=lambda day: day.day)
    filters: dict[str, Callable[..., object]] = {
        "value": wording.say_value,
        "range": wording.say_range,
        "amounts": wording.amounts_usd,
        "sentence": words.sentence,
        "day": words.short_day,
        "moment": partial(words.day_and_time, tz=tz),
        "clock": partial(words.clock, tz=tz),
        "share": say_share,
    }
    template = templates(__package__, filters).get_template("statement.html")
    return template.render(
        vars(report),
        period=wording.say_period(report),
        not_included=not_included(report.settings.building.tariff),
        verdict=wording.verdict(report),
        peaks_finding=wording.peaks_finding(report),
        cbl_finding=wording.cbl_finding(report.cbl),
        lines=zip(lines, chart.range_bars([line.usd for line in lines]), strict=True),
        period_chart=chart.period_chart(report) if any(hour.kwh is not None for hour in report.hours) else None,
        close_ups=list(zip(days, chart.day_charts(report.hours, [day.day for day in days], tz), strict=True)),
    )
