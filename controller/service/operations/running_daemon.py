"""What a running daemon offers to the things that show it: pages, metrics, telemetry and the Modbus server."""

from typing import Protocol

from controller.model import Clock, PolicyPlan
from controller.service.operations.status import Status
from controller.settings.site import Site


class RunningDaemon(Protocol):
    """Call these on the event loop. They work from memory, so they are quick."""

    @property
    def site(self) -> Site: ...

    @property
    def clock(self) -> Clock: ...

    def status(self) -> Status:
        """As last decided. Asking changes nothing."""

    def policy(self) -> PolicyPlan:
        """The policy's choices that the daemon is following, for today and tomorrow."""

    def healthy(self) -> bool:
        """False when the control cycle has stalled."""

    def nudge(self) -> None:
        """Reads the store again and decides the mode. Call it after a person's decision is stored."""
