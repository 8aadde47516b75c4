"""A tariff, and the rates that a search found, as a person reads them: in 80 columns, and with no need of colour."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, zip_longest
from string import ascii_letters, ascii_uppercase

from rich.text import Text

from controller.cli.output import console, say
from controller.model.words import one_line
from controller.service.money.rate_search import FoundRate
from controller.settings.tariff_charges import Schedule
from controller.settings.tariffs import Tariff
from controller.settings.windows import say_days
from controller.views import tariff_words as words
from controller.views.tariff_week import DayPrices, Run, Season, seasons_of

_WIDTH = 80
_CELL_MINUTES, _CELLS = 30, 48
_LETTERS = ascii_uppercase + ascii_letters[:26]
_SHADES = ((".", "green"), ("-", "cyan"), ("=", "yellow"), ("#", "red"))  # from the cheapest energy to the dearest


def print_tariff(tariff: Tariff) -> None:
    _wrapped(tariff.title, style="bold")
    supply = "delivery and supply" if tariff.includes_supply else "delivery alone, with no supply"
    _wrapped(tariff.utility or "")
    _wrapped(", ".join(filter(None, [supply.capitalize(), words.say_dates(tariff.starts, tariff.ends)])))
    _wrapped(f"URDB label {tariff.urdb_label}" if tariff.urdb_label else "")
    if tariff.energy:
        _heading("Energy, for each kWh" + "; where hours overlap, the first listed applies" * (len(tariff.energy) > 1))
        for index, period in enumerate(tariff.energy):
            _charge(_letter(index), period, words.energy_prices(period), "All other hours" if index else "All hours")
    if tariff.demand:
        _heading(words.demand_heading(tariff))
        for number, charge in enumerate(tariff.demand, 1):
            _charge(str(number), charge, words.demand_prices(charge), "All hours")
    if terms := list(words.other_terms(tariff)):
        _heading("Other terms")
        for name, text in terms:
            _wrapped(text, f"  {name:<15}")
    if tariff.energy or tariff.demand:
        _print_week(tariff)
    lists = {"Not applied: no bill includes these": tariff.not_applied, "Unconfirmed": tariff.unconfirmed}
    for heading, sentences in (lists | {"Notes, which no bill reads": tariff.notes}).items():
        if sentences:
            _heading(heading)
        for sentence in sentences:
            _wrapped(sentence, "  - ")


def print_rates(rates: Sequence[FoundRate]) -> None:
    for utility, listed in groupby(rates, lambda rate: rate.utility):
        _wrapped(utility or "No utility is named", style="bold")
        for rate in listed:
            lead = f"  {one_line(rate.label or '-')[:30]}  "
            _wrapped(rate.name or "-", lead)
            _wrapped(", ".join(_facts(rate)), " " * len(lead), "dim")


def _facts(rate: FoundRate) -> Iterator[str]:
    sizes = [f"{word} {kw:,.0f} kW" for word, kw in (("from", rate.least_kw), ("up to", rate.most_kw)) if kw]
    dates = [f"{word} {day}" for word, day in (("began", rate.starts), ("ends", rate.ends)) if day]
    delivery = "delivery alone" if rate.delivery_only else ""
    yield from filter(
        None, [rate.sector, " ".join(sizes), delivery, *([f"ended {rate.ends}"] if rate.ended else dates)]
    )


def _charge(mark: str, schedule: Schedule, prices: Iterable[tuple[str, str]], always: str) -> None:
    """The name and the price, with the hours beside them. Tiers go below."""
    listed, when = list(prices), words.say_when(schedule) or [always]
    plain, terms = listed.pop() if len(listed) == 1 else ("", "")
    when += [terms] if terms else []
    name = textwrap.wrap(one_line(schedule.name), 26)
    for at, (named, hours) in enumerate(zip_longest(name, when, fillvalue="")):
        lead = f"  {'' if at else mark:<3}{named:<27}{'' if at else plain:<10} "
        _wrapped(hours, lead) if hours else say(lead.rstrip())
    for usd, terms in listed:
        _wrapped(terms, f"{'':7}{usd:<10} ")


def _print_week(tariff: Tariff) -> None:
    _heading("The week, by the half hour")
    seasons = seasons_of(tariff)
    if any(len(set(_shades(tariff, season).values())) > 1 for season in seasons):
        say("  A letter starts each period. From a season's cheapest to its dearest: . - = #", "dim")
    for season in seasons:
        say()
        hours = "".join(f"{hour:<6}" for hour in range(0, 25, 3)).rstrip()
        months = words.say_months(season.months)
        if len(months) > 24:
            say(f"  {months}", "bold")
        console().print(
            Text.assemble((f"  {months * (len(months) <= 24):<26}", "bold"), (hours, "dim")), soft_wrap=True
        )
        shades = _shades(tariff, season)
        for days, prices in season.week.items():
            for at, (name, row) in enumerate(list(_rows(prices, shades)) or [("no charge", Text())]):
                line = Text.assemble(f"  {'' if at else say_days(days):<15} {name:<10}", row)
                line.rstrip()
                console().print(line, soft_wrap=True)


def _rows(prices: DayPrices, shades: dict[int, tuple[str, str]]) -> Iterator[tuple[str, Text]]:
    if prices.energy:
        row = Text()
        for index, cells in groupby(_open_in(prices.energy, cell) for cell in range(_CELLS)):
            fill, colour = shades[index]
            row.append(_letter(index).ljust(len(list(cells)), fill), colour)
        yield "energy", row
    for number, runs in enumerate(prices.demand, 1):
        if runs:
            marks = ("=" if any(_touches(run, cell) for run in runs) else " " for cell in range(_CELLS))
            yield f"demand {number}", Text("".join(marks), "magenta")


def _touches(run: Run, cell: int) -> bool:
    return run[0] < (cell + 1) * _CELL_MINUTES and run[1] > cell * _CELL_MINUTES


def _open_in(periods: Sequence[Sequence[Run]], cell: int) -> int:
    """The first listed, where two share a half hour: the later ones fill in around it."""
    return next(index for index, runs in enumerate(periods) if any(_touches(run, cell) for run in runs))


def _shades(tariff: Tariff, season: Season) -> dict[int, tuple[str, str]]:
    used = {index for prices in season.week.values() for index, runs in enumerate(prices.energy) if runs}
    usd = {index: max(tier.usd_per_kwh for tier in tariff.energy[index].blocks) for index in used}
    levels = sorted(set(usd.values()))
    step = (len(_SHADES) - 1) / max(len(levels) - 1, 1)
    return {index: _SHADES[round(levels.index(each) * step)] for index, each in usd.items()}


def _letter(index: int) -> str:
    return _LETTERS[index % len(_LETTERS)]


def _heading(text: str) -> None:
    say()
    say(text, "bold")


def _wrapped(text: str, lead: str = "", style: str | None = None) -> None:
    wrapper = textwrap.TextWrapper(_WIDTH, lead, " " * len(lead), break_on_hyphens=False)
    for line in wrapper.wrap(one_line(text)):
        say(line, style)
