"""What the site and the server have told each other. It is kept on disk, and changes only when there is news."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from pydantic import TypeAdapter, ValidationError

from controller.model import Answer, Mode, Span
from controller.settings.sources import OpenAdr2
from controller.signals.base import SiteLink


@dataclass
class Registration:
    ven_id: str
    id: str | None = None
    poll: timedelta | None = None  # as the server asks
    without_service: bool = False  # the server has no registration, so the ven_id is the site file's
    vtn_id: str | None = None  # as the server names itself


@dataclass
class AnswerState:
    """What the server has been told about one event."""

    modification: int
    request_id: str
    wants_reply: bool
    replied: Answer | None = None  # by oadrCreatedEvent, for this modification
    opted: Answer | None = None  # the first reply, or the latest oadrCreateOpt


@dataclass
class OptSchedule:
    span: Span
    told: bool = False  # stored before it is sent, so that one whose reply was lost is still cancelled


@dataclass(frozen=True)
class StatusSample:
    at: datetime
    mode: Mode
    overridden: bool


@dataclass
class ReportJob:
    """A report that the server has asked for."""

    report: str
    points: list[str]
    granularity: timedelta
    every: timedelta  # zero: once
    start: datetime  # of what is still to be sent
    end: datetime
    from_earlier_offer: bool = False  # a new request for the same report takes over from it
    backlog: list[StatusSample] = field(default_factory=list)  # readings need none: the site stores them
    caught_up: bool = False  # live usage is getting through, and `start` is not kept up, to spare the disk


@dataclass
class VenState:
    owner: list[str | None]  # the url, ven_name and ven_id that it was stored under
    registration: Registration | None = None
    exchanges: dict[str, AnswerState] = field(default_factory=dict)  # by event id
    schedules: dict[str, OptSchedule] = field(default_factory=dict)  # by opt id
    reports_offered: bool = False
    jobs: dict[str, ReportJob] = field(default_factory=dict)  # by report request id
    cancellations: int = 0  # by a person, that have been acted on


_FORMAT = TypeAdapter(VenState)


def recalled(memory: dict[str, Any], settings: OpenAdr2) -> VenState:
    """What was stored for another server, or under another name, does not count."""
    fresh = VenState([settings.url, settings.ven_name, settings.ven_id])
    try:
        state = _FORMAT.validate_python(memory)
    except ValidationError:
        return fresh
    return state if state.owner == fresh.owner else fresh


class VenStateStore:
    """Loads and saves the state. Its field names are the stored format."""

    def __init__(self, link: SiteLink, settings: OpenAdr2) -> None:
        self._link = link
        self._saved = link.recall()
        self.state = recalled(self._saved, settings)

    def save(self) -> None:
        document = _FORMAT.dump_python(self.state, mode="json")
        if document != self._saved:
            self._link.remember(document)
            self._saved = document
