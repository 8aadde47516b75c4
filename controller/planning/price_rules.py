"""The price rule and the cost rule: a mode for each priced interval of a day."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from statistics import fmean, median_low

from controller.billing.supply import buys_hourly
from controller.billing.tariff_hours import tariff_of
from controller.model import DAY, HOUR, Choice, Mode, Price, Span
from controller.model.series import by_hour, hourly_usd_per_mwh
from controller.model.spans import date_of, local_day, local_days
from controller.settings.policy import Threshold
from controller.settings.site import Site

LOOKBACK = 30 * DAY  # what a relative threshold is relative to

BaselineOf = Callable[[date], Mapping[datetime, float]]  # a day's kWh, by the start of each hour


@dataclass(frozen=True)
class PriceThreshold:
    """A threshold, worked out for one day."""

    mode: Mode
    figure: float
    note: str = ""


def cost_usd(usd_per_mwh: float, kwh: float) -> float:
    return usd_per_mwh * kwh / 1000


def is_relative(site: Site) -> bool:
    return any(each and each.form != "absolute" for each in (site.policy.moderate, site.policy.high))


def rule_choices(site: Site, day: date, prices: Sequence[Price], baseline_of: BaselineOf) -> list[Choice]:
    """`prices` covers the day, and the 30 days before it where a threshold is relative."""
    whole = local_day(day, site.tz)
    today = [price.within(whole) for price in prices if price.overlaps(whole)]
    if not today:
        return []
    if not (site.policy.moderate or site.policy.high):
        return [Choice(each.start, each.end, Mode.NORMAL, "no price thresholds are set") for each in today]
    bars = _bars(site, day, prices, baseline_of)
    if site.policy.kind == "cost":
        return list(_by_cost(site, today, baseline_of(day), bars))
    return [_choose(each, each.usd_per_mwh, bars, "price", "${:,.2f}/MWh") for each in today]


def _by_cost(
    site: Site, prices: list[Price], baseline: Mapping[datetime, float], bars: list[PriceThreshold]
) -> Iterator[Choice]:
    for price in prices:
        for hour, _ in by_hour(price, site.tz):
            part = price.within(Span(hour, hour + HOUR))
            if hour in baseline:
                yield _choose(part, cost_usd(price.usd_per_mwh, baseline[hour]), bars, "cost", "${:,.2f}/h")
            else:
                yield Choice(part.start, part.end, Mode.NORMAL, "no baseline, so the cost is unknown")


def _choose(span: Span, figure: float, bars: list[PriceThreshold], noun: str, form: str) -> Choice:
    said = f"{noun} {form.format(figure)}".replace("$-", "-$")
    for bar in bars:
        # Rounded, because $0.057/kWh is not exactly $57/MWh in binary.
        if round(figure, 6) >= round(bar.figure, 6):
            return Choice(span.start, span.end, bar.mode, f"{said} is at or above {form.format(bar.figure)}{bar.note}")
    if not bars:
        return Choice(span.start, span.end, Mode.NORMAL, f"{said}; recent figures are too flat or low for a threshold")
    lowest = min(bars, key=lambda bar: bar.figure)
    return Choice(span.start, span.end, Mode.NORMAL, f"{said} is below {form.format(lowest.figure)}{lowest.note}")


def _bars(site: Site, day: date, prices: Sequence[Price], baseline_of: BaselineOf) -> list[PriceThreshold]:
    """HIGH's first."""
    past: list[float] = []
    basis, usual = "", None
    if is_relative(site):
        whole = local_day(day, site.tz)
        today, stepped = _figures(site, whole, prices, baseline_of), _is_stepped(site, whole, prices)
        # Steps are known ahead, and against last month's a new season or fuel adder would make all or none dear.
        if not stepped or site.policy.kind == "cost":
            past = _figures(site, local_days(day - LOOKBACK, day - DAY, site.tz), prices, baseline_of)
        basis = f"the last {round(len(past) / 24)} days"
        if len(past) < 23:
            past, basis = today, "this day alone"
        usual = median_low(today) if stepped and today else None  # a percentile takes every hour of the step it is on
    bars: list[PriceThreshold] = []
    for mode, threshold in ((Mode.MODERATE, site.policy.moderate), (Mode.HIGH, site.policy.high)):
        if threshold and threshold.form == "absolute":
            bars.append(PriceThreshold(mode, threshold.number))
        elif threshold and (figure := _relative(threshold, past)) is not None:
            note = f"{threshold} of {basis}"
            if usual is not None and figure <= (below := max([usual, *(each.figure for each in bars)])):
                figure, note = below + 0.01, f"{note}, raised above a price that holds for hours"
            bars.append(PriceThreshold(mode, figure, f" ({note})"))
    return bars[::-1]


def _is_stepped(site: Site, day: Span, prices: Sequence[Price]) -> bool:
    """Whether a tariff or a contract sets the whole price, with no market's on top."""
    steps, periods = {each.usd_per_mwh for each in prices if each.overlaps(day)}, len(tariff_of(site).energy)
    return not buys_hourly(site) or 0 < len(steps) <= 2 * periods  # each period may have a critical peak on top


def _figures(site: Site, span: Span, prices: Sequence[Price], baseline_of: BaselineOf) -> list[float]:
    """Each hour's price, or its cost at baseline."""
    hourly = hourly_usd_per_mwh((each.within(span) for each in prices if each.overlaps(span)), site.tz)
    if site.policy.kind != "cost":
        return list(hourly.values())
    days = {date_of(hour, site.tz) for hour in hourly}
    baseline = {hour: kwh for day in days for hour, kwh in baseline_of(day).items()}
    return [cost_usd(price, baseline[hour]) for hour, price in hourly.items() if hour in baseline]


def _relative(threshold: Threshold, past: list[float]) -> float | None:
    """None where the threshold would make every hour, or a free one, count as dear."""
    if not past:
        return None
    if threshold.form == "multiple":
        figure = threshold.number * fmean(past)
    else:
        figure = percentile(past, threshold.number)
        if figure <= min(past):
            figure += 0.01
    return figure if figure > 0 else None


def percentile(values: Sequence[float], percent: float) -> float:
    """Linear between neighbours, as a spreadsheet's PERCENTILE is."""
    ordered = sorted(values)
    position = (len(ordered) - 1) * percent / 100
    below = int(position)
    above = min(below + 1, len(ordered) - 1)
    return ordered[below] + (ordered[above] - ordered[below]) * (position - below)
