"""What the site is doing now. The fields are the keys of `peakward status --json`.

A field that a release adds needs a default, because the daemon that answers may be older than the command that asks.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, TypeAdapter

from controller.control.hold import HoldState
from controller.control.targets import equal
from controller.model import Cause, Mode, OptOut, Override, Slot
from controller.planning.coincident_peaks.outlook import PeakOutlook
from controller.settings.manager import ChangedSetting
from controller.settings.points import Point
from controller.store.journal import JournalEntry
from controller.views.json import INLINE, OPTIONAL


@dataclass(frozen=True, kw_only=True)
class MeterStatus:
    total_kwh: int | float | None = None  # with `int`, a 0 reads back from JSON as 0 and not 0.0
    # Only once the site has exported. The total can then fall, and these never do.
    import_kwh: int | float | None = field(default=None, metadata=OPTIONAL)
    export_kwh: int | float | None = field(default=None, metadata=OPTIONAL)
    kw: float | None = None


@dataclass(frozen=True)
class DemandStatus:
    limit_kw: float | None = None
    projected_kw: float | None = None


@dataclass(frozen=True, kw_only=True)
class EventProgress:
    reduction_kw: float | None
    reduction_kwh: float | None
    now_kw: float | None
    projected_kw: float | None
    needed_kw: float | None
    shortfall: bool
    progress: str
    basis: str


@dataclass(frozen=True, kw_only=True)
class EventStatus:
    id: str
    source: str | None = None
    program: str
    start: datetime
    end: datetime
    running: bool
    mandatory: bool
    opted_out: bool
    pledge_kw: float | None
    reduction_kw: float | None
    measured: EventProgress | None = field(default=None, metadata=INLINE)


@dataclass(frozen=True, kw_only=True)
class OptOutStatus:
    id: int
    event_id: str | None
    sources: list[str] | None = None
    start: datetime
    end: datetime
    who: str
    reason: str

    @classmethod
    def of(cls, opt_out: OptOut) -> Self:
        return cls(
            id=opt_out.id,
            event_id=opt_out.event_id,
            sources=sorted(opt_out.sources) if opt_out.sources else None,
            start=opt_out.start,
            end=opt_out.end,
            who=opt_out.who,
            reason=opt_out.reason,
        )


@dataclass(frozen=True)
class AlertStatus:
    kind: str
    message: str
    since: datetime | None = None


@dataclass(frozen=True)
class ConnectionStatus:
    """A source's or a device's."""

    name: str
    kind: str
    ok: bool | None  # None until the first attempt has ended
    last_ok: datetime | None
    error: str | None

    @classmethod
    def of(cls, name: str, kind: str, last_ok: datetime | None, error: str | None) -> Self:
        return cls(name, kind, error is None if last_ok or error else None, last_ok, error)


@dataclass(frozen=True, kw_only=True)
class PointStatus:
    name: str
    device: str
    holder: Literal["emcs", "peakward", "person"]
    original: float | None
    target: float | None
    value: float | None
    recovering: bool
    left: bool = False
    restorable: bool = False
    units: str | None = field(default=None, metadata=OPTIONAL)
    display_name: str | None = field(default=None, metadata=OPTIONAL)
    group: str | None = field(default=None, metadata=OPTIONAL)

    @classmethod
    def of(
        cls, name: str, device: str, entry: JournalEntry | None, value: float | None, point: Point | None = None
    ) -> Self:
        point = point or (entry.point if entry else None)
        hold = entry.hold if entry else None
        ours = hold if hold and hold.moved else None
        foreign = hold if hold and hold.state is HoldState.FOREIGN else None
        if foreign and foreign.shed is None and equal(foreign.value, foreign.original):
            hold = foreign = None  # it is only watched, in case that reading is stale
        return cls(
            name=name,
            device=device,
            holder="peakward" if ours else "person" if foreign else "emcs",
            original=tidy(hold.original) if hold else None,
            target=tidy(ours.writes[-1].value) if ours and ours.writes else None,
            value=None if value is None else tidy(value),
            recovering=bool(ours and ours.ramp),
            left=bool(foreign and foreign.shed is None),
            restorable=bool(foreign and not foreign.in_slot),
            units=point.units if point else None,
            display_name=point.display_name if point else None,
            group=point.group if point else None,
        )


@dataclass(frozen=True)
class ComfortStatus:
    name: str
    value: float | None
    tripped: bool
    stale: bool = False  # its sensor's last reading is too old, which trips it too


@dataclass(frozen=True)
class Release:
    """A manager keeps this point out of every shed until `end`."""

    point: str
    end: datetime
    who: str
    reason: str


@dataclass(frozen=True)
class CycleStatus:
    count: int
    late_s: float
    most_late_s: float


# How the JSON differs from the types: a mode is its name, and an event's progress is among the event's own keys.
_NAMED_MODE = BeforeValidator(lambda keys: keys | {"mode": Mode[keys["mode"]]})
_INLINE_PROGRESS = BeforeValidator(lambda keys: keys | {"measured": keys if "progress" in keys else None})


@dataclass(frozen=True, kw_only=True)
class Status:
    site: str
    now: datetime
    running: bool = False
    dry_run: bool = False
    mode: Mode = Mode.NORMAL
    program: str | None = None
    cause: Cause = Cause.NOTHING
    reason: str = ""
    since: datetime | None = None
    next: Annotated[Slot, _NAMED_MODE] | None = None
    policy: str = ""
    usd_per_mwh: float | None = None
    meter: MeterStatus = MeterStatus()
    demand: DemandStatus = DemandStatus()
    event: Annotated[EventStatus, _INLINE_PROGRESS] | None = None  # the one that governs, runs or comes next
    coincident_peaks: PeakOutlook | None = field(default=None, metadata=OPTIONAL)
    override: Annotated[Override, _NAMED_MODE] | None = None
    opt_outs: tuple[OptOutStatus, ...] = ()
    releases: tuple[Release, ...] = ()
    alerts: tuple[AlertStatus, ...] = ()
    sources: tuple[ConnectionStatus, ...] = ()
    devices: tuple[ConnectionStatus, ...] = ()
    points: tuple[PointStatus, ...] = ()
    comfort: tuple[ComfortStatus, ...] = ()
    settings: tuple[ChangedSetting, ...] = ()  # where a manager's differ from the site file's
    cycle: CycleStatus | None = None  # None unless the daemon answered


def status_from_json(document: dict[str, Any]) -> Status:
    adapter: TypeAdapter[Status] = TypeAdapter(Annotated[Status, _NAMED_MODE])
    return adapter.validate_python(document)


def tidy(value: float) -> float:
    """Without the noise that a float32 or a scale adds."""
    return value if value == round(value) else float(f"{value:.7g}")
