"""What stops a backtest, and what its reader should know about the data."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, tzinfo
from itertools import filterfalse
from statistics import fmean, median, median_low

from controller.baselines.result import Load, say_count
from controller.billing.bill import Bill
from controller.billing.demand_charges import demand_interval, resolution_note
from controller.billing.quarters import PER_HOUR, Quarters, quarter_kw, quarter_usd_per_mwh, quarters_in, start_of
from controller.billing.supply import buys_hourly
from controller.model import DAY, BadInput, Market, Mode, Price, Reading, Span
from controller.model.arrays import low_quantile
from controller.model.series import hourly_kwh
from controller.model.spans import date_of, overlapping
from controller.model.words import say_duration
from controller.service.data.history import History
from controller.service.planning.own_load import net_load_warnings
from controller.settings.site import Site
from controller.studies.backtest.assumptions import Assumption
from controller.studies.backtest.days import extent, metered_span, say_days
from controller.studies.backtest.results import Kind
from controller.studies.policy_saving import PeriodSaving, periods_in

_ENOUGH_HISTORY = 14 * DAY
_FALSE_ABOVE = 2.5  # times the daily peak that one day in ten exceeds
_SAID_OF_ALL_DAYS = re.compile(r"(readings|[\w-]+ prices) are missing|demand charges are unknown|the tariff ended")
_WORKING_HOURS = 8
_DAY_STARTS = range(7, 15)  # of the busiest hours, from a school's to a hotel's
_CLEARLY_BUSIER = 1.15


def check_policies(history: History, span: Span, kinds: Sequence[Kind], prices: Sequence[Price], priced: bool) -> None:
    """`prices` are the hourly ones, and `priced` says whether they or the tariff give a kWh any price."""
    given = history.given.prices.get(Market.DAY_AHEAD)
    unpriced_rule = not priced and list(kinds) != ["optimize"]
    if unpriced_rule or (history.given.prices and not overlapping(prices, span)):
        raise _nothing("day-ahead prices", "--prices", span, extent(given or ()), history.site.tz)
    if "optimize" in kinds and history.site.building.tariff is None:
        raise BadInput(
            "site.tariff is required by the optimizer; set it, give --tariff, or give --policy price or --policy cost"
        )


def no_readings(history: History, span: Span) -> BadInput:
    return _nothing("meter readings", "--meter", span, metered_span(history), history.site.tz)


def left_out(site: Site, span: Span, prices: Sequence[Price]) -> Iterator[Assumption]:
    """The parts of the bill that are not known."""
    tariff = site.building.tariff
    if tariff is None:
        yield Assumption("with no site.tariff, demand charges are left out", "--tariff")
    elif buys_hourly(site) and not overlapping(prices, span):
        yield Assumption(
            "the rate is for delivery alone and there are no prices, so supply is left out of the bill and the saving",
            "--supply-price or --prices",
        )


def data_warnings(site: Site, span: Span, readings: Sequence[Reading], prices: Sequence[Price]) -> Iterator[str]:
    """`readings` and `prices` include the history."""
    load_kw, quarters = quarter_kw(overlapping(readings, span), span), len(quarters_in(span))
    billed_prices = quarter_usd_per_mwh(prices if buys_hourly(site) else (), span)
    for noun, known in (("readings", load_kw), ("prices", billed_prices)):
        if known and (missing := quarters - len(known)):
            yield f"{noun} are missing for {_say_hours(missing)}, left out of the savings that need them"
    if zeros := sum(kw == 0 for kw in load_kw.values()):
        yield f"the load reads zero for {_say_hours(zeros)}, in which a shed saves nothing"
    periods = periods_in(site, span)
    yield from _spike_warnings(readings, Span(periods[0].start, span.end), site.tz)
    yield from _resolution_warnings(site, overlapping(readings, span))
    yield from _zone_warnings(load_kw, site.tz)
    usual_kw = median(load_kw.values() or [0])
    if 0 < usual_kw <= (shed := site.shed.amount(Mode.HIGH)).kw:
        yield f"HIGH sheds {shed}, all of the usual load of {usual_kw:,.0f} kW: check [shed] and the readings' unit"
    if readings[0].start > span.start - _ENOUGH_HISTORY:
        yield "under two weeks of readings precede the first day, so a policy has little to go on at first"
    if site.building.tariff and (periods[0].start, periods[-1].end) != (span.start, span.end):
        yield (
            "the days cover part of a billing period, so its demand saving is only on the peak up to the last day; "
            f"whole periods run {say_days(Span(periods[0].start, periods[-1].end), site.tz)}"
        )


def bill_warnings(bills: Sequence[Bill], tz: tzinfo) -> Iterator[str]:
    """Each kind once, in the words of the first period that has it."""
    kinds: dict[str, list[tuple[Bill, str]]] = defaultdict(list)
    for bill in bills:
        for text in filterfalse(_SAID_OF_ALL_DAYS.match, bill.warnings):
            kinds[re.sub(r"[\d,.]+", "", text)].append((bill, text))
    for (first, text), *others in kinds.values():
        also = f" (likewise in {say_count(len(others), 'later period')})" if others else ""  # each has its own figures
        yield f"in {date_of(first.period.start, tz):%Y-%m}, {_by_flag(text)}{also}"
    yield from (f"no bill includes this term of the rate: {_by_flag(term)}" for term in bills[0].not_applied)


def _by_flag(advice: str) -> str:
    """A first estimate has no site file to set a key in."""
    return re.sub(r'set(s?) export = "([\w-]+)" under \[billing\]', r"give\1 --export \2", advice)


def export_warnings(site: Site, readings: Sequence[Reading], generated: Load) -> Iterator[str]:
    for warning in net_load_warnings(site, hourly_kwh(readings, site.tz), generated):
        yield f"{warning.partition(';')[0]}; if the site generates, give that output with --generator, or --shed in kW"


def threshold_warnings(ruled: Sequence[Site], span: Span, prices: Sequence[Price]) -> Iterator[str]:
    """`ruled` is the site under each rule that is replayed."""
    bars = (bar for site in ruled if buys_hourly(site) for bar in (site.policy.moderate, site.policy.high) if bar)
    if any(bar.form != "absolute" for bar in bars) and prices and prices[0].start > span.start - _ENOUGH_HISTORY:
        yield "under two weeks of prices precede the first day, so relative thresholds rest on few hours at first"


def budget_warnings(matching: Sequence[PeriodSaving], tz: tzinfo) -> Iterator[str]:
    """`matching` is the price rule's months, where they stand in for a budget."""
    if idle := [f"{date_of(each.period.start, tz):%Y-%m}" for each in matching if not each.shed_hours]:
        yield f"the price rule did not shed in {', '.join(idle)}, so the optimizer had no hours: set policy.budget"


