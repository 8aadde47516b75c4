"""What a request carries, from its address, a form or JSON, read with the same care as a command's flags."""

import asyncio
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from urllib.parse import parse_qsl

from aiohttp import web

from controller.model import DAY, BadInput, Mode
from controller.model.words import one_line, parse_duration
from controller.settings.base import suggestion

_BODY_WITHIN_S = 10
_LONGEST_REASON = 200
_YEARS = range(1971, 3000)


@dataclass(frozen=True)
class Fields:
    given: Mapping[str, str]

    def __contains__(self, name: str) -> bool:
        return name in self.given

    def only(self, *names: str) -> None:
        """A mistyped field must not pass for a missing one, which can mean "all"."""
        if unknown := [name for name in self.given if name not in names]:
            raise BadInput(f"unknown field {unknown[0]!r}; {suggestion(unknown[0], names)}")

    def text(self, name: str) -> str:
        if name not in self.given:
            raise BadInput(f"{name} is missing")
        return self.given[name]

    def reason(self) -> str:
        reason = one_line(self.given.get("reason", "")).strip()
        if len(reason) > _LONGEST_REASON:
            raise BadInput(f"reason: keep it to {_LONGEST_REASON} characters")
        return reason

    def mode(self, name: str) -> Mode:
        with _explained(name):
            return Mode.parse(self.text(name))

    def duration(self, name: str) -> timedelta:
        with _explained(name):
            return parse_duration(self.text(name))

    def number(self, name: str, allowed: range) -> int | None:
        if name not in self:
            return None
        with self._expecting(name, f"a whole number from {allowed[0]} to {allowed[-1]}"):
            return _within(int(self.text(name)), allowed)

    def day(self, name: str, today: date) -> date:
        text = self.given.get(name, "today").strip().lower()
        with self._expecting(name, "a day; write YYYY-MM-DD, today or tomorrow"):
            day = {"yesterday": today - DAY, "today": today, "tomorrow": today + DAY}.get(text)
            day = day or date.fromisoformat(text)
            _within(day.year, _YEARS)
            return day

    def month(self, name: str) -> date | None:
        """Its first day."""
        if name not in self:
            return None
        with self._expecting(name, "a month; write YYYY-MM"):
            first = date.fromisoformat(f"{self.text(name).strip()}-01")
            _within(first.year, _YEARS)
            return first

    def time(self, name: str, tz: tzinfo) -> datetime | None:
        """A time with no offset is local to `tz`."""
        if name not in self:
            return None
        with self._expecting(name, "a time; write it like 2026-07-21T14:00, and a + in an address as %2B"):
            typed = datetime.fromisoformat(self.text(name).strip())
            _within(typed.year, _YEARS)
            return (typed if typed.tzinfo else typed.replace(tzinfo=tz)).astimezone(UTC)

    @contextmanager
    def _expecting(self, name: str, what: str) -> Iterator[None]:
        try:
            yield
        except ValueError:
            raise BadInput(f"{name}: {self.given[name]!r} is not {what}") from None


def query_of(request: web.Request) -> Fields:
    return Fields(dict(request.query))


async def form_of(request: web.Request) -> Fields:
    return Fields(dict(parse_qsl((await _body(request)).decode(errors="replace"), keep_blank_values=True)))


async def json_of(request: web.Request) -> Fields:
    """The address's fields and the body's together, since some clients cannot send a body with DELETE."""
    try:
        sent = json.loads((await _body(request)).strip() or b"{}")
        json.dumps(sent, ensure_ascii=False).encode()  # JSON can spell half a character, which nothing can store
    except (ValueError, RecursionError):
        sent = None
    if not isinstance(sent, dict):
        raise BadInput('the body must be a JSON object, such as {"mode": "NORMAL", "for": "2h"}')
    for name, value in sent.items():
        if type(value) not in (str, int):
            raise BadInput(f"{name}: must be text or a whole number; leave it out if it has no value")
    return Fields(dict(request.query) | {name: str(value) for name, value in sent.items()})


async def _body(request: web.Request) -> bytes:
    try:
        async with asyncio.timeout(_BODY_WITHIN_S):
            return await request.read()
    except (OSError, web.RequestPayloadError):  # TimeoutError is an OSError
        raise web.HTTPRequestTimeout(text="the request's body did not arrive whole") from None


def _within(number: int, allowed: range) -> int:
    if number not in allowed:
        raise ValueError(number)
    return number


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as problem:
        raise BadInput(f"{name}: {problem}") from None
