"""The backtest as one HTML file, to send or to print."""

from markupsafe import Markup

from controller.studies.backtest.study import Backtest, backtest_view, period_label
from controller.views.bar_chart import bar_chart
from controller.views.templates import templates

TITLES = {"price": "Price rule", "cost": "Cost rule", "optimize": "Optimizer"}


def backtest_page(study: Backtest) -> str:
    view = backtest_view(study)
    months = {TITLES[kind]: policy["months"] for kind, policy in view["policies"].items()}
    chart = bar_chart(
        "Estimated saving in each billing period",
        [each["month"] for each in next(iter(months.values()))],
        {title: [each["saving_usd"] for each in rows] for title, rows in months.items()},
    )
    template = templates(__package__, {"period": period_label}, folder=".").get_template("page.html")
    return template.render(view, building=study.site.building, titles=TITLES, chart=Markup(chart))