def _resolution_warnings(site: Site, readings: Sequence[Reading]) -> Iterator[str]:
    usual, billed = median_low(each.length for each in readings), demand_interval(site).length
    if site.building.tariff and site.building.tariff.demand and usual > billed:
        yield (
            f"readings of {say_duration(usual)} hide the peaks of {say_duration(billed)} that the rate bills, and tell "
            "of them late, so the demand charges are too low and their saving is rough: use 15-minute data if you can"
        )
    elif note := resolution_note(readings):
        yield note


def _zone_warnings(load_kw: Quarters, tz: tzinfo) -> Iterator[str]:
    """A file in UTC reads the same in any zone, but a wrong one moves the working day off the tariff's hours."""
    if str(tz).removeprefix("Etc/") in ("UTC", "GMT"):
        yield (
            f"the tariff's hours are read in {tz}: give the building's own time zone. If the file's times are in UTC "
            "and do not say so, first make a copy with `peakward inspect FILE --timezone UTC --csv > plain.csv`"
        )
        return
    by_hour: list[list[float]] = [[] for _ in range(24)]
    for quarter, kw in load_kw.items():
        by_hour[start_of(quarter).astimezone(tz).hour].append(kw)
    if not all(by_hour) or min(load_kw.values()) < 0:  # solar panels hollow out the middle of the day
        return
    means = [fmean(each) for each in by_hour]
    busy = [fmean((means * 2)[hour : hour + _WORKING_HOURS]) for hour in range(24)]
    first = busy.index(max(busy))
    if first not in _DAY_STARTS and max(busy) > _CLEARLY_BUSIER * min(busy):
        yield (
            f"the load is highest from {first:02}:00 to {(first + _WORKING_HOURS) % 24:02}:00 in {tz}. If those are "
            "not the building's busy hours, the time zone is wrong, and so are the tariff's hours"
        )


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
    at_hand = f" (those at hand run {say_days(held, tz)})" if held else ""
    return BadInput(f"there are no {noun} {say_days(span, tz)}{at_hand}; give {flag} FILE, or change --from and --to")


def _say_hours(quarters: int) -> str:
    return "1 hour" if quarters == PER_HOUR else f"{quarters / PER_HOUR:,.10g} hours"
