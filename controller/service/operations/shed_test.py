"""A test shed as the command sees it: what is asked of the daemon, and what comes back."""

import json
import socket
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from controller.model import DAY, FOREVER, HOUR, MINUTE, Cause, Choice, Failure, Mode, Slot, Span
from controller.planning.situation import situation_of
from controller.planning.timeline import timeline
from controller.service.data.history import History

REQUEST = b"test-shed "
LONGEST_HOLD = 2 * HOUR

Phase = Literal["reading", "shedding", "restoring", "over"]


@dataclass(frozen=True)
class ShedTestRequest:
    mode: Mode
    hold: timedelta
    who: str
    reason: str = ""


@dataclass(frozen=True, kw_only=True)
class PointResult:
    name: str
    passed: bool = False
    display_name: str
    device: str
    place: str
    units: str | None
    before: float | None = None
    target: float | None = None
    shed: float | None = None
    after: float | None = None
    problem: str | None = None
    note: str | None = None


@dataclass(frozen=True, kw_only=True)
class ShedTestReport:
    """The fields are the keys of `peakward test-shed --json`."""

    site: str
    who: str
    mode: str
    phase: Phase = "reading"
    passed: bool = False
    stopped: str | None = None  # why it did not run to its end
    start: datetime | None = None  # of the shed; None if none began
    end: datetime | None = None
    before_kw: float | None = None
    shed_kw: float | None = None
    reduction_kw: float | None = None
    points: tuple[PointResult, ...] = ()
    skipped: tuple[str, ...] = ()  # the mode does not move them

    @property
    def failed(self) -> list[PointResult]:
        return [each for each in self.points if not each.passed]

    @property
    def summary(self) -> str:
        tally = f"{len(self.points) - len(self.failed)} of {len(self.points)} points passed"
        return f"it did not finish: {self.stopped}" if self.stopped else tally


def obstacle(slot: Slot) -> str | None:
    """What has come before the test in the timeline, if anything."""
    return None if slot.cause is Cause.TEST else f"the building is in {slot.mode}: {slot.reason}"


def stored_obstacle(history: History, now: datetime) -> str | None:
    """As far as can be told without a daemon."""
    recent = Span(now - DAY, FOREVER)
    situation = situation_of(
        history.site, (), history.events(recent), history.overrides(recent), history.opt_outs(recent)
    )
    test = Choice(now, now + MINUTE, Mode.NORMAL, "")
    return obstacle(timeline(history.site, test, replace(situation, test=test))[0])


def encoded(message: ShedTestRequest | ShedTestReport) -> bytes:
    return TypeAdapter(type(message)).dump_json(message) + b"\n"


def request_in(line: bytes) -> ShedTestRequest:
    """Raises ValueError."""
    request = TypeAdapter(ShedTestRequest).validate_json(line.removeprefix(REQUEST))
    if not timedelta() < request.hold <= LONGEST_HOLD:
        raise ValueError(request.hold)
    return request


def reports(link: socket.socket, request: ShedTestRequest) -> Iterator[ShedTestReport]:
    """One for each phase. The daemon sheds only while the link is open, so whatever ends the command ends the test."""
    with suppress(OSError, json.JSONDecodeError), link.makefile("rb") as lines:  # the daemon has died
        link.sendall(REQUEST + encoded(request))
        for line in lines:
            try:
                yield TypeAdapter(ShedTestReport).validate_python(json.loads(line))
            except ValidationError:
                raise Failure("the running daemon is of an earlier release, which has no test; restart it") from None
