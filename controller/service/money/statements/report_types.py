"""What a statement says, rounded as it is published. Each `Ranged` is an estimate, and None is unknown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import TYPE_CHECKING

from controller.billing.settlement import Settlement
from controller.model import Mode
from controller.settings.site import Site
from controller.views.json import HIDDEN, OPTIONAL

if TYPE_CHECKING:
    from controller.billing.bill import Bill
    from controller.billing.savings.estimate import Ranged


@dataclass(frozen=True)
class EnergySaved:
    kwh: Ranged | None
    usd: Ranged | None


@dataclass(frozen=True)
class DemandSaved:
    name: str
    usd_per_kw: float
    share: float | None  # of the period that the charge applies to
    start: datetime | None  # of the peak that is billed
    kw: float | None
    baseline_kw: Ranged | None
    usd: Ranged | None


@dataclass(frozen=True)
class ModeDelivery:
    mode: Mode
    hours: float
    shed_kw: Ranged | None
    shed_share: float | None
    expected: str | None  # as the site file states it
    expected_kw: float | None


@dataclass(frozen=True)
class EventCbl:
    id: str
    program: str
    lowered_kw: Ranged | None


@dataclass(frozen=True)
class CblEffect:
    """What daily price response did to the events' customer baseline loads (CBL)."""

    lowered: bool | None  # True only where a whole range says so
    cost_usd: Ranged | None
    events: Sequence[EventCbl]


@dataclass(frozen=True)
class PeakHourSaved:
    start: datetime
    posted: bool  # by the operator; otherwise it is only among the highest so far
    shed_kw: Ranged | None


@dataclass(frozen=True)
class PeaksSaved:
    """In the period's hours that are among the grid's peaks."""

    title: str
    billed: str
    usd: Ranged | None
    hours: Sequence[PeakHourSaved]


@dataclass(frozen=True)
class EstimateBasis:
    confidence: float
    rebound_hours: float
    estimated_hours: float
    unestimated_hours: float
    fewest_like_days: int | None


@dataclass(frozen=True)
class DaySaved:
    day: date
    mode: Mode | None  # the highest
    shed_hours: float
    shed_kwh: Ranged | None
    rebound_kwh: Ranged | None
    supply_usd: Ranged | None


@dataclass(frozen=True)
class StatementHour:
    start: datetime
    mode: Mode | None  # the highest
    usd_per_mwh: float | None
    kwh: float | None
    baseline_kwh: Ranged | None


@dataclass(frozen=True, kw_only=True)
class SavingsReport:
    settings: Site = field(metadata=HIDDEN)
    site: str
    month: str
    start: datetime
    end: datetime
    until: datetime
    closed: bool
    complete: bool  # no amount leaves anything out
    total_usd: Ranged | None
    supply_usd: Ranged | None
    demand_usd: Ranged | None
    programs_usd: float | None
    shed: EnergySaved
    rebound: EnergySaved
    demand: Sequence[DemandSaved]
    modes: Sequence[ModeDelivery]
    unrecorded_hours: float
    cbl: CblEffect
    coincident_peaks: PeaksSaved | None = field(default=None, metadata=OPTIONAL)
    method: EstimateBasis
    bill: Bill | None = field(metadata=HIDDEN)  # this and the settlement have JSON forms of their own
    settlement: Settlement = field(metadata=HIDDEN)
    days: Sequence[DaySaved]  # those that control touched
    hours: Sequence[StatementHour]
    warnings: Sequence[str]
    unconfirmed: Sequence[str]
    notice: str
