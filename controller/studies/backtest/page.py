"""The backtest as one HTML file, to send or to print."""

from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from controller.studies.backtest.chart import bar_chart, usd_text
from controller.studies.backtest.study import Backtest, backtest_view, period_label

TITLES = {"price": "Price rule", "cost": "Cost rule", "optimize": "Optimizer"}


def backtest_page(study: Backtest) -> str:
    view = backtest_view(study)
    months = {TITLES[kind]: policy["months"] for kind, policy in view["policies"].items()}
    chart = bar_chart(
        "Estimated saving in each billing period",
        [each["month"] for each in next(iter(months.values()))],
        {title: [each["saving_usd"] for each in rows] for title, rows in months.items()},
    )
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"usd": usd_text, "hours": "{:,.1f}".format, "period": period_label}
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return template.render(view, building=study.site.building, titles=TITLES, chart=Markup(chart))
