"""Finding a rate in OpenEI's Utility Rate Database (URDB), by words of its utility and its name."""

import re
from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from controller.model import BadInput, Failure
from controller.settings.http import HttpSource
from controller.settings.urdb.bulk import rates_in
from controller.settings.urdb.records import Record, date_in, number, record_of, text_in

_LABEL = re.compile(r"[0-9a-f]{24}")
_NOT_FOR_BUSINESS = ("residential", "lighting")


@dataclass(frozen=True)
class FoundRate:
    label: str | None
    utility: str | None
    name: str | None
    sector: str | None
    starts: date | None
    ends: date | None
    ended: bool
    least_kw: float | None  # the sizes of customer that may take it
    most_kw: float | None
    delivery_only: bool


class RateSearch:
    """Is shown rates one at a time, and keeps only the first `limit` of those that match."""

    def __init__(self, words: Sequence[str], utility: str, limit: int, today: date) -> None:
        typed = " ".join(words).casefold().split()
        self.label = next(filter(_LABEL.fullmatch, typed), None)  # it names one rate, whatever else is given
        self.utility = utility.strip()
        self._words, self._utility_words = _patterns(typed), _patterns(utility.casefold().split())
        if not (self._words or self._utility_words):
            raise BadInput("give words of the utility's or the rate's name, such as: pacific gas B-19")
        self._limit, self._today = limit, today
        self.rates: list[FoundRate] = []
        self.matches = 0
        self.unreadable = 0
        self.last_match: dict[str, Any] = {}  # as it was written

    def take(self, raw: dict[str, Any]) -> None:
        try:
            record = record_of({key: value for key, value in raw.items() if not isinstance(value, list)})
            if not self._is_match(record):
                return
            found = _found(record, self._today)
        except (ValueError, RecursionError):
            self.unreadable += 1
            return
        self.matches, self.last_match = self.matches + 1, raw
        insort(self.rates, found, key=_likeliest_first)
        del self.rates[self._limit :]

    def _is_match(self, record: Record) -> bool:
        if self.label:
            return text_in(record, "label").casefold() == self.label
        utility, name = (str(record.get(field, "")).casefold() for field in ("utility", "name"))
        in_either = all(word.search(utility) or word.search(name) for word in self._words)
        return in_either and all(word.search(utility) for word in self._utility_words)


def search_file(search: RateSearch, path: Path) -> None:
    try:
        for raw in rates_in(path):
            search.take(raw)
    except ValueError as problem:
        raise BadInput(str(problem)) from None


async def search_api(search: RateSearch, server: HttpSource, key: str) -> None:
    from controller.signals.base import SourceError
    from controller.signals.feeds.urdb_api import fetch_rates

    query = {"getpage": search.label} if search.label else {"ratesforutility": search.utility}
    try:
        await fetch_rates(server, key, query, search.take)
    except SourceError as problem:
        raise Failure(f"URDB's API: {problem}") from None


def _patterns(words: Sequence[str]) -> list[re.Pattern[str]]:
    """Each must begin a word of the name. Punctuation is ignored, so that "b19" finds "B-19"."""
    letters = ([char for char in word if char.isalnum()] for word in words)
    return [re.compile(r"(?<![^\W_])" + r"[\W_]*".join(each)) for each in letters if each]


def _found(record: Record, today: date) -> FoundRate:
    label, utility, name, sector = (text_in(record, field) or None for field in ("label", "utility", "name", "sector"))
    least_kw, most_kw = (
        number(record.get(f"peakkwcapacity{end}", record.get(f"demand{end}")), end) or None for end in ("min", "max")
    )
    starts, ends = date_in(record, "startdate"), date_in(record, "enddate")
    ended, delivery_only = bool(ends and ends < today), text_in(record, "servicetype").lower() == "delivery"
    return FoundRate(label, utility, name, sector, starts, ends, ended, least_kw, most_kw, delivery_only)


def _likeliest_first(rate: FoundRate) -> tuple[bool, bool, str, int, str]:
    for_others, newest = (rate.sector or "").lower() in _NOT_FOR_BUSINESS, -(rate.starts or date.min).toordinal()
    return rate.ended, for_others, rate.utility or "", newest, rate.name or ""
