"""What stops a backtest, and what its reader should know about the data."""

from collections.abc import Iterator, Sequence
from datetime import date, tzinfo
from statistics import median

from controller.billing.demand_charges import resolution_note
from controller.billing.quarters import PER_HOUR, quarter_kw, quarter_usd_per_mwh, quarters_in
from controller.model import DAY, BadInput, Market, Mode, Price, Reading, Span
from controller.model.arrays import low_quantile
from controller.model.series import SITE_METER
from controller.model.spans import date_of, dates_in, overlapping
from controller.service.data.history import History
from controller.settings.site import Site
from controller.studies.policy_saving import PeriodSaving, periods_in

_ENOUGH_HISTORY = 14 * DAY
_FALSE_ABOVE = 2.5  # times the daily peak that one day in ten exceeds


def check_site(site: Site, optimizing: bool) -> None:
    if not (site.shed.moderate or site.shed.high):
        raise BadInput(
            '[shed] is the model of the building; add it to the site file, with moderate = "3%" and high = "7%"'
        )
    if optimizing and site.building.tariff is None:
        raise BadInput("site.tariff is required by the optimizer; set it, or give --policy price or --policy cost")


def no_readings(history: History, span: Span) -> BadInput:
    given = history.given.readings.get(SITE_METER)
    held = history.store.readings.extent() if given is None else _extent(given)
    return _nothing("meter readings", "--meter", span, held, history.site.tz)


def no_prices(history: History, span: Span) -> BadInput:
    held = _extent(history.given.prices.get(Market.DAY_AHEAD, ()))
    return _nothing("day-ahead prices", "--prices", span, held, history.site.tz)


def data_warnings(site: Site, span: Span, readings: Sequence[Reading], prices: Sequence[Price]) -> Iterator[str]:
    """`readings` and `prices` include the history."""
    load_kw, quarters = quarter_kw(overlapping(readings, span), span), len(quarters_in(span))
    for noun, known in (("readings", load_kw), ("prices", quarter_usd_per_mwh(prices, span))):
        if missing := quarters - len(known):
            yield f"{noun} are missing for {_say_hours(missing)}, left out of the savings that need them"
    if zeros := sum(kw == 0 for kw in load_kw.values()):
        yield f"the load reads zero for {_say_hours(zeros)}, in which a shed saves nothing"
    periods = periods_in(site, span)
    yield from _spike_warnings(readings, Span(periods[0].start, span.end), site.tz)
    if note := resolution_note(overlapping(readings, span)):
        yield note
    usual_kw = median(load_kw.values() or [0])
    if 0 < usual_kw <= (shed := site.shed.amount(Mode.HIGH)).kw:
        yield f"HIGH sheds {shed}, all of the usual load of {usual_kw:,.0f} kW: check [shed] and the readings' unit"
    if readings[0].start > span.start - _ENOUGH_HISTORY:
        yield "under two weeks of readings precede the first day, so the cost rule and the optimizer start half blind"
    if site.building.tariff is None:
        yield "demand charges are left out: set site.tariff"
    elif (periods[0].start, periods[-1].end) != (span.start, span.end):
        yield (
            "the days cover part of a billing period, so its demand saving is only on the peak up to the last day; "
            f"whole periods run {_say_days(Span(periods[0].start, periods[-1].end), site.tz)}"
        )


def threshold_warnings(ruled: Sequence[Site], span: Span, prices: Sequence[Price]) -> Iterator[str]:
    """`ruled` is the site under each rule that is replayed."""
    bars = (bar for site in ruled for bar in (site.policy.moderate, site.policy.high) if bar)
    if any(bar.form != "absolute" for bar in bars) and prices and prices[0].start > span.start - _ENOUGH_HISTORY:
        yield "under two weeks of prices precede the first day, so relative thresholds rest on few hours at first"


def budget_warnings(matching: Sequence[PeriodSaving], tz: tzinfo) -> Iterator[str]:
    """`matching` is the price rule's months, where they stand in for a budget."""
    if idle := [f"{date_of(each.period.start, tz):%Y-%m}" for each in matching if not each.shed_hours]:
        yield f"the price rule did not shed in {', '.join(idle)}, so the optimizer had no hours: set policy.budget"


def _say_days(span: Span, tz: tzinfo) -> str:
    days = dates_in(span, tz)
    return f"from {days[0]} to {days[-1]}"


def _spike_warnings(readings: Sequence[Reading], billed: Span, tz: tzinfo) -> Iterator[str]:
    """One false reading sets a period's peak, and with it the whole demand saving."""
    daily_kw: dict[date, float] = {}
    for each in readings:
        day = date_of(each.start, tz)
        daily_kw[day] = max(daily_kw.get(day, 0), each.kw)
    usual_kw = low_quantile(daily_kw.values(), 0.9)
    top = max(overlapping(readings, billed), key=lambda each: each.kw)
    if 0 < _FALSE_ABOVE * usual_kw < top.kw:
        yield (
            f"the reading at {top.start.astimezone(tz):%Y-%m-%d %H:%M} is {top.kw:,.0f} kW, against a usual peak of "
            f"{usual_kw:,.0f} kW. It is billed as it stands: if it is false, remove it"
        )


def _nothing(noun: str, flag: str, span: Span, held: Span | None, tz: tzinfo) -> BadInput:
    at_hand = f" (those at hand run {_say_days(held, tz)})" if held else ""
    return BadInput(f"there are no {noun} {_say_days(span, tz)}{at_hand}; give {flag} FILE, or change --from and --to")


def _extent(spans: Sequence[Span]) -> Span | None:
    return Span(spans[0].start, spans[-1].end) if spans else None


def _say_hours(quarters: int) -> str:
    return "1 hour" if quarters == PER_HOUR else f"{quarters / PER_HOUR:,.10g} hours"
