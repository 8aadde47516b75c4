"""Whether the statement's range holds the true saving in at least 8 months of 10, and how wide it is."""

import random
import statistics
import sys
from collections.abc import Callable, Iterable, Iterator
from datetime import date, time
from functools import cache

from controller.billing.periods import billing_period
from controller.model import HOUR, Mode, Reading, Slot, Span
from controller.model.spans import at_local, date_of, dates_in
from controller.service.money.statements.statement import statement_of
from controller.settings.site import Site, parse_timezone
from controller.studies.replay_policy import ReplayInputs, RuleReplay, replay
from tests.support import NEW_YORK, make_site
from tests.support.savings import (
    PRICE_RULE,
    TARIFF,
    Case,
    PeakGuard,
    office_case,
    real_building,
    real_prices,
    recorded,
    shed,
)

TARGET = 0.8
SEEDS = range(10)
TUNED_ON, HELD_OUT = (9, 12, 137), (14, 36, 65, 391)
MONTHS = [date(2012, month, 1) for month in range(3, 13)]
YEAR = Span(billing_period(date(2012, 2, 1), 1, NEW_YORK).start, billing_period(MONTHS[-1], 1, NEW_YORK).end)

Pattern = Callable[[Site, list[Reading]], list[Slot]]


def simulated(seeds: Iterable[int], *control: object) -> Iterator[Case]:
    for seed in seeds:
        yield office_case(seed, billing_period(date(2025, 5 + seed % 5, 1), 1, NEW_YORK), *control)


def dear_hours(site: Site, readings: list[Reading]) -> list[Slot]:
    """Where the price rule would have shed."""
    return _dear_hours()


@cache
def _dear_hours() -> list[Slot]:
    return list(replay(RuleReplay(make_site(PRICE_RULE), YEAR, ReplayInputs(real_prices())), []).slots)


def random_afternoons(site: Site, readings: list[Reading]) -> list[Slot]:
    """About one weekday in three, for two to six hours."""
    chance = random.Random(round(readings[0].kwh * 1000))
    days = [day for day in dates_in(YEAR, site.tz) if day.weekday() < 5 and chance.random() < 1 / 3]
    starts = [at_local(day, time(chance.randint(11, 15)), site.tz) for day in days]
    return [shed(Span(start, start + HOUR * chance.randint(2, 6)), Mode.HIGH) for start in starts]


def busiest_days(site: Site, readings: list[Reading]) -> list[Slot]:
    """From 12:00 to 18:00 on each month's five days with the highest load from 08:00 to 12:00."""
    mornings = dict.fromkeys(dates_in(YEAR, site.tz), 0.0)
    for each in readings:
        if (day := date_of(each.start, site.tz)) in mornings and 8 <= each.start.astimezone(site.tz).hour < 12:
            mornings[day] += each.kwh
    ranked = sorted(mornings, key=mornings.__getitem__)
    days = sorted(day for month in range(1, 13) for day in [each for each in ranked if each.month == month][-5:])
    return [shed(Span(at_local(day, time(12), site.tz), at_local(day, time(18), site.tz))) for day in days]


def real(buildings: Iterable[int], pattern: Pattern, months: list[date], *, weather: bool = True) -> Iterator[Case]:
    for number in buildings:
        site = make_site(TARIFF + PRICE_RULE)
        if number == 14:
            pacific = site.building.model_copy(update={"timezone": parse_timezone("America/Los_Angeles")})
            site = site.model_copy(update={"building": pacific})
        readings, temperatures = real_building(number)
        history = recorded(site, readings, pattern(site, readings), real_prices(), temperatures if weather else ())
        for period in (billing_period(month, 1, site.tz) for month in months):
            if any(slot.mode for slot in history.modes(period)):
                yield Case(history, period, readings)


def judged(name: str, cases: Iterable[Case]) -> bool:
    """A month with no estimate is a miss."""
    held, widths, errors, truths = [], [], [], []
    for case in cases:
        statement = statement_of(case.history, case.period, case.period.end)
        worth, (supply, demand) = statement.worth, case.true_usd()
        pairs = ((worth.bill_usd, supply + demand), (worth.supply_usd, supply), (worth.demand_usd, demand))
        held.append([bool(stated and stated.low - 0.005 <= usd <= stated.high + 0.005) for stated, usd in pairs])
        if (total := worth.bill_usd) and statement.bill and (bill := statement.bill.total_usd):
            widths.append((total.high - total.low) / bill)
            errors.append((total.value - supply - demand) / bill)
            truths.append((supply + demand) / bill)
    in_total, in_supply, in_demand = (sum(column) for column in zip(*held, strict=True))
    print(
        f"{name}: held in {in_total} of {len(held)} months (supply {in_supply}, demand {in_demand}). "
        f"As shares of the bill: median width {statistics.median(widths):.1%}, "
        f"mean error {statistics.fmean(errors):+.1%}, mean true saving {statistics.fmean(truths):.1%}",
        flush=True,
    )
    return in_total >= TARGET * len(held)


def main() -> int:
    trials = {
        "Simulated office, price rule": simulated(SEEDS),
        "Held out, dear hours": real(HELD_OUT, dear_hours, MONTHS),
        "Simulated office, peak guard": simulated(SEEDS, PeakGuard),
        "Held out, busiest days": real(HELD_OUT, busiest_days, MONTHS[2:7]),
        "Held out, random afternoons, no weather": real(HELD_OUT, random_afternoons, MONTHS[1::2], weather=False),
        "Tuned on, dear hours": real(TUNED_ON, dear_hours, MONTHS),
    }
    passed = [judged(name, cases) for name, cases in trials.items()]
    print(f"Target: held in at least {TARGET:.0%} of each line's months")
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
