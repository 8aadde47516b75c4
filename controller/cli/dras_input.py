"""What the operator of a test server types, read in the light of a site file if there is one."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, tzinfo
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from controller.cli import options
from controller.cli.output import warn
from controller.files.base import Hints
from controller.model import BadInput, Event, Market, Span
from controller.model.errors import value_of
from controller.model.spans import AnySpan, date_of, local_day
from controller.settings.base import Endpoint, suggestion
from controller.settings.site import Site
from controller.settings.sources import OpenAdr2, OpenAdr3
from controller.simulation.dras import OpenAdrVersion, operator_events
from controller.simulation.dras.operator_client import OperatorClient

_USUAL_ADDRESS = Endpoint("127.0.0.1", 8080)
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_MOST_KW = 1e7


@dataclass(frozen=True)
class OperatorInput:
    site: Site | None

    @classmethod
    def of(cls, config: Path | None) -> Self:
        path = config or options.DEFAULT_CONFIG
        return cls(options.site_from(path) if config or path.is_file() else None)

    @property
    def hints(self) -> Hints:
        return Hints(self.site.tz, self.site.building.zone) if self.site else Hints()

    @property
    def tz(self) -> tzinfo:
        return self.hints.timezone

    @property
    def source(self) -> OpenAdr2 | OpenAdr3 | None:
        """The first that a test server on this machine could be. A utility's own is never taken for one."""
        for each in self.site.sources.values() if self.site else ():
            if isinstance(each, OpenAdr2 | OpenAdr3):
                url = urlsplit(each.url)
                if url.scheme == "http" and url.hostname in _LOOPBACK:
                    return each
        return None

    @property
    def protocol(self) -> OpenAdrVersion:
        if isinstance(source := self.source, OpenAdr3):
            return source.version or ("3.0.1" if "/3.0" in source.url else "3.1")
        return "2.0b"

    def address(self, flag: str, typed: str | None) -> Endpoint:
        with value_of(flag):
            if typed is None and self.source:
                url = urlsplit(self.source.url)
                return Endpoint(url.hostname or "", url.port or 80)
            return Endpoint.parse(_USUAL_ADDRESS if typed is None else typed)

    def client(self, server: str | None) -> OperatorClient:
        return OperatorClient(self.address("--server", server))

    def context(self, program: str, protocol: str) -> str:
        """A key stands for what the site's `match` takes. Anything else is sent as it was typed."""
        programs = self.site.programs if self.site else {}
        if known := programs.get(program):
            if known.match is None:
                raise BadInput(f"--program: programs.{program} has no match, so no event can name it; add one")
            return known.match.replace("*", "").strip() or program
        if self.site and not any(each.matches(program) for each in programs.values()):
            warn(f"no program of the site is {program!r}, so it will not be CRITICAL; {suggestion(program, programs)}")
        elif not self.site and protocol == "2.0b" and ":" not in program:
            warn(f"{program!r} is sent as the market context; to name a program by its key, give -c SITE.toml")
        return program

    def call(self, program: str, start: str, length: str, kw: float | None) -> Event:
        begins = options.time_from("--start", start, self.tz)
        span = Span(begins, begins + options.duration_from("--for", length))
        if span.end <= options.now():
            raise BadInput("--start: that event would be over already; give a later time")
        if kw is not None and not 0 < kw < _MOST_KW:
            raise BadInput(f"--kw: must be above 0 and below {_MOST_KW:,.0f}")
        return operator_events.call_event(program, span, kw, self.tz)

    def prices(self, path: Path, day: str | None, on: str | None) -> Event:
        from controller.files import read_file

        contents = read_file(path, self.hints)
        for warning in contents.notes.warnings:
            warn(warning)
        prices = contents.prices.get(Market.DAY_AHEAD) or contents.prices.get(Market.REAL_TIME)
        carried = sorted((price for event in contents.events for price in event.prices), key=lambda each: each.start)
        if not (prices := prices or carried):
            raise BadInput(f"{path} holds no prices; `peakward inspect` shows how it is read")
        return operator_events.price_event(self._one_day(path, prices, day, on), self.tz)

    def modes(self, path: Path, day: str | None, on: str | None) -> Event:
        from controller.files.modes import read_modes

        return operator_events.mode_event(self._one_day(path, read_modes(path, self.tz, warn), day, on), self.tz)

    def _one_day(self, path: Path, spans: Sequence[AnySpan], day: str | None, on: str | None) -> list[AnySpan]:
        target = options.day_from("--on", on, self.tz) if on else None
        chosen = options.day_from("--day", day, self.tz) if day else self._only_day(path, spans)
        if not (result := operator_events.one_day(spans, chosen, target or chosen, self.tz)):
            raise BadInput(f"{path} has nothing for {chosen}; it runs {self._extent(spans)}")
        if result[-1].end <= options.now():
            raise BadInput(
                f"{path}: what it says of {target or chosen} is over; move it with --on, such as --on tomorrow"
            )
        return result

    def _only_day(self, path: Path, spans: Sequence[Span]) -> date:
        first = date_of(spans[0].start, self.tz)
        if spans[-1].end > local_day(first, self.tz).end:
            raise BadInput(f"{path} runs {self._extent(spans)}; choose a day with --day")
        return first

    def _extent(self, spans: Sequence[Span]) -> str:
        return f"from {date_of(spans[0].start, self.tz)} to {date_of(spans[-1].start, self.tz)}"
