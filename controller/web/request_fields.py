"""What a request carries, from its address, a form or JSON, read with the same care as a command's flags."""

import asyncio
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from urllib.parse import parse_qsl

from aiohttp import web

from controller.model import BadInput, Mode
from controller.model.errors import value_of
from controller.model.words import one_line, parse_duration
from controller.settings.base import suggestion
from controller.views.parsing import parse_day, parse_month, parse_time

_BODY_WITHIN_S = 10
_LONGEST_REASON = 200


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
        with value_of(name):
            return Mode.parse(self.text(name))

    def duration(self, name: str) -> timedelta:
        with value_of(name):
            return parse_duration(self.text(name))

    def number(self, name: str, allowed: range) -> int | None:
        if name not in self:
            return None
        with suppress(ValueError):
            if (number := int(self.text(name))) in allowed:
                return number
        raise BadInput(f"{name}: {self.text(name)!r} is not a whole number from {allowed[0]} to {allowed[-1]}")

    def day(self, name: str, today: date) -> date:
        return parse_day(name, self.given.get(name, "today"), today)

    def month(self, name: str) -> date | None:
        return parse_month(name, self.text(name)) if name in self else None

    def time(self, name: str, tz: tzinfo) -> datetime | None:
        return parse_time(name, self.text(name), tz, ", and a + in an address as %2B") if name in self else None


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
        if type(value) not in (str, int, float):
            raise BadInput(f"{name}: must be text or a number; leave it out if it has no value")
    return Fields(dict(request.query) | {name: str(value) for name, value in sent.items()})


async def _body(request: web.Request) -> bytes:
    try:
        async with asyncio.timeout(_BODY_WITHIN_S):
            return await request.read()
    except (OSError, web.RequestPayloadError):  # TimeoutError is an OSError
        raise web.HTTPRequestTimeout(text="the request's body did not arrive whole") from None
