"""Tries a source for an installer. It is told nothing, and nothing that it says is kept."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from controller.model import BadInput, Event, Failure, Mode, OptOut, Price, Reading, Span, SystemLoad
from controller.service.sources import open_named_source
from controller.settings.site import Site
from controller.signals.base import EventSet, Withdrawal
from controller.store import StorageError, Store


@dataclass(frozen=True)
class SourceCheck:
    name: str
    lines: tuple[str, ...] = ()
    problem: str | None = None


async def check_source(site: Site, name: str) -> SourceCheck:
    try:
        source = open_named_source(site, name, _Bystander(_memory(site, name)))
        try:
            return SourceCheck(name, tuple(await source.probe()))
        finally:
            await source.close()
    except (Failure, BadInput) as error:  # a missing secret is one more thing to put right
        return SourceCheck(name, problem=str(error))


def _memory(site: Site, name: str) -> dict[str, Any]:
    """The daemon's registration, if it has one, so that the server knows who is asking."""
    with suppress(StorageError, OSError), Store.open_to_read(site.data_dir) as store:
        return dict(store.state.get(f"source:{name}", {}))
    return {}


@dataclass
class _Bystander:
    """A site with nothing to tell, that keeps nothing it is told."""

    memory: dict[str, Any] = field(default_factory=dict)

    def now(self) -> datetime:
        return datetime.now(UTC)

    def accept_events(self, received: EventSet, *, complete: bool) -> None:
        pass

    def accept_prices(self, prices: Sequence[Price]) -> None:
        pass

    def prices(self, span: Span) -> list[Price]:
        return []

    def accept_system_load(self, hours: Sequence[SystemLoad]) -> None:
        pass

    def system_load_starts(self, span: Span) -> list[datetime]:
        return []

    def events(self) -> list[Event]:
        return []

    def opt_out_periods(self) -> list[OptOut]:
        return []

    def readings(self, span: Span) -> list[Reading]:
        return []

    def live_reading(self, span: Span) -> Reading | None:
        return None

    def withdrawal(self) -> Withdrawal:
        return Withdrawal()

    def mode(self) -> Mode:
        return Mode.NORMAL

    def overridden(self) -> bool:
        return False

    def recall(self) -> dict[str, Any]:
        return dict(self.memory)

    def remember(self, memory: dict[str, Any]) -> None:
        self.memory = memory
